"""The convex method: prove convexity, solve exactly on the active set, and sharpen the bound if need be."""

from quadbox.solver.convex.dense.small import solve_small
from quadbox.solver.convex.method import convexity_proof, prove_convex_once, solve_convex

__all__ = ["convexity_proof", "prove_convex_once", "solve_convex", "solve_small"]
