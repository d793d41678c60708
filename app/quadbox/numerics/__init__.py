"""Linear algebra whose rounding error is known. The verifier and the solver both stand on it."""
