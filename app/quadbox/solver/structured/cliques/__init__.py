"""A tree of cheap nodes, for a problem in which penalties keep variables from being chosen together."""

from quadbox.solver.structured.cliques.method import by_conflicts

__all__ = ["by_conflicts"]
