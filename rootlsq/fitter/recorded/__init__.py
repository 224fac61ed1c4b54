"""The full step, written down once as plain arithmetic and then run on many data sets."""
