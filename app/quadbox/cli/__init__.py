"""The `quadbox` command. A command's code is imported only when it runs, so that --help is instant."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from quadbox.cli.arguments import make_parser
from quadbox.cli.exits import Exit


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the terminal's code page.
    try:
        code: int = import_module("quadbox.cli.commands").run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has what it wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.OK
    return code
