"""Damages valid files and requests at random. A reader may accept or refuse each, but not crash or hang.

    python -m benchmarks.fuzz_readers --cases 20000 --seed 0

What is accepted must be a problem that its own JSON form gives back, and long JSON lists must read as the
standard library reads them.
"""

import argparse
import copy
import io
import json
import re
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from random import Random
from typing import Any, NamedTuple

import numpy as np

from quadbox.api.reading import Reader
from quadbox.formats import TableFit
from quadbox.formats.json_body import read_json
from quadbox.formats.npz import read_npz
from quadbox.formats.read import read_bytes
from quadbox.model import Problem, QuadboxError
from quadbox.model.arrays import plain
from quadbox.settings import Settings

_HANG_SECONDS = 2.0  # of processor time, on a file of a few hundred bytes
_SETTINGS = Settings(max_variables=10_000)
_TRIPLETS = {"rows": [0, 1, 1], "cols": [0, 1, 1], "values": [1.5, 2, -3]}
_VECTORS = {"d": [1, -2], "q": 3, "lower": [0, -1], "upper": [1, 9], "y": [1, 2], "row_upper": [4, 5]}
_DENSE = {"C": [[2, 1], [1, -2]], "M": [[1, 0], [2, 3]], "A": [[1, 1], [1, -1]], **_VECTORS}
_DENSE |= {
    "binary": [0],
    "integer": [1],
    "variables": ["a", "b"],
    "row_names": ["r", "s"],
    "sense": "minimize",
}
_SPARSE = {"C_sparse": {"n": 2, **_TRIPLETS}, "A_sparse": {"m": 2, **_TRIPLETS}, **_VECTORS}
_SPARSE |= {"M_sparse": {"m": 2, "n": 2, **_TRIPLETS}, "options": {"time_limit": 1, "x0": [0, 0]}}
_BATCH = _DENSE | {"problems": [{"d": [1, 2]}, {"y": [0, 1], "row_lower": [0, 0]}]}
_FOREIGN = (
    {"P": [[2, 1], [1, 2]], "q": [1, 2], "G": [[1, 1]], "h": [1], "A": [[1, 0]], "b": [0], "lb": [0, 0]},
    {"P": {"n": 2, **_TRIPLETS}, "q": [1, 2], "A": {"m": 2, **_TRIPLETS}, "l": [0, 0], "u": [1, 1]},
    {"c": [1, 2], "A_ub": [[1, 1]], "b_ub": [1], "bounds": [[0, 1], [0, None]], "integrality": [0, 1]},
    {"Dmat": [[2, 1], [1, 2]], "dvec": [1, 2], "Amat": [[1], [1]], "bvec": [1], "meq": 1},
)
_TEXTS = {
    "lp": "Maximize\n obj: x - 2 y + t + [ 4 x ^ 2 + 8 x * y ] / 2 + 7\nSubject To\n r: x + 3 y <= 4\n"
    " -1 <= x - b <= 2\n 2 k >= 1\n g: t - [ x * y ] <= 1\nBounds\n -1 <= x <= 2\n t free\n 2 <= s <= 3\n"
    "Binaries\n b\nGeneral\n k\nSemis\n s\nEnd\n",
    "mps": "*SENSE:Maximize\nNAME m\nROWS\n N obj\n L r\n E e\n L g\nCOLUMNS\n x obj 1 r 2\n"
    " M 'MARKER' 'INTORG'\n"
    " k r 1 e 3\n M 'MARKER' 'INTEND'\n t obj 1 g 1\nRHS\n s obj 3 r 4\n s e 6\nRANGES\n w r 2\nBOUNDS\n"
    " LO b x 1\n SC b x 2\n UP b k 9\n FR b t\nQUADOBJ\n x x 4\n x k 1\nQCMATRIX g\n x x 1\nENDATA\n",
    "qubo": "c a\np qubo 0 4 2 1\n0 0 1.5\n3 3 -2\n0 3 4\n",
    "csv": 'Houses\nsize;age;price\n1.200,5;3;"4,5"\n80;(2);7 €\n',
}
_WORDS = (
    *("", "0", "-0", "-1", "1e308", "-1e308", "1e999", "5e-324", "1e30", "inf", "-inf", "nan", "2147483646"),
    *(
        "9" * 30,
        "9" * 5000,
        "[",
        "]",
        "[" * 300,
        "{",
        '"',
        ",",
        ":",
        "\n",
        "\0",
        "é",
        "\\",
        "null",
        "true",
        "²",
    ),
)
_VALUES: tuple[Any, ...] = (
    *(None, True, "", "a", "Inf", "\ud800", 0, -1, 1, 0.5, 1e308, -1e308, 2**31 - 2, 2**64, 10**400),
    *(float("nan"), float("inf"), [], [[]], [[[1]]], [1], [1, 1], [None, None], [True, False], ["a", "a"]),
    *([[1], [2]], [[1, 2]], [[1], 2], [1e308, 1e308], {}, {"a": 1}, {"n": 1}, [{}], {"m": 0, **_TRIPLETS}),
)
_FIELDS = (*_DENSE, *_SPARSE, "row_lower", "default_sense", "name", "problems", "n", "m", "P", "b")


class Case(NamedTuple):
    kind: str
    data: bytes


