"""The checkers that the manual prints."""

import re
from pathlib import Path


def checker(rule):
    """The function that the first snippet of the rule's page defines."""
    page, names = (Path(__file__).parents[3] / "docs" / f"proof-{rule}.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names[f"{rule}_bound"]
