"""Good feasible points."""
