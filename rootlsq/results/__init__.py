"""The records that users get, each with its JSON and its report. They need no model."""
