"""Certificates and problems that are bent a little, and proofs made up from nothing."""

import copy
import math

import numpy as np

from benchmarks.hunt.problems import pick

_FACES, _TERMS = {"rule": "faces"}, {"rule": "term_by_term"}
_SOLVERS_OWN = ("objective", "bound", "status", "lower_multipliers", "upper_multipliers", "violation")


def without_claims(certificate):
    """The point, the proof and the standard. A verdict then says what they show."""
    return {name: value for name, value in certificate.items() if name not in _SOLVERS_OWN}


def bent_problem(case, rng):
    """One number changed, or a bound or a mark dropped, or all of f moved toward underflow."""
    request = copy.deepcopy(case.request)
    if rng.random() < 0.1 and "C" in request:
        power = 2.0 ** -int(rng.integers(900, 1074)) / max(abs(np.array(request["d"])).max(), 1e-10)
        request |= {name: (np.array(request[name]) * min(power, 1.0)).tolist() for name in ("C", "d", "q")}
        return case._replace(request=request)
    name = pick(rng, *(name for name, value in request.items() if value and name != "q"))
    if name in ("binary", "integer"):
        request[name] = request[name][1:]
    elif name.endswith(("lower", "upper")) and rng.random() < 0.4:
        request[name][rng.integers(len(request[name]))] = None
    elif places := _places(request[name]["values"] if name.endswith("_sparse") else request[name], float):
        values, key = pick(rng, *places)
        values[key] = _bent_number(values[key] or pick(rng, 5e-324, 1e-200, 1e-20, 1.0), rng)
    return case._replace(request=request)


def bent_certificate(case, certificate, rng):
    """The point moved, or one place in the proof changed, or another proof made up."""
    bent, choice = copy.deepcopy(certificate), rng.random()
    if choice < 0.2:
        bent["x"] = _moved(case, bent["x"], rng)
    elif choice < 0.6 and (places := _places(bent["proof"], object)):
        parent, key = pick(rng, *places)
        if isinstance(old := parent[key], float | int):
            parent[key] = _bent_number(old, rng) if isinstance(old, float) else old + pick(rng, -1, 1)
        elif isinstance(old, list):
            factor = pick(rng, 0, -1, 0.5, 2, 1e-160, 1e-300, 1e150)
            scaled = [t * factor if isinstance(t, float) and abs(t) < 1e150 else t for t in old]
            parent[key] = pick(rng, old[1:], old[:-1], old[::-1], scaled, scaled)
        else:
            parent[key] = pick(rng, None, _FACES, _TERMS, "lower", "upper", "1")
    else:
        bent["proof"] = _made_up(case, np.array(bent["x"]), rng)
    return bent


def _places(value, kind):
    """Each (container, key) that holds something of this kind."""
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    found = []
    for key, item in items:
        found += [(value, key)] * (isinstance(item, kind) and key != "rule") + _places(item, kind)
    return found


def _bent_number(value, rng):
    factor = pick(rng, -1, 0, 0.5, 2, 1 + 1e-3, 1 - 1e-3, 1 + 1e-9, 1 - 1e-9, 1e-170, 1e17)
    bent = pick(rng, *[value * factor] * 5, math.nextafter(value, pick(rng, -math.inf, math.inf)))
    return bent if math.isfinite(bent) else value


def _bounds(case):
    lower, upper = (np.array(case.request[name], dtype=float) for name in ("lower", "upper"))
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _in_plain_units(case):
    """S for x in units of 2^exponents, over its largest entry, and the diagonal of S itself."""
    n, exponents = len(case.exponents), np.array(case.exponents)
    C = np.array(case.request.get("C", np.zeros((n, n)))) * (1 if case.sense == "minimize" else -1)
    S = np.nan_to_num(np.ldexp(C / 2 + C.T / 2, exponents + exponents[:, None]))
    return S / (abs(S).max() or 1.0), C.diagonal()


def _direction(case, rng):
    """The flattest one, or a small whole one."""
    values, vectors = np.linalg.eigh(_in_plain_units(case)[0])
    h = pick(rng, vectors[:, abs(values).argmin()], vectors[:, 0], rng.integers(-1, 2, len(values)) * 1.0)
    return np.ldexp(h, case.exponents) * pick(rng, -1, 1)


def _moved(case, x, rng):
    moved = np.clip(x + 10 ** rng.uniform(-9, 19) * _direction(case, rng), *_bounds(case))
    is_kept = ~np.isfinite(moved)
    is_kept[case.request.get("binary", []) + case.request.get("integer", [])] = True
    return np.where(is_kept, x, moved).tolist()


