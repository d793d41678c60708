"""What a rule is. One that passes a simpler problem to another rule does so through its last argument."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.work import Work

Evidence: TypeAlias = Mapping[str, Any]

# A lower bound on x'Sx + d'x over the box; -inf if none is shown.
HandOnBox: TypeAlias = Callable[[Quadratic, Vector, Evidence, Work], float]
BoxRule: TypeAlias = Callable[[Quadratic, Evaluation, Evidence, Work, HandOnBox], float]

# A lower bound on F over the points that meet the box, the rows and wholeness exactly; +inf if there is none.
# The vector is the certificate's x. It is only a hint, and may lie outside a box that a rule has narrowed.
HandOn: TypeAlias = Callable[[Program, Vector, Evidence, Work], float]
ProgramRule: TypeAlias = Callable[[Program, Vector, Evidence, Work, HandOn], float]
