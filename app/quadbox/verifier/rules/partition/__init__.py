"""Rules that divide a program with rows or whole variables into pieces, and bound each."""

from quadbox.verifier.rules.signatures import ProgramRule

RULES: dict[str, ProgramRule] = {}
