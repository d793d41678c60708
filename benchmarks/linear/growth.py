"""How time and memory grow with a control problem's length, and problems on a box beside another checkout.

Each figure comes from a process of its own, which runs this file.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.common import fastest, print_table

_STEPS = (10_000, 100_000)
_BOXES = ((10, 1e2), (100, 1e4), (1000, 1e4))  # variables and condition


def _apart(*words, source=None):
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    command = [sys.executable, "-m", __name__, *map(str, words)]
    return json.loads(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)


def control(_):
    def row(solver):
        short, long = (_apart("control", solver, steps) for steps in _STEPS)
        return solver, long[2], short[0], long[0], long[0] / short[0], short[1], long[1], long[1] / short[1]

    header = [
        "solver",
        "status",
        "10,000 steps, s",
        "100,000, s",
        "growth",
        "10,000, MB",
        "100,000, MB",
        "growth",
    ]
    print_table(header, map(row, ("quadbox", "piqp", "clarabel")))


def box(args):
    if not args.before:
        print("Give --before, the app folder of an earlier checkout.")
        return
    times = zip(_BOXES, _apart("box"), _apart("box", source=args.before), strict=True)
    rows = ((n, 1e3 * now, 1e3 * before, now / before) for (n, _), now, before in times)
    print_table(["variables", "now, ms", "before, ms", "ratio"], rows)


def _measure_control(solver, steps):
    from benchmarks.linear.instances import control
    from benchmarks.linear.solvers import SOLVERS

    SOLVERS[solver](control(100))()
    run = SOLVERS[solver](control(int(steps)))
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts again from here.
    before = _peak_megabytes()
    started = time.process_time()
    status = run()[1]
    seconds = time.process_time() - started
    return seconds, _peak_megabytes() - before, status


def _peak_megabytes():
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _measure_box():
    import quadbox
    from benchmarks.convex.families import conditioned

    problems = [conditioned(*shape) for shape in _BOXES]
    return [
        fastest(lambda p=p: quadbox.minimize(p.C, p.d, lower=-1, upper=1), 5 + 2000 // p.n) for p in problems
    ]


if __name__ == "__main__":
    print(json.dumps({"control": _measure_control, "box": _measure_box}[sys.argv[1]](*sys.argv[2:])))
