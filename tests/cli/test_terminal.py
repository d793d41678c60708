"""The command as a real process: what it loads, its live line, and Ctrl-C."""

import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.formats.samples import as_npz

QUADBOX = [sys.executable, "-m", "quadbox"]
EXAMPLE = Path(__file__).parents[2] / "examples" / "problem.json"
PATIENCE = 120  # seconds


def imported_by(*words):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", *QUADBOX[1:], *words], capture_output=True, text=True
    )
    assert ran.returncode == 0
    return {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}


def test_help_loads_no_library():
    assert not imported_by("solve", "--help") & {"numpy", "httpx", "pydantic"}


def test_verify_loads_neither_solver_nor_service(command, tmp_path):
    command("solve", EXAMPLE, "--certificate", proof := tmp_path / "proof.json")
    assert not imported_by("verify", EXAMPLE, proof) & {"numba", "quadbox.solver", "fastapi", "httpx"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.parametrize("is_remote", [False, True], ids=["local", "remote"])
def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best_point(
    command, request, save, tmp_path, is_remote
):
    hard = {"C": np.random.default_rng(0).normal(size=(300, 300)), "lower": -1, "upper": 1}
    path, proof = save("hard.npz", as_npz(hard)), tmp_path / "proof.json"
    words = ["solve", path, "--json", "--time-limit", "600", "--certificate", proof]
    words += ["--url", request.getfixturevalue("server").url] if is_remote else []
    screen, terminal = os.openpty()
    process = subprocess.Popen([*QUADBOX, *words], stdout=subprocess.PIPE, stderr=terminal)
    os.close(terminal)
    try:
        shown = b""
        while shown.count(b"gap") < 3:
            assert select.select([screen], [], [], PATIENCE)[0], shown
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=PATIENCE)
    finally:
        process.kill()
        os.close(screen)
    result = json.loads(out)
    assert b"objective" in shown
    assert b"bound" in shown
    assert (process.returncode, result["stopped_by"]) == (130, "cancelled")
    assert result["objective"] < 0
    assert command("verify", path, proof).code == 0


def test_a_tiny_solve_loads_no_compiler():
    assert "numba" not in imported_by("solve", EXAMPLE)
