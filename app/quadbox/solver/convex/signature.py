"""The signature of a kernel that takes records."""

from typing import Any

import numba


def like(*examples: object) -> Any:
    return tuple(map(numba.typeof, examples))
