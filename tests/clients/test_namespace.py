"""What `import quadbox` offers and what it loads. A name that is released is kept for ever."""

import inspect
import subprocess
import sys

import pytest

import quadbox


def methods(cls):
    return {name: member for name, member in inspect.getmembers(cls) if not name.startswith("_")}


def test_public_names():
    functions = ["from_qp", "maximize", "minimize", "verify"]
    data = ["Certificate", "Job", "Problem", "Result", "TraceItem", "Verdict"]
    errors = ["InvalidProblem", "JobFailed", "QuadboxError", "ServiceError", "Unreachable"]
    assert dir(quadbox) == sorted([*functions, *data, *errors, "AsyncClient", "Client"])
    assert all(getattr(quadbox, name).__name__ == name for name in dir(quadbox))
    assert all(issubclass(getattr(quadbox, name), quadbox.QuadboxError) for name in errors)
    with pytest.raises(AttributeError, match="minimise"):
        _ = quadbox.minimise


def test_the_two_clients_have_the_same_methods():
    solving = {"minimize", "maximize", "minimize_batch", "maximize_batch", "verify"}
    jobs = {"submit", "job", "jobs", "result", "batch_results", "cancel", "delete"}
    assert set(methods(quadbox.Client)) == solving | jobs | {"close"}
    assert set(methods(quadbox.AsyncClient)) == solving | jobs | {"aclose"}
    assert all(map(inspect.iscoroutinefunction, methods(quadbox.AsyncClient).values()))


@pytest.mark.parametrize("name", ["minimize", "maximize", "verify"])
def test_a_client_takes_every_local_argument_in_the_same_order(name):
    with quadbox.Client() as client:
        remote = list(inspect.signature(getattr(client, name)).parameters)
    local = list(inspect.signature(getattr(quadbox, name)).parameters)
    assert [each for each in remote if each not in ("name", "on_progress")] == local


def test_a_client_loads_no_solver_and_no_server():
    script = """
import sys, quadbox
assert "numpy" not in sys.modules
quadbox.Client, quadbox.AsyncClient, quadbox.from_qp([[1]])
print({"numba", "fastapi", "pydantic", "sqlalchemy", "quadbox.solver"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
