"""From files and objects to a model, and from saved results back to records."""
