"""What an analysis is: its unknowns, its predictions and the terms of its covariance."""
