"""The pieces of a program, as the tree's search sees them."""

from collections.abc import Callable
from dataclasses import dataclass

from quadbox.solver.mixed.worker import Setting, Start, Worker
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box, Finding


@dataclass(frozen=True, eq=False)
class Pieces:
    setting: Setting

    def worker(self, seed: int, must_stop: Callable[[float], bool]) -> Callable[[Box, Start | None], Finding]:
        return Worker(self.setting, seed, must_stop).work

    def seconds_to_check(self, evidence: Record) -> float:
        if not evidence:
            return 0.0
        program = self.setting.domain.program
        seconds = 3.5e-4 + 4e-9 * (program.quadratic.S.size + program.rows.A.size)
        if evidence["by"] in ("products", "shift"):
            m = len(evidence["point" if "point" in evidence else "shift"])
            seconds += (
                5e-4
                + 2e-7 * (len(evidence.get("weights", ())) + len(evidence.get("products", ())))
                + 1e-7 * m**2
                + 1e-9 * m**3
            )
        return seconds

    def lightened(self, start: Start, is_urgent: bool) -> Start:
        return start._replace(iterate=None)
