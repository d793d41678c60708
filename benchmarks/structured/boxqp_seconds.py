"""Prints n and the seconds to a proof for each BoxQP file in a folder, with whichever quadbox is imported."""

import json
import sys
import time
from pathlib import Path

import quadbox
from quadbox.formats import read_file


def seconds_for(problem: quadbox.Problem) -> float:
    started = time.perf_counter()
    result = quadbox.maximize(problem.C, problem.d, problem.q, problem.lower, problem.upper, time_limit=600)
    assert result.status == "optimal"
    return time.perf_counter() - started


if __name__ == "__main__":
    problems = [read_file(path).problem for path in sorted(Path(sys.argv[1]).glob("*.in"))]
    for problem in problems[:30]:  # These load the methods.
        seconds_for(problem)
    print(json.dumps([(problem.n, seconds_for(problem)) for problem in problems]))
