"""The public functions. Each joins readers, the fitter, studies and writers for one task."""
