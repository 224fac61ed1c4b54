"""Figures in the BESIII style. Each is drawn from a result alone."""
