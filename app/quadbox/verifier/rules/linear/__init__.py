"""Rules for linear constraints."""

from quadbox.verifier.rules.signatures import ProgramRule

RULES: dict[str, ProgramRule] = {}
