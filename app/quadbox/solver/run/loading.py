"""Loads a family of methods when a problem first needs it. Importing a module compiles its kernels."""

import pkgutil
import sys
import time
from dataclasses import replace
from importlib import import_module

from quadbox.solver.run.monitor import Monitor


def loaded(package: str, monitor: Monitor) -> Monitor:
    """The monitor to go on with. The clock stands still meanwhile, so a compile uses up no time limit."""
    if (name := f"quadbox.solver.{package}") in sys.modules:
        return monitor
    started = time.perf_counter()
    import_module(name)
    delay = time.perf_counter() - started
    monitor.run.trace.started += delay
    return replace(monitor, deadline=monitor.deadline + delay)


def load_kernels() -> None:
    """Load every method now, so that no later solve waits for the compiler."""
    solver = import_module("quadbox.solver")
    for module in pkgutil.walk_packages(solver.__path__, f"{solver.__name__}."):
        import_module(module.name)
