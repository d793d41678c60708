"""Loads a family of methods when a problem first needs it. Importing a module compiles its kernels."""

import pkgutil
import subprocess
import sys
from importlib import import_module

from quadbox.machine import usable_cores
from quadbox.solver.run import clock

# Where the cache is empty, this process compiles the first group while a spare core compiles the second.
_OWN = ("nonconvex.strategy", "structured.one_hot", "structured.cycles", "mixed")
_SHARED_OUT = ("linear.convex", "convex.dense.tiny", "fit", "convex.sparse.method")

_loaded: set[str] = set()


def load(module: str) -> None:
    """Call it, with a name below `quadbox.solver`, before an import inside a solve."""
    if module not in _loaded:
        with clock.standing():
            import_module(f"quadbox.solver.{module}")
        _loaded.add(module)


def load_kernels() -> None:
    """Load every method now, so that no later solve waits for the compiler."""
    from numba.core import event

    class Helper(event.Listener):  # type: ignore[misc]
        """Starts at the first kernel that is not in the cache."""

        process: subprocess.Popen[bytes] | None = None
        is_due = usable_cores() > 1

        def on_start(self, _: object) -> None:
            if self.is_due:
                self.is_due, self.process = False, _compiling_apart()

        def on_end(self, _: object) -> None:
            pass

    helper = Helper()
    try:
        with event.install_listener("numba:compile", helper):
            for name in _OWN:
                load(name)
        if helper.process:
            helper.process.wait()
    finally:
        if helper.process:
            helper.process.kill()
    solver = import_module("quadbox.solver")
    for module in pkgutil.walk_packages(solver.__path__, f"{solver.__name__}."):
        load(module.name.removeprefix(f"{solver.__name__}."))


def _compiling_apart() -> subprocess.Popen[bytes] | None:
    """Whatever it leaves undone, this process does afterwards."""
    imports = "; ".join(f"import quadbox.solver.{name}" for name in _SHARED_OUT)
    try:
        return subprocess.Popen([sys.executable, "-P", "-c", imports], stderr=subprocess.DEVNULL)
    except OSError:
        return None
