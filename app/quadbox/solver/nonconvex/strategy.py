"""The steps that each method takes on a nonconvex block. docs/methods.md follows this file."""

from quadbox.solver.nonconvex.large import by_annealing, by_tree_or_annealing
from quadbox.solver.nonconvex.search import Strategy
from quadbox.solver.spectral import branch_on_directions
from quadbox.solver.structured.barely_indefinite import by_local_shift
from quadbox.solver.structured.cliques import by_conflicts
from quadbox.solver.structured.cycles import by_odd_cycles
from quadbox.solver.structured.equations import by_squared_equations
from quadbox.solver.structured.one_hot import within_one_hot_rows

# A step measures the block, and hands back what it was given unless it can do better.
STRATEGIES = {
    "auto": Strategy(
        first=(by_local_shift,),
        then=(by_conflicts, within_one_hot_rows, by_squared_equations, by_odd_cycles, branch_on_directions),
        last=by_tree_or_annealing,
    ),
    "tree": Strategy(first=(), then=(), last=by_tree_or_annealing),
    "local_search": Strategy(first=(), then=(within_one_hot_rows, by_squared_equations), last=by_annealing),
}
