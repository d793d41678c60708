"""HiGHS, silent and on one thread. It takes a while to load, so only a solve that needs it does."""

from collections.abc import Mapping
from typing import Any


def new_highs(options: Mapping[str, bool | float | str]) -> Any:
    import highspy

    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def run_highs(highs: Any) -> str:
    """Returns the name of the model's status."""
    # A thread's first run fixes its number of threads, and any run that asks for another fails.
    if highs.run().name == "kError" and highs.getModelStatus().name == "kNotset":
        highs.setOptionValue("threads", 0)
        highs.run()
    return str(highs.getModelStatus().name)
