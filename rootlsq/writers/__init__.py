"""From results to reports, ROOT files, tables and figures."""
