"""The fast reader agrees with the standard library's, with simdjson and without."""

import json

import numpy as np
import pytest

from quadbox.formats import json_body
from quadbox.model.arrays import plain

ODD_ENTRIES = [None, True, "Inf", "]", [1], {"C": [2]}, float("inf"), 2**100, -0.0, 5e-324]


@pytest.mark.parametrize("has_simdjson", [True, False])
@pytest.mark.parametrize("odd", ODD_ENTRIES, ids=repr)
def test_long_lists_are_read_as_the_standard_library_reads_them(monkeypatch, has_simdjson, odd):
    if not has_simdjson:
        monkeypatch.setattr(json_body, "simdjson", None)
    C = np.random.default_rng(0).normal(size=(30, 30)).tolist()
    document = {"name": '"d": [1, 2] \\', "C": C, "d": list(range(99)), "lower": C[0][:], "upper": C[1][:]}
    C[7][3] = document["upper"][5] = odd
    for indent in (None, 1):
        text = json.dumps(document, indent=indent)
        fields = json_body.read_json(text.encode())
        assert isinstance(fields["lower"], np.ndarray)
        assert plain(fields) == document
        assert (fields["upper"][5] is True) == (odd is True)
