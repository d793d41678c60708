"""Programs that are nonconvex with rows, or have whole variables. See docs/proof-partition.md."""

from quadbox.solver.mixed.method import solve_mixed

__all__ = ["solve_mixed"]
