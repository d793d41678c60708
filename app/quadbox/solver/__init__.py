"""The solver. Importing it compiles every kernel, or loads it from the cache."""

from quadbox.solver.batch import solve_batch
from quadbox.solver.pipeline import solve
from quadbox.solver.run.progress import Progress

__all__ = ["Progress", "solve", "solve_batch"]
