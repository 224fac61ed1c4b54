"""The Lagrange iteration on a batch of data sets, and the errors at its minimum."""
