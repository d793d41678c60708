"""The fast reader agrees with the standard library's, with simdjson and without, and keeps to limits."""

import json
import tracemalloc

import numpy as np
import pytest

from quadbox import InvalidProblem, Problem
from quadbox.formats import json_arrays
from quadbox.formats.json_body import read_json
from quadbox.formats.limits import Limits, TooLarge
from quadbox.formats.npz import read_npz, write_npz
from quadbox.model.arrays import plain

ODD_ENTRIES = [None, True, "Inf", "]", [1], [], {"C": [2]}, float("inf"), 2**100, 2**53 + 1, -0.0, 5e-324]


@pytest.fixture(params=["simdjson", "orjson"], autouse=True)
def parser(request, monkeypatch):
    monkeypatch.setattr(json_arrays, "PIECE", 500)
    if request.param == "orjson":
        monkeypatch.setattr(json_arrays, "simdjson", None)


@pytest.mark.parametrize("odd", ODD_ENTRIES, ids=repr)
def test_long_lists_are_read_as_the_standard_library_reads_them(odd):
    rng = np.random.default_rng(0)
    C, M, A = (rng.normal(size=shape).tolist() for shape in ((30, 30), (200, 1), (90, 3)))
    document = {"name": '"d": [1, 2] \\', "C": C, "M": M, "A": A, "lower": C[0][:], "upper": C[1][:]}
    C[7][3] = M[150][0] = document["upper"][5] = odd
    for indent in (None, 1):
        fields = read_json(json.dumps(document, indent=indent).encode())
        assert isinstance(fields["lower"], np.ndarray)
        assert isinstance(fields["A"], np.ndarray)
        assert plain(fields) == document
        assert (fields["upper"][5] is True) == (odd is True)


def test_rows_of_unequal_length_are_not_reshaped():
    A = [[1.5, 2.5]] * 999
    A[500:502] = [[1.5], [2.5, 1.5, 2.5]]
    with pytest.raises(InvalidProblem, match=r"A\[500\]: is a list of 1"):
        Problem.from_dict(read_json(json.dumps({"A": A, "row_upper": 1}).encode()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"lower": [%s]}', "lower has 500,000 entries; the limit is 1,000"),
        ('{"\\u006cower": [%s]}', "lower has 500,000"),
        ('{"A": [[%s]]}', "QUADBOX_MAX_NONZEROS"),
        ('{"A_sparse": {"values": [%s]}}', "QUADBOX_MAX_NONZEROS"),
    ],
)
def test_a_list_past_its_limit_is_refused_before_it_is_read(text, message):
    data = (text % ",".join("0" * 500_000)).encode()
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge, match=message):
            read_json(data, Limits(variables=1000, nonzeros=10_000))
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_an_archive_has_the_same_limits():
    with pytest.raises(TooLarge, match="y has 1,001 entries"):
        read_npz(write_npz({"y": np.zeros(1001)}), limits=Limits(variables=1000))
