"""The first release's client, taken from the repository's history, against this server."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

RELEASE = "16e977c"
PROGRAM = """
import sys
import numpy as np
from scipy import sparse
import quadbox

assert quadbox.__file__.startswith(sys.argv[2])
problem = {"C": [[15, -7, -3], [-7, 14, -1], [-3, -1, 10]], "d": [0, -5, -5], "lower": -1, "upper": 1}
with quadbox.Client(sys.argv[1], trust_env=False) as client:
    items = []
    result = client.maximize(**problem, on_progress=items.append)
    assert (result.status, result.objective) == ("optimal", 67) and items
    assert client.verify("maximize", problem, result.certificate)
    assert quadbox.verify("maximize", problem, result.certificate)
    assert np.allclose(client.minimize(sparse.eye(20_000), d=-1).x, 0.5)
    results = client.minimize_batch([[1]], [{"d": [-2]}, {"d": [4]}])
    assert np.allclose([each.objective for each in results], [-1, -4])
    job = client.submit("minimize", problem)
    assert client.result(job.id).status == "optimal"
    assert client.cancel(job.id).state == "done" and job.id in [each.id for each in client.jobs()]
    client.delete(job.id)
"""


def test_every_call_works(server, tmp_path):
    archive = subprocess.run(
        ["git", "archive", RELEASE, "app"], cwd=Path(__file__).parents[3], capture_output=True
    )
    if archive.returncode:
        pytest.skip("This clone lacks the release's commit. Run: git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path, filter="data")
    command = [sys.executable, "-c", PROGRAM, server.url, tmp_path]
    run = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(tmp_path / "app")}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
