"""The four test problems of "Quadratic minimization and maximization", and their exact optima."""

from typing import Any

import numpy as np

SIZES = (200, 500, 1000, 2000, 5000)
_OPTIMA = {
    1: (335337891720, 32708404010550, 1046250563958600, 3.34733378391672e16, 3.268489653682293e18),
    2: (12393657590, 482716617725, 7715908147950, 123393965945900, 4818656037239750),
    3: (266668000, 4166670000, 33333340000, 266666680000, 4166666700000),
    4: (200, 500, 1000, 2000, 5000),
}


def paper_problem(number: int, n: int) -> tuple[str, dict[str, Any]]:
    """The sense, and the arguments of `quadbox.minimize` or `maximize`. C is dense even where diagonal."""
    i = np.arange(1.0, n + 1)
    if number == 1:
        return "maximize", {"C": n - abs(i - i[:, None]), "d": 1.0, "lower": i - n - 1, "upper": n + i / 2}
    if number == 2:
        return "maximize", {"C": np.diag(n - 1 - i / 10), "lower": -1 - i, "upper": 1 + 5 * i}
    if number == 3:
        return "minimize", {"C": (n - abs(i - i[:, None])) / 2, "d": -1.0, "lower": 10.0, "upper": 30.0}
    return "minimize", {"C": np.eye(n), "d": -2 * i, "q": i @ i, "lower": i + 1, "upper": i + 10}


def exact_optimum(number: int, n: int) -> float:
    return float(_OPTIMA[number][SIZES.index(n)])
