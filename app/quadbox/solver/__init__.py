"""The solver. A method's kernels compile, or load from the cache, when a problem first needs them."""

from quadbox.solver.batch import solve_batch
from quadbox.solver.pipeline import solve
from quadbox.solver.run.loading import load_kernels
from quadbox.solver.run.progress import Progress

__all__ = ["Progress", "load_kernels", "solve", "solve_batch"]
