"""Clients generated from openapi/openapi.json, by the commands in docs/generated-clients.md.

Each language's folder holds the same program, which uses its client and prints what it saw.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
TOOLS = [Path(sys.executable).parent, HERE / "typescript/node_modules/.bin"]
ENVIRONMENT = os.environ | {
    "PATH": os.pathsep.join([*map(str, TOOLS), os.environ["PATH"]]),
    "GOPROXY": "off",
    "CGO_ENABLED": "0",
    "JAVA_OPTS": "-XX:TieredStopAtLevel=1",  # Starts faster.
}


def need(*commands):
    if missing := [command for command in commands if not shutil.which(command, path=ENVIRONMENT["PATH"])]:
        pytest.skip(f"needs {' and '.join(missing)}, which .ci/run installs")


def run(folder, *command):
    ended = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=280)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def generate(folder, language, generator):
    """Lay out the language's program, and run the manual's command for this generator beside it."""
    shutil.copytree(HERE / language, folder, dirs_exist_ok=True, ignore=lambda *_: ["node_modules"])
    shutil.copy(ROOT / "openapi/openapi.json", folder)
    manual = (ROOT / "docs/generated-clients.md").read_text(encoding="utf-8").replace("\\\n", "")
    (command,) = re.findall(rf"^(?:npx )?({generator} .*)", manual, re.MULTILINE)
    run(folder, *shlex.split(command))


def check(folder, server, *command):
    """With x[:2] = (1, -1), f is 7.1 + x[2] - x[2]^2. The row stops x[2] at -0.45, where the slope is 1.9."""
    assert json.loads(run(folder, *command, server.url, "right")) == {
        "status": "optimal",
        "x": pytest.approx([1, -1, -0.45], rel=1e-9),
        "last_objective": pytest.approx(6.4475, rel=1e-9),  # A 32-bit 0.1 would show here.
        "bound": pytest.approx(6.4475, rel=1e-4),
        "row_multipliers": pytest.approx([1.9]),
        "row_names": ["budget"],
        "valid": True,
        "listed": True,
        "refusal": [422, "lower[1]"],
    }


def test_python(tmp_path, guarded_server):
    generate(tmp_path, "python", "openapi-python-client")
    check(tmp_path, guarded_server, sys.executable, "solve.py")

    import_every_module = """
import importlib, pkgutil, quadbox_client
for module in pkgutil.walk_packages(quadbox_client.__path__, "quadbox_client."):
    print(importlib.import_module(module.name).__name__.rpartition(".")[2])
"""
    modules = run(tmp_path, sys.executable, "-W", "error", "-c", import_every_module).split()
    paths = json.loads((tmp_path / "openapi.json").read_bytes())["paths"]
    assert {operation["operationId"] for path in paths.values() for operation in path.values()} <= {*modules}


def test_typescript(tmp_path, guarded_server):
    need("node", str(HERE / "typescript/node_modules/.bin/openapi-typescript"))
    generate(tmp_path, "typescript", "openapi-typescript")
    (tmp_path / "node_modules").symlink_to(HERE / "typescript/node_modules")
    run(tmp_path, "tsc", "--strict", "--skipDefaultLibCheck", "--module", "nodenext", "solve.ts")
    check(tmp_path, guarded_server, "node", "solve.js")


def test_go(tmp_path, guarded_server):
    need("java", "go")
    generate(tmp_path, "go", "openapi-generator-cli")
    check(tmp_path, guarded_server, "go", "run", ".")
