"""The Lagrange iteration on a batch of data sets, and its result."""
