"""Branch and bound on the semidefinite bound with triangle and pentagon cuts. See docs/proof-tree.md."""

from quadbox.solver.nonconvex.tree.search import branch_and_bound
from quadbox.solver.nonconvex.tree.spectral import branch_on_directions

__all__ = ["branch_and_bound", "branch_on_directions"]
