"""Convex problems with rows, on one thread: python -m benchmarks.linear [PART ...]"""

import argparse
import os
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.common import machine
from benchmarks.linear import claims, growth, races
from quadbox.solver import load_kernels

PARTS = {
    "maros_meszaros": partial(races.race, "maros_meszaros", ("quadbox", "piqp", "clarabel")),
    "robotics": partial(races.race, "robotics", ("quadbox", "piqp", "clarabel", "daqp")),
    "infeasible": claims.infeasible,
    "cases": claims.cases,
    "control": growth.control,
    "box": growth.box,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
parser.add_argument("--seed", type=int, help="shuffle and rescale the variables and rows")
parser.add_argument("--decades", type=float, default=1.0, help="how far the units go either way")
parser.add_argument("--round-infeasible", action="store_true", help="in any units, not only powers of two")
parser.add_argument("--quick", action="store_true", help="skip the eight slowest instances")
parser.add_argument("--only", nargs="+", metavar="NAME", help="these instances alone")
parser.add_argument("--each", action="store_true", help="print each instance")
parser.add_argument("--cache", metavar="FILE", help="keep the peers' runs here, and use those that are there")
parser.add_argument("--processor-time", action="store_true", help="for a machine that is busy")
parser.add_argument("--before", metavar="FOLDER", help="an earlier checkout's app folder, for `box`")
args = parser.parse_args()
if unknown := set(args.parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(sorted(unknown))}")

os.environ["OPENBLAS_NUM_THREADS"] = "1"
load_kernels()
print(machine())
with threadpool_limits(1):
    for part in args.parts or PARTS:
        print(f"\n## {part}\n")
        PARTS[part](args)
