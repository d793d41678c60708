"""Cheap bounds, from a convex relaxation in the variables themselves."""
