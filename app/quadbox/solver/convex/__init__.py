"""Methods for a convex minimum."""
