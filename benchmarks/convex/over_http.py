"""A batch and a million-variable grid, sent to a real server.

python -m benchmarks.convex.over_http [batch] [grid]
"""

import io
import resource
import sys
import tempfile
import time

import numpy as np
import orjson
from threadpoolctl import threadpool_limits

from benchmarks.common import fastest, machine, print_table
from benchmarks.convex.families import conditioned, torsion
from benchmarks.convex.peers import daqp_solver
from tests.support.server import Server

PROBLEMS = 1000
SIDES = (316, 1000)
NPZ = "application/x-npz"


def npz(**arrays):
    body = io.BytesIO()
    np.savez(body, **arrays)
    return body.getvalue()


def post(server, route, body, content_type):
    """The job. Its time runs from the first byte sent to the answer parsed."""
    response = server.http.post(route, content=body, headers={"content-type": content_type})
    assert response.status_code == 200, response.text
    return orjson.loads(response.content)


def batch_rows():
    """The matrix of the n = 50 family, with each d made from a planted optimum of its own."""
    first, rng = conditioned(50, 1e4), np.random.default_rng(0)
    C = first.C
    sides = rng.choice([-1.0, 0.0, 0.0, 1.0], (PROBLEMS, 50))
    optima = np.where(sides == 0, rng.uniform(-1, 1, sides.shape), sides)
    ds = -2 * optima @ C - 0.1 * sides * rng.uniform(0, 1, sides.shape) * C.diagonal()
    runs = [daqp_solver(first.with_vectors(d, 0, -1, 1)) for d in ds]
    document = {"C": C.tolist(), "lower": -1, "upper": 1, "problems": [{"d": d} for d in ds.tolist()]}
    bodies = {
        "JSON": (orjson.dumps(document), "application/json"),
        "npz": (npz(C=C, lower=-1, upper=1, **{"problems.d": ds}), NPZ),
    }
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=1) as server:
        for name, body in bodies.items():
            results = post(server, "/minimize/batch", *body)["results"]
            assert all(result["status"] == "optimal" for result in results)
            assert np.allclose([result["x"] for result in results], optima, rtol=0, atol=1e-9)
            ours = fastest(lambda body=body: post(server, "/minimize/batch", *body))
            theirs = fastest(lambda: [run(1e-9) for run in runs])
            solving = sum(result["solve_seconds"] for result in results)
            yield name, 1e3 * ours, 1e3 * solving, 1e3 * theirs, ours / theirs


def grid_rows():
    """Each grid has a new server, smallest first, so the peak over all children is that server's."""
    first = None
    for side in SIDES:
        problem = torsion(side)
        C = problem.C.tocoo()
        vectors = {name: getattr(problem, name) for name in ("d", "lower", "upper")}
        body = npz(n=problem.n, rows=C.row, cols=C.col, values=C.data, **vectors)
        with tempfile.TemporaryDirectory() as folder, Server(folder, workers=1) as server:
            seconds = solving = np.inf
            for _ in range(2):
                started = time.perf_counter()
                result = post(server, "/minimize", body, NPZ)["result"]
                seconds = min(seconds, time.perf_counter() - started)
                solving = min(solving, result["solve_seconds"])
        first = first or seconds
        gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
        yield f"{side} x {side}", result["status"], seconds, solving, seconds / first, gigabytes


def batch():
    print_table(["body", "over HTTP, ms", "of which solving", "local DAQP loop, ms", "ratio"], batch_rows())


def grid():
    print_table(
        ["grid", "status", "over HTTP, s", "solve_seconds", "times the first", "peak GB"], grid_rows()
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for table in sys.argv[1:] or ("batch", "grid"):
            print(f"\n{machine()}\n")
            {"batch": batch, "grid": grid}[table]()
