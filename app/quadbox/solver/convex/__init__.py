"""The convex method: prove convexity, solve exactly on the active set, and sharpen the bound if need be."""

from quadbox.solver.convex.method import convexity_proof, prove_convex_once, solve_convex
from quadbox.solver.convex.small import solve_small

__all__ = ["convexity_proof", "prove_convex_once", "solve_convex", "solve_small"]
