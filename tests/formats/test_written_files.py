"""Model-written files in the manner of Pyomo, PuLP, SCIP and qbsolv. Their values are by enumeration."""

import json
from pathlib import Path

import pytest

from quadbox.formats import read_file

FOLDER = Path(__file__).parent / "written"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_gives_its_value(command, name):
    found = read_file(FOLDER / name)
    assert (found.sense, found.problem.is_box, found.warnings) == (EXPECTED[name]["sense"], True, [])
    result = json.loads(command("solve", FOLDER / name, "--json").out)
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(EXPECTED[name]["objective"]))
