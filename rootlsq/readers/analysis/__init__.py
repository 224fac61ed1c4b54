"""The sections of an analysis, read into its model."""
