"""Loads a family of methods when a problem first needs it. Importing a module compiles its kernels."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from quadbox.solver.run import clock

_loaded: set[str] = set()


def load(module: str) -> None:
    """Import a module under quadbox.solver. The time that this takes counts against no time limit."""
    if module not in _loaded:
        _load_all([module])


def load_kernels() -> None:
    """Load every method now, so that no later solve waits for the compiler."""
    solver = Path(__file__).parents[1]
    paths = (path.relative_to(solver).with_suffix("") for path in sorted(solver.rglob("*.py")))
    _load_all([".".join(path.parts) for path in paths if path.name != "__init__"])


def _load_all(modules: Sequence[str]) -> None:
    with clock.standing():
        from quadbox.solver.compiled import crew

        with crew.on_call(names := [f"quadbox.solver.{module}" for module in modules]):
            for name in names:
                import_module(name)
    _loaded.update(modules)
