"""Rules for a least-squares term."""

from quadbox.verifier.rules.signatures import ProgramRule

RULES: dict[str, ProgramRule] = {}
