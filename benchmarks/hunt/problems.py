"""Small hostile problems. Each is drawn in plain units, and then dressed in others."""

import math
from typing import NamedTuple

import numpy as np

CONVEX = ("definite", "singular", "rounded gram", "ill conditioned", "linear", "few squares")
MATRICES = (*CONVEX, "nearly singular", "indefinite", "concave", "bilinear", "blocks", "penalties")
_RANGE = 990  # Exponents of two, up to 1e298. Only the kind `extreme` lets f or its data go beyond.


class Case(NamedTuple):
    request: dict  # JSON, with every vector in full
    sense: str
    options: dict
    exponents: list  # x_i is about 2^exponents[i]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw(kind, rng):
    return KINDS[kind](rng)


def _box_problem(rng, is_extreme=False):
    if rng.random() < 0.01:
        return _dressed(rng, _conflicts(rng, pick(rng, 8, 9)), is_extreme)
    n = pick(rng, 1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 6)
    parts = _objective(rng, n, pick(rng, *MATRICES)) | _box(rng, n)
    return _dressed(rng, _with_binaries(rng, parts, pick(rng, 0, 0, 0, 0, 0.5, 1)), is_extreme)


def _conflicts(rng, n):
    """Rewards for binary variables, and penalties on pairs of them that may or may not forbid the pair."""
    penalties = np.triu(rng.random((n, n)) < pick(rng, 0.3, 0.7), 1) * (
        pick(rng, 1, 5) + abs(_entries(rng, n, n))
    )
    objective = {"C": penalties, "d": -abs(_entries(rng, n)), "q": 0.0}
    return objective | {"lower": np.zeros(n), "upper": np.ones(n), "binary": np.arange(n)}


def _convex_with_rows(rng):
    n = pick(rng, 1, 2, 2, 3, 3, 3, 4)
    parts = _objective(rng, n, pick(rng, *CONVEX, "definite", "linear")) | _box(rng, n, has_rows=True)
    return _dressed(rng, parts | _rows(rng, parts))


def _mixed(rng):
    """Any curvature, with rows and mostly with whole variables."""
    if rng.random() < 0.1:
        return _dressed(rng, _switched(rng, pick(rng, 1, 2, 2, 3)))
    n = pick(rng, 1, 2, 2, 3, 3, 3, 4, 4, 5, 6)
    parts = _objective(rng, n, pick(rng, *MATRICES)) | _box(rng, n, has_rows=True)
    parts = _with_whole(rng, parts, pick(rng, 0, 0.5, 1) if n <= 4 else 0.85)
    return _dressed(rng, parts | (_rows(rng, parts) if rng.random() < 0.9 else {}))


def _switched(rng, k):
    """Each of k amounts is 0, or between a buy-in and a big M, and only so many may be used."""
    parts, one, none = (
        _objective(rng, k, pick(rng, "definite", "definite", *MATRICES)),
        np.eye(k),
        np.zeros(k),
    )
    big, buy_in = pick(rng, 1, 1e3, 1e9), pick(rng, 0, 0.1, 0.6)
    A = np.vstack(
        [np.hstack([one, -big * one]), np.append(one[0], -buy_in * one[0]), np.append(none, none + 1)]
    )
    return {
        "C": np.pad(parts["C"], (0, k)),
        "d": np.append(parts["d"], pick(rng, 0, 0.1, 1) * rng.random(k)),
        "q": parts["q"],
        "lower": np.zeros(2 * k),
        "upper": np.append(none + pick(rng, 1, 5, np.inf), none + 1),
        pick(rng, "binary", "integer"): np.arange(k, 2 * k),
        "A": A,
        "row_lower": np.append(none - np.inf, [0, -np.inf]),
        "row_upper": np.append(none, [np.inf, rng.integers(k + 1)]),
    }


def _fit(rng):
    n, m = pick(rng, 1, 2, 3, 3, 4), pick(rng, 1, 2, 3, 5, 8)
    M = _entries(rng, m, n)
    if n > 1 and rng.random() < 0.5:  # The last column depends on the others, exactly or nearly.
        M[:, -1] = M[:, :-1] @ rng.integers(-1, 2, n - 1) + pick(rng, 0, 0, 1e-8, 1e-14) * _entries(rng, m)
    y = M @ _entries(rng, n) + pick(rng, 0, 0, 1e-9, 1, 1) * _entries(rng, m)
    has_rows, has_objective = rng.random(2) < 0.25
    parts = _objective(rng, n, pick(rng, *MATRICES)) if has_objective else {"d": np.zeros(n), "q": 0.0}
    parts |= _box(rng, n, has_rows) | {"M": M, "y": y}
    parts = _with_whole(rng, parts, pick(rng, 0, 0, 0, 0, 0.6))
    return _dressed(rng, parts | (_rows(rng, parts) if has_rows else {}))


