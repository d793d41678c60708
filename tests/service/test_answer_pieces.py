"""A stored answer reads the same wherever its pieces are cut."""

import json

import numpy as np
import pytest

from quadbox.jobs.answer import Answer, line_at, lines, without_vectors

NUMBERS = np.arange(5) / 4
DOCUMENTS = [
    b'{"warnings":["\\"x\\":[1] stays"],"x":[\0<f8,8,3\0],"lower_multipliers":[1.5,2],"proof":{"at":[7]}}',
    b'{"x":[0.5,-1e-300],"row_multipliers":[\0<f8,0,5\0]}',
]


@pytest.mark.parametrize("size", [1, 2, 3, 7, 22, 23, 1000])
def test_any_cut_gives_the_same_documents(size):
    text = b"\n".join(DOCUMENTS)
    pieces = [text[start : start + size] for start in range(0, len(text), size)]
    answer = Answer({"vectors": 1}, lambda *_: NUMBERS.tobytes())
    first, second = (json.loads(b"".join(answer.expanded(line_at(pieces, index)))) for index in (0, 1))
    assert (first["x"], second["row_multipliers"]) == ([0.25, 0.5, 0.75], NUMBERS.tolist())
    assert list(lines(pieces)) == DOCUMENTS
    assert list(map(json.loads, lines(without_vectors(pieces)))) == [
        first | {"x": [], "lower_multipliers": []},
        {"x": [], "row_multipliers": []},
    ]
