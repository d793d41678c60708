"""The rule `tree`. docs/proof-tree.md defines it."""
