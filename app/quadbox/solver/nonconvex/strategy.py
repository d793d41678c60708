"""The steps that each method takes on a nonconvex block. docs/methods.md follows this file.

A step measures the block, and hands back what it was given unless it can do better.
"""

from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.nonconvex.large import by_annealing, by_tree_or_annealing
from quadbox.solver.nonconvex.search import Step, Strategy
from quadbox.solver.run.loading import load
from quadbox.solver.spectral import branch_on_directions
from quadbox.solver.structured.barely_indefinite import by_local_shift


def strategy_for(quadratic: Quadratic, method: str) -> Strategy:
    if method == "tree":
        return Strategy(first=(), then=(), last=by_tree_or_annealing)
    at_corners = _steps_at_corners(quadratic, proves=method == "auto")
    if method == "local_search":
        return Strategy(first=(), then=at_corners, last=by_annealing)
    return Strategy(
        first=(by_local_shift,), then=(*at_corners, branch_on_directions), last=by_tree_or_annealing
    )


def _steps_at_corners(quadratic: Quadratic, proves: bool) -> tuple[Step, ...]:
    """They are compiled only for a block whose minimum lies at a corner."""
    if not (quadratic.binary | (quadratic.diagonal <= 0)).all():
        return ()
    load("structured.one_hot")
    load("structured.cycles")
    from quadbox.solver.structured.cliques import by_conflicts
    from quadbox.solver.structured.cycles import by_odd_cycles
    from quadbox.solver.structured.equations import by_squared_equations
    from quadbox.solver.structured.one_hot import within_one_hot_rows

    searches = within_one_hot_rows, by_squared_equations
    return (by_conflicts, *searches, by_odd_cycles) if proves else searches
