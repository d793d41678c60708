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


def test_a_kernel_is_compiled_again_when_a_file_that_it_draws_on_changes(tmp_path):
    (package := tmp_path / "package").mkdir()
    (package / "__init__.py").write_text("")
    (package / "middle.py").write_text("from package import far\n\nFACTOR = far.FACTOR\n")
    (package / "near.py").write_text("from package.middle import FACTOR" + KERNEL.format(factor="FACTOR"))
    program = "from package.near import scaled; print(scaled(1.0), len(scaled.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def printed(factor):
        (package / "far.py").write_text(f"FACTOR = {factor}\n")
        return subprocess.check_output(
            [sys.executable, "-Bc", program], cwd=tmp_path, env=environment
        ).split()

    assert [printed(2), printed(2), printed(3)] == [[b"2.0", b"0"], [b"2.0", b"1"], [b"3.0", b"0"]]
