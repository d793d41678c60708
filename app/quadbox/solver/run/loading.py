"""Loads a family of methods when a problem first needs it. Importing a module compiles its kernels."""

import pkgutil
from importlib import import_module

from quadbox.solver.run import clock

_loaded: set[str] = set()


def load(module: str) -> None:
    """Call it, with a name below `quadbox.solver`, before an import inside a solve."""
    if module not in _loaded:
        with clock.standing():
            import_module(f"quadbox.solver.{module}")
        _loaded.add(module)


def load_kernels() -> None:
    """Load every method now, so that no later solve waits for the compiler."""
    solver = import_module("quadbox.solver")
    for module in pkgutil.walk_packages(solver.__path__, f"{solver.__name__}."):
        load(module.name.removeprefix(f"{solver.__name__}."))
