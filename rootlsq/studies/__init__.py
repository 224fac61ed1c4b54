"""What repeats the fit: toys, scans and Feldman-Cousins intervals."""
