"""Convex methods for a sparse matrix."""
