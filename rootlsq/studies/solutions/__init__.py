"""The search for other minima."""
