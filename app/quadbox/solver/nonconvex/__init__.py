"""Methods for problems with negative curvature or binary variables."""
