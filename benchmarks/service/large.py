"""Large bodies: the time to take one in, and the server's peak memory. Linux only.

python -m benchmarks.service.large
"""

import re
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.common import machine, print_table
from benchmarks.paper_problems import paper_problem
from benchmarks.service.harness import BareServer, Connection, empty_database, medians_ms
from quadbox.formats.json_body import write_json
from quadbox.formats.npz import write_npz
from tests.support.server import Server


def dense(n: int, *, is_convex: bool = False) -> dict[str, Any]:
    """Every entry has all its digits. The convex one is not diagonally dominant."""
    random = np.random.default_rng(0)
    A = random.normal(size=(n, n))
    C = A + A.T + is_convex * 3 * np.sqrt(n) * np.eye(n)
    return {"C": C, "d": random.normal(size=n) * np.sqrt(n), "lower": -np.ones(n), "upper": np.ones(n)}


def chain(n: int) -> dict[str, Any]:
    C = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="coo")
    triplets = {"n": n, "rows": C.row, "cols": C.col, "values": C.data}
    return {"C_sparse": triplets, "d": np.random.default_rng(0).normal(size=n), "lower": 0, "upper": 1}


def intake() -> Iterator[list[object]]:
    """From the first byte to the reply. Quadbox has then also committed the problem to disk."""
    fields = dense(2000)
    text, archive = write_json(fields), write_npz(fields)
    with empty_database() as place, BareServer(**place) as bare, Server(**place, workers=0) as server:
        cases = {
            "plain FastAPI model": (bare, "/async", text),
            "Quadbox, JSON": (server, "/minimize?wait=0", text),
            "Quadbox, npz": (server, "/minimize?wait=0", archive),
        }
        sends = [partial(Connection(node).send, "POST", path, body) for node, path, body in cases.values()]
        medians = medians_ms(sends, rounds=5)
    for (name, case), ms in zip(cases.items(), medians, strict=True):
        yield [name, len(case[2]) / 1e6, ms, medians[0] / ms]


def peak_memory(name: str, body: bytes) -> list[object]:
    with empty_database() as place, Server(**place) as server:
        started = time.perf_counter()
        result = Connection(server).post("/minimize?wait=250", body)["result"]
        seconds = time.perf_counter() - started
        kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[0]
    return [name, len(body) / 1e6, result["status"], seconds, int(kilobytes) * 1024 / 1e9]


def large_bodies() -> Iterator[tuple[str, bytes]]:
    yield "the paper's problem 3, n=5000, JSON", write_json(paper_problem(3, 5000)[1])
    yield "dense convex n=5000, JSON", write_json(dense(5000, is_convex=True))
    yield "dense indefinite n=5000, 5 s, JSON", write_json(dense(5000) | {"options": {"time_limit": 5}})
    yield "dense convex n=5000, npz", write_npz(dense(5000, is_convex=True))
    yield "tridiagonal n=2,000,000, JSON", write_json(chain(2_000_000))


def main() -> None:
    print(machine())
    print_table(["dense n=2000", "MB", "ms", "times as fast"], intake())
    rows = (peak_memory(name, body) for name, body in large_bodies())
    print_table(["request", "MB", "status", "seconds", "peak GB"], rows)


if __name__ == "__main__":
    main()
