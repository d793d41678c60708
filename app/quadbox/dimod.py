"""Quadbox as a dimod sampler: `QuadboxSampler().sample(bqm)`."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

import dimod
import numpy as np

from quadbox.model import Options
from quadbox.model.errors import invalid
from quadbox.plugins.model import Answer, Model, from_entries, solve

__all__ = ["QuadboxSampler"]

_REL_GAP = 1e-7  # Penalties make energies large, and Quadbox's usual 1e-4 of them would hide better samples.
_OPTIONS = [each.name for each in fields(Options) if each.name not in ("x0", "trace_x")]


class QuadboxSampler(dimod.Sampler):  # type: ignore[misc]
    """Returns one sample, the best. Keywords, here or in a call, are Quadbox's options, `url` and `api_key`.

    A sample set's `info` has `proved`, `status`, `bound`, `gap`, and the whole Quadbox `result`.
    """

    def __init__(self, url: str | None = None, **options: Any) -> None:
        self._settings = {"rel_gap": _REL_GAP, "url": url, **options}

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in (*_OPTIONS, "url", "api_key")}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: Any, **parameters: Any) -> Any:
        samples, info = self._best(_model_of(bqm, bqm, {}), bqm.variables, parameters)
        return dimod.SampleSet.from_samples_bqm(samples, bqm, info=info)

    def sample_cqm(self, cqm: Any, **parameters: Any) -> Any:
        """The constraints must be linear and hard. If no sample meets them, its `is_feasible` is false."""
        for label, constraint in cqm.constraints.items():
            if any(bias for _, _, bias in constraint.lhs.iter_quadratic()):
                raise invalid(
                    f"constraint {label!r}", "is quadratic, but Quadbox takes only linear constraints"
                )
            if constraint.lhs.is_soft():
                raise invalid(f"constraint {label!r}", "is soft: add its penalty to the objective instead")
        samples, info = self._best(_model_of(cqm, cqm.objective, cqm.constraints), cqm.variables, parameters)
        return dimod.SampleSet.from_samples_cqm(samples, cqm, info=info)

    def _best(self, model: Model, labels: Any, parameters: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        solved = solve(model, self._settings | self.remove_unknown_kwargs(**parameters))
        is_small = model.binary is not None and model.binary.all()
        return (solved.x.astype(np.int8 if is_small else np.float64)[None], list(labels)), _info(
            solved.answer
        )


def _info(answer: Answer) -> dict[str, Any]:
    info = {name: getattr(answer, name) for name in ("status", "bound", "gap")}
    return {"proved": answer.status == "optimal", **info, "result": answer}


def _model_of(host: Any, objective: Any, constraints: Any) -> Model:
    place = {label: i for i, label in enumerate(host.variables)}
    n, rows = len(place), list(constraints.values())
    kinds = [host.vartype(label) if host is not objective else host.vartype for label in place]
    d = np.zeros(n)
    for label, bias in objective.iter_linear():
        d[place[label]] = bias
    box = np.array([*_ranges(host, place, kinds)], dtype=np.float64).reshape(n, 2)
    entries = [(k, place[label], bias) for k, row in enumerate(rows) for label, bias in row.lhs.iter_linear()]
    limits = np.array([float(row.rhs) - float(row.lhs.offset) for row in rows])
    return Model(
        C=from_entries([(place[u], place[v], bias) for u, v, bias in objective.iter_quadratic()], (n, n)),
        d=d,
        q=float(objective.offset),
        lower=box[:, 0],
        upper=box[:, 1],
        binary=np.array([kind in (dimod.SPIN, dimod.BINARY) for kind in kinds], dtype=bool),
        integer=np.array([kind is dimod.INTEGER for kind in kinds], dtype=bool),
        A=from_entries(entries, (len(rows), n)),
        row_lower=np.where([row.sense is dimod.sym.Sense.Le for row in rows], -np.inf, limits),
        row_upper=np.where([row.sense is dimod.sym.Sense.Ge for row in rows], np.inf, limits),
        variables=_names(place),
        row_names=_names(constraints),
    )


def _ranges(host: Any, labels: Iterable[Any], kinds: list[Any]) -> Iterator[tuple[float, float]]:
    """dimod writes a missing bound as the largest number of its kind."""
    for label, kind in zip(labels, kinds, strict=True):
        if kind in (dimod.SPIN, dimod.BINARY):
            yield min(kind.value), 1.0
        else:
            low, high, far = host.lower_bound(label), host.upper_bound(label), dimod.vartype_info(kind)
            yield -np.inf if low <= far.min else low, np.inf if high >= far.max else high


def _names(labels: Any) -> list[str] | None:
    """None where labels such as 1 and "1" would get one name."""
    names = [ascii(label)[:200] if not isinstance(label, str) else label[:200] for label in labels]
    return names if len(set(names)) == len(names) else None
