"""The tree as it grows, and the proof that it stands for at any moment."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

MOST_PROOF_BYTES = 256 * 2**20

Record: TypeAlias = dict[str, Any]  # a node of a proof, or a part of one


@dataclass(eq=False, slots=True)
class Node:
    """`bound` holds on the node's box, by its own `evidence` or by an ancestor's."""

    bound: float
    parent: "Node | None" = None
    evidence: Record = field(default_factory=dict)
    division: Record = field(default_factory=dict)  # how it is split or narrowed
    children: "tuple[Node, ...]" = ()
    is_covered: bool = False  # Every piece in it has a bound that needs no ancestor.

    def add_children(self, count: int, division: Record) -> "tuple[Node, ...]":
        self.division, self.children = division, tuple(Node(self.bound, self) for _ in range(count))
        return self.children

    def cover(self) -> list[Record]:
        """Note that this node has evidence. Returns the ancestors' evidence that is no longer needed."""
        self.is_covered, node, dropped = True, self.parent, []
        while node and all(child.is_covered for child in node.children):
            if node.evidence and "split" in node.division:
                dropped.append(node.evidence)
                node.evidence = {}
            if node.is_covered:
                break
            node.is_covered, node = True, node.parent
        return dropped

    def records(self) -> list[Record]:
        """The proof's nodes: each one, then its first child's, then its second child's."""
        found, pending = [], [self]
        while pending:
            node = pending.pop()
            found.append(node.evidence | node.division)
            pending.extend(reversed(node.children))
            node.parent = None  # Without cycles, the tree is freed as soon as it is dropped.
        return found


def seconds_to_check(evidence: Record) -> float:
    """About how long the verifier takes over it."""
    if not evidence:
        return 0.0
    m = len(evidence["squares"])
    return 3e-4 + 2e-7 * len(evidence.get("weights", ())) + 3e-8 * m**2 + 3e-11 * m**3


def size_of(evidence: Record) -> int:
    """About how many bytes it takes."""
    return sum(200 + (value.nbytes if isinstance(value, np.ndarray) else 0) for value in evidence.values())