def cases(count: int, seed: int) -> Iterator[Case]:
    for k in range(count):
        random = Random(f"{seed}:{k}")
        kind = random.choice(("json", "json", "long json", "npz", "npz", "qp", "lp", "mps", *_TEXTS))
        if kind in _TEXTS:
            data = _damage_text(_TEXTS[kind], random)
        elif kind == "long json":
            rows = [[random.randint(-99, 99) / 4 for _ in range(random.choice((1, 40)))]] * 500
            data = _damage_text(json.dumps({"M": rows[: 4000 // len(rows[0])], "y": [0.25] * 500}), random)
        else:
            fields = _damage_fields(
                random.choice(_FOREIGN if kind == "qp" else (_DENSE, _SPARSE, _BATCH)), random
            )
            data = _as_npz(fields) if kind == "npz" else json.dumps(fields).encode()
        yield Case(kind, _damage_bytes(data, random) if random.random() < 0.15 else data)


def check(case: Case) -> bool:
    """Whether it was accepted. Raises whatever a reader should not."""
    started = time.process_time()
    with warnings.catch_warnings(action="error"):
        outcomes = [_is_accepted(read, case) for read in (_read_as_file, _read_as_request)]
    if time.process_time() - started > _HANG_SECONDS:
        raise TimeoutError(case.kind)
    return any(outcomes)


def _is_accepted(read: Callable[[Case], list[Problem]], case: Case) -> bool:
    try:
        problems = read(case)
    except QuadboxError as error:
        if not 0 < len(str(error)) < 5000:
            raise
        return False
    for problem in problems:
        if problem.n + problem.m < 10_000:
            fields = problem.to_dict()
            assert Problem.from_dict(json.loads(json.dumps(fields, allow_nan=False))).to_dict() == fields
    return bool(problems)


def _read_as_file(case: Case) -> list[Problem]:
    if case.kind == "long json":
        fast = json.dumps(plain(read_json(case.data)))
        assert json.loads(fast, parse_int=float) == json.loads(case.data, parse_int=float) or "NaN" in fast
    fit = TableFit("price") if case.kind == "csv" else None
    return [read_bytes(case.data, case.kind.removeprefix("long "), fit).problem]


def _read_as_request(case: Case) -> list[Problem]:
    if case.kind not in ("json", "npz"):
        return []
    fields = read_npz(case.data) if case.kind == "npz" else read_json(case.data)
    return (
        Reader(_SETTINGS, lambda size: None)
        .submission(fields, "minimize", "problems" in fields)
        .task.problems
    )


def _damage_text(text: str, random: Random) -> bytes:
    words = re.findall(r"[\w.']+|\s+|.", text)
    for _ in range(random.randint(1, 3)):
        k = random.randrange(len(words))
        if random.random() < 0.2:
            lines = "".join(words).splitlines(keepends=True) or [""]
            lines.insert(random.randrange(len(lines)), random.choice(lines))
            del lines[random.randrange(len(lines))]
            words = re.findall(r"[\w.']+|\s+|.", "".join(lines)) or [""]
        else:
            words[k] = random.choice(random.choice((_WORDS, words)))
    return "".join(words).encode()


def _damage_fields(original: dict[str, Any], random: Random) -> dict[str, Any]:
    fields = json.loads(json.dumps(original))
    for _ in range(random.randint(1, 3)):
        parent: Any = fields
        key: Any = random.choice(_FIELDS if random.random() < 0.2 else [*fields])
        while random.random() < 0.5 and isinstance(inner := _get(parent, key), dict | list) and inner:
            parent, key = inner, random.choice([*inner] if isinstance(inner, dict) else range(len(inner)))
        parent[key] = copy.deepcopy(random.choice(_VALUES))
        if random.random() < 0.3:
            del parent[key]
    return dict(fields)


def _get(parent: Any, key: Any) -> Any:
    return parent.get(key) if isinstance(parent, dict) else parent[key]


def _damage_bytes(data: bytes, random: Random) -> bytes:
    k = random.randrange(len(data) + 1)
    return data[:k] if random.random() < 0.2 else data[:k] + random.randbytes(1) + data[k + 1 :]


def _as_npz(fields: dict[str, Any]) -> bytes:
    arrays: dict[str, Any] = {}
    for name, value in fields.items():
        if name == "options":
            arrays[name] = json.dumps(value)
        elif value == _BATCH["problems"]:
            arrays["problems.d"] = np.eye(2)
        else:
            parts = (
                {f"{name}.{part}": each for part, each in value.items()} if isinstance(value, dict) else {}
            )
            for label, each in (parts or {name: value}).items():
                try:
                    arrays[label] = np.array(each)
                except ValueError:
                    arrays[label] = np.array(each, dtype=object)
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    counts: Counter[str] = Counter()
    places = set()
    for k, case in enumerate(cases(arguments.cases, arguments.seed)):
        try:
            counts["accepted" if check(case) else "refused"] += 1
        except Exception as error:
            counts["faults"] += 1
            frames = traceback.extract_tb(error.__traceback__)
            place = [
                f"{frame.filename}:{frame.lineno}"
                for frame in frames
                if "site-packages" not in frame.filename
            ][-1]
            if place not in places:
                places.add(place)
                print(f"case {k}, {case.kind}: {error!r:.200} at {place}\n  {case.data!r:.500}")
    print(dict(counts))
    return bool(counts["faults"])


if __name__ == "__main__":
    raise SystemExit(main())
