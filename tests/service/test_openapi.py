"""The published schema is current, and the server keeps to it."""

import json
import re
import subprocess
import sys
from pathlib import Path

from tests.service.jobs import body_of
from tests.support.server import Server

PUBLISHED = Path(__file__).parents[2] / "openapi" / "openapi.json"
SCHEMA = json.loads(PUBLISHED.read_text())
OPERATIONS = {path: list(methods.values()) for path, methods in SCHEMA["paths"].items()}
# A schema cannot say that C is square, and the server takes more spellings than the schema gives.
UNSUITED_CHECKS = "positive_data_acceptance,negative_data_rejection"


def test_the_published_schema_is_current(server):
    served = body_of(server.http.get("/openapi.json"))
    assert served == SCHEMA, "Run: .venv/bin/python -m quadbox.api > openapi/openapi.json"


def test_operation_ids_are_plain():
    ids = {operation["operationId"] for operations in OPERATIONS.values() for operation in operations}
    assert {"minimize", "maximize", "minimize_batch", "get_job", "cancel_job", "verify"} <= ids


def test_the_examples_run(server):
    for path, operations in OPERATIONS.items():
        content = operations[0].get("requestBody", {}).get("content", {})
        if "application/json" in content:
            answer = body_of(server.http.post(path, json=content["application/json"]["example"]))
            assert answer.get("valid") or answer["state"] == "done", path


def test_the_docs_page_loads_nothing_from_elsewhere(server):
    page = server.http.get("/docs").text
    assert "://" not in page
    files = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert files
    assert all(server.http.get(f"/{file}").status_code == 200 for file in files)


def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema(tmp_path):
    command = [Path(sys.executable).with_name("schemathesis"), "run", PUBLISHED]
    command += ["--checks=all", f"--exclude-checks={UNSUITED_CHECKS}", "--phases=examples,fuzzing"]
    command += ["--max-examples=20", "--seed=1", "--suppress-health-check=all", "--request-timeout=120"]
    command += ["--exclude-operation-id=convert"]  # Each call starts a process; tests/users/ covers it.
    with Server(tmp_path, max_time_limit=1) as server:  # Its own, since jobs that it finds may be removed.
        run = subprocess.run([*command, "--url", server.url], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
