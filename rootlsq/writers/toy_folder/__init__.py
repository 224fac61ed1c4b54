"""The folder of a toy study, and its rules: claiming it, resuming in it and merging jobs."""
