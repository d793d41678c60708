"""Branch and bound on the semidefinite bound with triangle and pentagon cuts. See docs/methods.md."""

from quadbox.solver.spectral import branch_on_directions
from quadbox.solver.tree.boxes import branch_and_bound

__all__ = ["branch_and_bound", "branch_on_directions"]
