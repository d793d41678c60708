"""The `quadbox` command."""

import argparse
from collections.abc import Sequence
from importlib import import_module


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="quadbox")
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve")
    serve.add_argument("--host", default="127.0.0.1")
    serve.add_argument("--port", type=int, default=8000)
    commands.add_parser("worker")
    arguments = parser.parse_args(argv)
    if arguments.command == "serve":
        import_module("quadbox.api.server").serve(arguments.host, arguments.port)
    else:
        import_module("quadbox.jobs.worker").run_worker()
    return 0