def _made_up(case, x, rng):
    n, (lower, upper), diagonal = len(x), _bounds(case), _in_plain_units(case)[1]
    i, then = int(rng.integers(n)), pick(rng, _FACES, _TERMS)
    share = pick(rng, 0, 1e-13, -1e-9, 0.01, -1, -8)
    convex = {"rule": "convex", "shift": share * abs(diagonal)}
    step = {"side": pick(rng, "lower", "upper"), "variables": [i], "values": [pick(rng, x, lower, upper)[i]]}
    near = pick(rng, 0, 1e-9, 1, 100) * np.ldexp(1.0, case.exponents[i])
    confined = {"variables": [i], "shift": [diagonal[i] / 2], "anchor": [x[i]]}
    confined |= {"lower": [max(lower[i], x[i] - near)], "upper": [min(upper[i], x[i] + near)]}
    leaf = {"squares": (abs(diagonal) * pick(rng, 0, 1, 8))[lower < upper]}
    halves = [variables for variables in (np.arange(i), np.arange(i, n)) if len(variables)]
    dropped = {
        "kept": [i],
        "matrix": [diagonal[i] - abs(share * diagonal[i])],
        "linear": [0.0],
        "constant": 0.0,
    }
    proof = pick(
        rng,
        _TERMS,
        convex,
        convex | {"fence": {"variables": [i], "direction": abs(_direction(case, rng)) * pick(rng, 1, 100)}},
        {"rule": "exact_convex", "free": rng.permutation(n)[:i]},
        {"rule": "narrow", "steps": [step], "then": then},
        {"rule": "confine", **confined, "then": then},
        {"rule": "eliminate", **dropped, "then": then},
        {"rule": "blocks", "blocks": [{"variables": variables, "proof": then} for variables in halves]},
        {"rule": "tree", "nodes": pick(rng, [leaf], [{"split": i, "at": x[i]}, leaf, leaf])},
        _on_corners(case, rng),
        {"rule": "ray", "direction": _direction(case, rng) * pick(rng, 1, 1e-162, 1e-100, 1e150)},
    )
    if proof["rule"] == "ray":
        return _finite(proof)
    if "row_lower" in case.request or case.request.get("integer"):
        proof = _with_rows(case, x, convex["shift"], proof, rng)
    return _finite(_with_fit(case, x, convex["shift"], proof, rng) if "M" in case.request else proof)


def _with_fit(case, x, diagonal, then, rng):
    everyone, r = np.arange(len(x)), np.array(case.request["M"]) @ x - case.request["y"]
    tangent = {"r": r * pick(rng, 1, 1, 0.5), "basis": everyone[: 1 + rng.integers(len(x))]}
    square = {"rows": everyone, "cols": everyone, "values": diagonal, "weights": np.ones(len(x))}
    first = pick(rng, {"rule": "residual"}, {"rule": "residual", **tangent}, {"rule": "gram", **square})
    return first | {"then": then}


def _with_rows(case, x, shift, then, rng):
    (lower, upper), i = _bounds(case), int(rng.integers(len(x)))
    limits = np.array([case.request.get(name, []) for name in ("row_lower", "row_upper")], dtype=float)
    has_lower, has_upper = ~np.isnan(limits)
    y = rng.integers(-1 * has_upper, 1 + has_lower) * 2.0 ** rng.integers(-3, 3, len(has_lower))
    relaxed = {"rule": "lagrange", "multipliers": y * pick(rng, 0, 1, 1e-300), "then": then}
    side, end, movable = rng.integers(2), pick(rng, x, lower, upper)[i], lower < upper
    claims = {("lower", "upper")[side]: {"variables": [i], "values": [end]}}
    leaf = pick(
        rng,
        {"by": "tangent", "point": x[movable], "multipliers": y},
        {"by": "farkas", "multipliers": y},
        {"by": "products", "point": x[movable], "pairs": [2 * i + 1, 2 * i + 2], "products": [shift[i]]},
        {"by": "proof", "proof": relaxed},
    )
    narrowing = pick(rng, leaf, {"by": "rows"}) | {"ends": [2 * i + side], "to": [end]}
    nodes = pick(rng, [leaf], [narrowing, leaf], [{"split": i, "at": x[i]}, leaf, leaf])
    proof = pick(
        rng,
        then,
        relaxed,
        {"rule": "penalty", "weights": abs(y) * (limits[0] == limits[1]), "then": relaxed},
        {"rule": "exact_lagrange", "multipliers": [str(int(t)) for t in y]},
        {"rule": "active_sets"},
        _balanced(case, y, limits[0] == limits[1], i, rng) | {"shift": shift},
        *[{"rule": "partition", "nodes": [{"by": "shift", "shift": shift[movable]}, *nodes]}] * 3,
    )
    implied = {"rule": "implied", "steps": [claims], "then": proof}
    return pick(rng, proof, proof, {"rule": "empty", "then": proof}, implied)


def _balanced(case, y, is_equality, i, rng):
    """The floor is near what the rows within reach give variable i, on either side."""
    reach = np.where(is_equality, 2.0 ** rng.integers(-3, 40, len(y)), abs(y))
    column = np.reshape(case.request.get("A", np.zeros((len(y), i + 1))), (len(y), -1))[:, i] if len(y) else y
    floor = np.square(reach * column).sum() * pick(rng, 0.5, 0.999, 1.001, 1e9)
    return {"rule": "balanced", "multipliers": y, "variables": [i], "reach": reach, "floor": [floor]}


def _on_corners(case, rng):
    n, d = len(case.exponents), np.ldexp(case.request["d"], case.exponents)
    rounding = {
        "unit": (abs(d).max() or 1.0) / pick(rng, 1, 7, 4096),
        "flipped": np.flatnonzero(rng.random(n) < 0.3),
    }
    cycle = {
        "members": rng.integers(1, n + 2, 3) * rng.choice([-1, 1], 3),
        "lengths": [3],
        "weights": [rng.random() * 9],
    }
    cycles = {
        "rule": "cycles",
        "nodes": pick(rng, [cycle], [{"split": rng.integers(1, n + 2, 2)}, cycle, cycle]),
    }
    clique = pick(
        rng,
        {"counts": [0], "sizes": [], "members": []},
        {"counts": [1], "sizes": [2], "members": rng.permutation(n)[:2]},
    )
    return rounding | pick(rng, cycles, {"rule": "cliques", "splits": [-1], **clique})


def _finite(value):
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_finite(item) for item in value]
    return value if isinstance(value, str) else np.nan_to_num(value).item()
