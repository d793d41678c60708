import csv
import json

import pytest

from benchmarks.common import DATA
from quadbox.formats import read_file

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason=f"the public instances are not in {DATA}")


def listed(folder=DATA):
    with (folder / "values.csv").open() as file:
        return list(csv.DictReader(file))


def test_every_file_loads_with_its_sense():
    paths = [path for path in DATA.glob("*/*") if path.parent.name != "constrained"]
    senses = {path.relative_to(DATA).as_posix(): read_file(path).sense for path in paths}
    assert senses == {row["file"]: row["sense"] for row in listed()}


def test_every_file_with_rows_loads_with_its_size():
    for row in listed(DATA / "constrained"):
        problem = read_file(DATA / "constrained" / row["file"]).problem
        assert (problem.n, problem.m) == (int(row["n"]), int(row["m"])), row["file"]


@pytest.mark.parametrize("folder", ["boxqp", "qubo", "maxcut"])
def test_the_smallest_files_reach_their_values(command, folder):
    rows = [row for row in listed() if row["file"].startswith(folder) and row["best_known"]]
    for row in sorted(rows, key=lambda row: (DATA / row["file"]).stat().st_size)[:2]:
        result = json.loads(command("solve", DATA / row["file"], "--json", "--time-limit", 1).out)
        assert result["objective"] == pytest.approx(float(row["best_known"]), rel=1e-6), row["file"]
