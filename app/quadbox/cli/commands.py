"""Runs a command, and turns its errors into one line and an exit code."""

from argparse import Namespace

from quadbox.cli.exits import Exit
from quadbox.cli.report import say
from quadbox.model import QuadboxError


def run(arguments: Namespace) -> Exit:
    try:
        return _dispatch(arguments)
    except QuadboxError as error:
        say("error", str(error))
        is_bad_input = isinstance(error, ValueError) or arguments.command != "solve"
        return Exit.BAD_INPUT if is_bad_input else Exit.FAILED
    except MemoryError:
        say("error", "the problem does not fit in this machine's memory")
        return Exit.FAILED


def _dispatch(arguments: Namespace) -> Exit:
    if arguments.command == "solve":
        from quadbox.cli.solve import solve_file

        return solve_file(arguments)
    if arguments.command == "verify":
        from quadbox.cli.verify import verify_file

        return verify_file(arguments)
    if arguments.command == "serve":
        from quadbox.api.server import serve

        serve(arguments.host, arguments.port)
    else:
        from quadbox.jobs.worker import run_worker

        run_worker()
    return Exit.OK
