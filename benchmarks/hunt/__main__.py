"""Hunts for false claims among seeded hostile problems. It exits with 1 if it finds a fault.

python -m benchmarks.hunt --kind box --count 100000 --workers 2
python -m benchmarks.hunt --kind rows --first 123 --count 1 --show
"""

import argparse
import multiprocessing
import sys
import time
from collections import Counter
from functools import partial

from benchmarks.common import machine, print_table
from benchmarks.hunt.problems import KINDS
from benchmarks.hunt.trial import hunt

_FAULTS = ("false claim", "disagreement", "crash")
_LISTED = 3  # seeds for each sort of fault


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kind", choices=KINDS, default="box")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=float("inf"), help="stop after so long")
    parser.add_argument("--time-limit", type=float, default=2.0, help="for each solve")
    parser.add_argument("--show", action="store_true", help="print each fault's problem and certificate")
    given = parser.parse_args()
    one, seeds = partial(hunt, given.kind, given.time_limit), range(given.first, given.first + given.count)
    started, counts, seen, unsettled = time.perf_counter(), Counter(dict.fromkeys(_FAULTS, 0)), Counter(), []
    with multiprocessing.get_context("spawn").Pool(given.workers) as pool:
        for seed, found, faults in pool.imap(one, seeds, chunksize=min(20, given.count)):
            counts.update(found)
            counts["seeds"] += 1
            unsettled += [seed] * (found["on a finite box"] - found["settled on a finite box"])
            for kind, text, evidence in faults:
                sort = "".join(letter for letter in text if not letter.isdigit())[:80]
                counts[kind], seen[sort] = counts[kind] + 1, seen[sort] + 1
                if seen[sort] <= _LISTED:
                    print(f"seed {seed}: {kind}: {text}", *[evidence] * given.show, sep="\n", flush=True)
            if time.perf_counter() - started > given.seconds:
                break
    print(
        f"\n{given.kind}, from seed {given.first}, in {time.perf_counter() - started:.0f} s on {machine()}\n"
    )
    print_table(("what", "count"), sorted(counts.items()))
    share = counts["settled on a finite box"] / max(counts["on a finite box"], 1)
    print(f"\nSettled on a finite box: {share:.2%}. The first that were not: {unsettled[:20]}")
    return any(counts[kind] for kind in _FAULTS)


if __name__ == "__main__":
    sys.exit(main())
