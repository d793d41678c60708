"""Convex problems with rows: the engine finds a point and multipliers, and `proof/` makes a proof of them."""
