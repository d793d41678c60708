"""Compiles on every core. Numba compiles on one, so processes share out the files and fill its cache.

Each process imports the same modules, and compiles only the files that it is first to claim. The caller
then loads them from the cache, and compiles whatever the crew left undone.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import local
from typing import Any

from quadbox.machine import usable_cores, usable_memory
from quadbox.solver.compiled.sources import digest_of

_MOST_PROCESSES = 6
_BYTES_A_PROCESS = 1 << 30

_thread = local()  # `wanted`: the modules that it is about to import
_claims: Path | None = None  # set only in the crew's processes


@contextmanager
def on_call(modules: Sequence[str]) -> Iterator[None]:
    """The crew sets to work on these modules at the first kernel that is not in the cache."""
    _thread.wanted = modules
    try:
        yield
    finally:
        _thread.wanted = ()


def compile_kernel(function: Callable[..., Any], decorator: Callable[[Any], Any]) -> Any:
    """Numba's dispatcher, or None where the file is another process's."""
    if _claims and not _claim(_claims / function.__module__):
        return None
    # The name is part of the cache's key.
    function.__qualname__ += f"_{digest_of(function.__module__, function.__code__.co_filename)}"
    dispatcher = decorator(function)
    if (wanted := getattr(_thread, "wanted", ())) and dispatcher.stats.cache_misses:
        _thread.wanted = ()
        with suppress(OSError):
            _run_crew(wanted)
    return dispatcher


def _run_crew(modules: Sequence[str]) -> None:
    size = min(usable_cores(), usable_memory() // _BYTES_A_PROCESS, _MOST_PROCESSES)
    # In a program that embeds Python, `executable` is that program.
    if size < 2 or not Path(sys.executable or "").name.lower().startswith("python"):
        return
    environment, quiet = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    with TemporaryDirectory(prefix="quadbox-") as claims, ExitStack() as stack:
        command = [sys.executable, "-P", "-c", f"import {__name__} as crew; crew.work()", claims, *modules]
        crew = []
        for _ in range(size):
            process = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
            crew.append(stack.enter_context(process))
            stack.callback(process.kill)
        for process in crew:
            process.wait()


def work() -> None:
    """One process of the crew. Its arguments are the folder of claims, and the modules."""
    global _claims
    _claims = Path(sys.argv[1])
    for module in sys.argv[2:]:
        import_module(module)


@cache
def _claim(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
