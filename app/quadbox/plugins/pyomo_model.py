"""A Pyomo model as arrays. What Quadbox cannot solve is refused by the component's name."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from quadbox.model.errors import invalid
from quadbox.plugins.model import Model, from_entries

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_ROUNDING = 1e-12  # A constraint whose variables are all fixed may miss by this share: 0.1 + 0.2 == 0.3.


class Translation:
    """`variables` and `constraints` are the components behind the model's columns and rows."""

    def __init__(self, host: Any) -> None:
        for component in host.component_objects(active=True):
            if isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD:
                kind = component.ctype.__name__
                raise invalid(component.name, f"is a {kind}, which Quadbox does not take: transform it first")
        objectives = list(host.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise invalid(objectives[1].name, f"is a second active objective, beside {objectives[0].name}")
        self.variables: list[Any] = []
        self._places: dict[int, int] = {}
        self.constraints = list(host.component_data_objects(pyo.Constraint, active=True))
        terms = generate_standard_repn(objectives[0].expr if objectives else 0.0, quadratic=True)
        if terms.nonlinear_expr is not None:
            raise invalid(objectives[0].name, "is neither linear nor quadratic")
        linear = self._linear(terms, 0)
        pairs = zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)
        products = [(self._place(u), self._place(v), a) for (u, v), a in pairs]
        entries, limits = self._rows()
        n = len(self.variables)
        box = np.array([_with_infinities(*each.bounds) for each in self.variables]).reshape(n, 2)
        self.model = Model(
            sense="maximize" if objectives and not objectives[0].is_minimizing() else "minimize",
            C=from_entries(products, (n, n)),
            d=from_entries(linear, (1, n)).toarray()[0],
            q=float(terms.constant),
            lower=box[:, 0],
            upper=box[:, 1],
            integer=np.array([each.is_integer() for each in self.variables], dtype=bool),
            A=from_entries(entries, (len(limits), n)),
            row_lower=np.array([low for low, _ in limits]),
            row_upper=np.array([high for _, high in limits]),
            variables=[each.name for each in self.variables],
            row_names=[each.name for each in self.constraints],
        )

    def _place(self, variable: Any) -> int:
        if id(variable) not in self._places:
            if not (variable.is_continuous() or variable.is_integer()):
                raise invalid(variable.name, "has a domain that is no interval of real or whole numbers")
            self._places[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._places[id(variable)]

    def _linear(self, terms: Any, row: int) -> list[tuple[int, int, float]]:
        return [(row, self._place(v), a) for v, a in zip(terms.linear_vars, terms.linear_coefs, strict=True)]

    def _rows(self) -> tuple[list[tuple[int, int, float]], list[tuple[float, float]]]:
        entries, limits = [], []
        for row, constraint in enumerate(self.constraints):
            terms = generate_standard_repn(constraint.body, quadratic=False)
            if terms.nonlinear_expr is not None:
                raise invalid(constraint.name, "is not linear, and Quadbox takes only linear constraints")
            entries += self._linear(terms, row)
            low, high = (end - terms.constant for end in _with_infinities(constraint.lb, constraint.ub))
            if not terms.linear_vars and max(low, -high) <= _ROUNDING * abs(terms.constant):
                low, high = -np.inf, np.inf
            limits.append((low, high))
        return entries, limits


def _with_infinities(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else float(low), np.inf if high is None else float(high)
