"""Simultaneous least-squares fits with Lagrange multipliers."""
