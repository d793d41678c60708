"""Rules for a box whose matrix has a shape: a sparse graph, conflicts or penalties."""

from quadbox.verifier.rules.signatures import BoxRule

RULES: dict[str, BoxRule] = {}
