"""Convex methods for a dense matrix."""