KINDS = {
    "box": _box_problem,
    "extreme": lambda rng: _box_problem(rng, is_extreme=True),
    "rows": _convex_with_rows,
    "mixed": _mixed,
    "fits": _fit,
}


def _entries(rng, *shape):
    """Small whole numbers make ties and exact dependence; tenths make them hold only up to rounding."""
    whole = rng.integers(-4, 5, shape)
    return pick(rng, whole * 1.0, whole * 1.0, whole / 10, rng.standard_normal(shape))


def _objective(rng, n, matrix):
    B, thin = _entries(rng, n, n), rng.integers(-4, 5, (rng.integers(1, max(n, 2)), n)) * 1.0
    if matrix in ("rounded gram", "ill conditioned"):
        thin = rng.standard_normal(thin.shape)
    gram, is_late = thin.T @ thin, np.arange(n) >= n // 2
    C = {
        "definite": lambda: B.T @ B + np.eye(n),
        "singular": lambda: gram,
        "rounded gram": lambda: gram,
        "ill conditioned": lambda: gram + 10 ** rng.uniform(-14, -5) * np.eye(n),
        "linear": lambda: 0 * B,
        "few squares": lambda: np.diag(rng.integers(0, 2, n) * abs(B[0])),
        "nearly singular": lambda: gram + 10 ** rng.uniform(-17, -5) * (B + B.T),
        "indefinite": lambda: B + B.T,
        "concave": lambda: -gram,
        "bilinear": lambda: np.triu(B, 1) + np.triu(B, 1).T,
        "blocks": lambda: (B + B.T) * (is_late == is_late[:, None]),
        "penalties": lambda: B + B.T + pick(rng, 1e4, 1e9, 1e15) * gram,
    }[matrix]()
    centre = _entries(rng, n)
    at_centre, d = -2 * C @ centre, _entries(rng, n)
    d = pick(rng, at_centre, at_centre, at_centre + 1e-9 * d, d, d, d * rng.integers(0, 2, n), 0 * d)
    q = pick(rng, 0.0, 0.0, centre @ C @ centre, centre @ C @ centre, 1.0, 1e20)
    skew = np.triu(B, 1) - np.triu(B, 1).T
    spelling = pick(rng, C, C, C, C, C + np.triu(C, 1) - np.tril(C, -1), C + pick(rng, 1, 1e8) * skew)
    return {"C": spelling, "d": d, "q": float(q)}


def _box(rng, n, has_rows=False):
    def ends():
        shift, huge = float(_entries(rng, 1)[0]), pick(rng, 1e6, 1e15, 1e20, 1e20 if has_rows else 1e60)
        plain = (0, 1), (-1, 1), (-5, 5), (shift, shift + 2.5)
        hard = (-huge, huge), (0, huge), (shift, shift + 1e-9), (shift, shift), (1e8, 1e8 + 1)
        return pick(rng, *plain, *plain, *hard, (0, np.inf), (-np.inf, shift), (-np.inf, np.inf), (0, np.inf))

    few = [ends() for _ in range(pick(rng, 1, 1, 2, n))]
    lower, upper = np.array([pick(rng, *few) for _ in range(n)], dtype=float).T
    return {"lower": lower, "upper": upper}


def _with_binaries(rng, parts, share):
    is_finite = np.isfinite(parts["upper"] - parts["lower"])
    return parts | {"binary": np.flatnonzero(is_finite & (rng.random(len(is_finite)) < share))}


def _with_whole(rng, parts, share):
    n, lower, upper = len(parts["d"]), parts["lower"].copy(), parts["upper"].copy()
    is_whole, is_binary = rng.random(n) < share, rng.random(n) < (0.4 if n <= 4 else 0.7)
    for i in np.flatnonzero(is_whole):
        ranges = (0, 1), (0, 2), (-1, 1), (-1.5, 2.25), (0, np.inf if n <= 3 else 2)
        lower[i], upper[i] = (
            pick(rng, (0, 1), (0, 1), (-1, 1), (0.5, 2)) if is_binary[i] else pick(rng, *ranges)
        )
    marks = {"binary": np.flatnonzero(is_whole & is_binary), "integer": np.flatnonzero(is_whole & ~is_binary)}
    return parts | marks | {"lower": lower, "upper": upper}


