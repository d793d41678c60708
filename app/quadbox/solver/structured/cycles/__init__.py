"""Branch and cut with odd cycles, for a sparse problem whose minimum is at a corner."""

from quadbox.solver.structured.cycles.method import by_odd_cycles

__all__ = ["by_odd_cycles"]
