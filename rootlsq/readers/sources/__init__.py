"""Every place that numbers come from. Each ends in one labelled value, vector or matrix."""
