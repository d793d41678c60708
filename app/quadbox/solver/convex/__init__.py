"""The convex method: prove convexity, solve exactly on the active set, and sharpen the bound if need be."""

from quadbox.solver.convex.method import convexity_proof, solve_convex

__all__ = ["convexity_proof", "solve_convex"]