def _rows(rng, parts):
    """Most pass through or near one point of the box. Some repeat, contradict, or have a big M."""
    n = len(parts["d"])
    m = pick(rng, 1, 1, 2, 2, 3, 4) if n <= 3 else pick(rng, 1, 2, 2)
    A = _entries(rng, m, n) * (rng.random((m, n)) < pick(rng, 0.6, 1))
    if rng.random() < 0.2:
        A[0] = 1.0
    if m > 1 and rng.random() < 0.3:
        A[-1] = rng.integers(-2, 3, m - 1) @ A[:-1]
    if rng.random() < 0.1:
        A[0, -1] = pick(rng, 1e6, -1e6, -1e9)
    point = np.clip(rng.integers(-4, 5, n) / pick(rng, 1, 2, 10), parts["lower"], parts["upper"])
    point[parts.get("integer", [])] = np.rint(point[parts.get("integer", [])])
    point[parts.get("binary", [])] = parts["upper"][parts.get("binary", [])]
    sides = (0, 0), (0, 0), (-np.inf, 0), (0, np.inf), (-np.inf, 1), (-1, np.inf), (-1, 2), (-np.inf, np.inf)
    below, above = np.array([pick(rng, *sides) for _ in range(m)]).T
    values = A @ point + pick(rng, 0, 0, 0, 0, 1e-12, 1e-5, 0.5, 3) * rng.integers(-1, 2, m)
    return {"A": A, "row_lower": values + below, "row_upper": values + above}


def _dressed(rng, parts, is_extreme=False):
    """In other units, with f at another scale, in either sense, and perhaps as triplets."""
    n, m = len(parts["d"]), len(parts.get("A", ()))
    is_box = "A" not in parts and "M" not in parts and not len(parts.get("integer", ()))
    spread = pick(rng, 0, 0, 10, 40, 300 if is_box or rng.random() < 0.3 else 20)
    while True:
        exponents = rng.integers(-spread, spread + 1, n)
        exponents[parts.get("integer", [])] = 0
        scale = 2 * int(rng.integers(-1, 2) * rng.random() * pick(rng, 0, 20, 500 if is_box else spread))
        if is_extreme:
            exponents += pick(rng, 0, 1, -1) * rng.integers(600)
            scale = pick(rng, -1, -1, 1) * int(rng.integers(900, 1300 if spread else 1080))
        row_scales = rng.integers(-1, 2, m) * rng.integers(0, pick(rng, 0, 40, spread) + 1, m)
        powers = {
            "C": scale - exponents - exponents[:, None],
            "d": scale - exponents,
            "q": scale,
            "M": scale // 2 - exponents,
            "y": scale // 2,
            "A": row_scales[:, None] - exponents,
        }
        powers |= dict.fromkeys(("lower", "upper"), exponents) | dict.fromkeys(
            ("row_lower", "row_upper"), row_scales
        )
        sizes = [np.frexp(parts[name])[1] + power for name, power in powers.items() if name in parts]
        reach = np.nan_to_num([parts["lower"], parts["upper"]], posinf=0, neginf=0)
        top = (
            scale
            + 2 * math.frexp(1 + abs(reach).max())[1]
            + math.frexp(1 + abs(parts.get("C", 0 * reach)).max())[1]
        )
        if max(np.max(size) for size in sizes) < 1020 and (
            is_extreme or max(top, *(abs(size).max() for size in sizes)) < _RANGE
        ):
            break
    request = {
        name: np.ldexp(value, powers[name]) if name in powers else value for name, value in parts.items()
    }
    if rng.random() < 0.25:  # A unit that is no power of two rounds the data.
        request |= {
            name: request[name] * 0.3
            for name in ("C", "d", "q", "A", "row_lower", "row_upper")
            if name in request
        }
    sense = pick(rng, "minimize", "maximize") if "M" not in parts or rng.random() < 0.2 else "minimize"
    if sense == "maximize":
        request |= {name: -request[name] for name in ("C", "d", "q") if name in request}
    request = {name: as_json(value) for name, value in request.items()}
    if (name := pick(rng, "C", "C", "A", "M", *[None] * 12)) in request:
        request[name + "_sparse"] = _with_repeats(rng, request.pop(name), name)
    options = pick(rng, *[{}] * 7, {"rel_gap": 1e-9}, {"rel_gap": 0.0}, {"rel_gap": 0.1})
    return Case(request, sense, options, exponents.tolist())


def as_json(value):
    values = np.asarray(value)
    return np.where(np.isinf(values), None, values).tolist() if np.isinf(values).any() else values.tolist()


def _with_repeats(rng, rows, name):
    """Each entry between a large pair that cancels, which a sum in floats would lose it to."""
    entries = [(i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row) if value]
    pairs = [(i, j, sign * min(abs(value) * 1e17, 1e307)) for i, j, value in entries for sign in (1, -1)]
    triplets = [(entries + pairs)[k] for k in rng.permutation(3 * len(entries))]
    columns = {key: [triplet[k] for triplet in triplets] for k, key in enumerate(("rows", "cols", "values"))}
    return columns | {"n": len(rows[0])} | ({} if name == "C" else {"m": len(rows)})
