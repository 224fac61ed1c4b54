"""From results to toy folders, ROOT files, tables and figures."""
