"""Methods for an objective with a least-squares term."""

from quadbox.solver.fit.plain import solve_plain
from quadbox.solver.fit.route import solve_fit
from quadbox.solver.fit.tiny import solve_tiny_fit
from quadbox.solver.fit.together import solve_together

__all__ = ["solve_fit", "solve_plain", "solve_tiny_fit", "solve_together"]
