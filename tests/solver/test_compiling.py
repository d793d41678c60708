import os
import subprocess
import sys

import pytest

from quadbox.machine import usable_cores

KERNEL = """
from quadbox.solver.compiled.kernel import kernel

@kernel("f8(f8)")
def scaled(x):
    return {factor} * x
"""
PROGRAM = """
from quadbox.solver.compiled import crew

with crew.on_call(["first", "second", "broken", "third"]):
    import first, second, third
print(*((module.scaled(1.0), len(module.scaled.stats.cache_hits)) for module in (first, second, third)))
"""


@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_other_processes_compile_and_the_caller_finishes_what_they_could_not(tmp_path):
    for factor, name in enumerate(("first", "second", "third"), 2):
        (tmp_path / f"{name}.py").write_text(KERNEL.format(factor=factor))
    (tmp_path / "broken.py").write_text("raise RuntimeError")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (run.stdout, run.stderr) == ("(2.0, 0) (3.0, 1) (4.0, 0)\n", "")
    assert not list(tmp_path.glob("quadbox-*"))
