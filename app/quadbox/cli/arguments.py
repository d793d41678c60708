"""The commands' flags. docs/command-line.md describes each."""

from argparse import Action, ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from typing import Any

from quadbox.cli.exits import MEANINGS

# Each is the request's option of the same name, and is checked where that is.
SOLVER_FLAGS: dict[str, tuple[type, str, str]] = {
    "time_limit": (float, "SECONDS", "stop after this long (default 30)"),
    "method": (str, "NAME", "auto (default), tree, local_search, projected_gradient or level_set"),
    "rel_gap": (float, "GAP", "relative gap that counts as optimal (default 1e-4)"),
    "abs_gap": (float, "GAP", "absolute gap that counts as optimal (default 0)"),
    "tolerance": (float, "TOL", "limit on the scaled first-order residual (default 1e-9)"),
    "feasibility_tolerance": (float, "TOL", "largest violation of a row that is feasible (default 1e-8)"),
    "max_iterations": (int, "N", "stop after this many iterations"),
    "step_size": (float, "STEP", "the step of projected_gradient"),
    "threads": (int, "N", "threads for this solve (default 1)"),
    "seed": (int, "N", "seed of the random search (default 0)"),
}
STANDARD_FLAGS = ("rel_gap", "abs_gap", "tolerance", "feasibility_tolerance")
# Each is a field of `TableFit`.
TABLE_FLAGS: dict[str, dict[str, Any]] = {
    "target": {"metavar": "COLUMN", "help": "the column to fit"},
    "columns": {"metavar": "COLUMN", "nargs": "+", "help": "the columns to fit it by (default: all others)"},
    "intercept": {"action": "store_true", "help": "also fit a constant, which has no bounds"},
    "lower": {"metavar": "NUMBER", "type": float, "help": "the least that a coefficient may be"},
    "upper": {"metavar": "NUMBER", "type": float, "help": "the most that a coefficient may be"},
    "decimal": {"choices": ("point", "comma"), "help": "the decimal mark, where the numbers leave it open"},
}


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="quadbox",
        description="Minimise or maximise a quadratic program, with a proof that anyone can check.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, title="commands", metavar="COMMAND")

    def add_command(name: str, purpose: str, epilog: str) -> ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=epilog,
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    _add_solve_flags(add_command("solve", "solve the problem in a file, here or on a server", MEANINGS))
    _add_verify_flags(add_command("verify", "check a certificate against a problem, offline", MEANINGS))
    settings = "Settings are QUADBOX_* variables, such as QUADBOX_DATABASE_URL and QUADBOX_WORKERS."
    serve = add_command("serve", "run the REST service and its page", settings)
    serve.add_argument("--host", default="127.0.0.1", help="address to listen on (default %(default)s)")
    serve.add_argument("--port", type=_port, default=8000, help="port to listen on (default %(default)s)")
    add_command("worker", "solve the jobs of a cluster on PostgreSQL", settings)
    return parser


def _add_solve_flags(parser: ArgumentParser) -> None:
    _add_file_flags(parser, default_sense="minimize")
    parser.add_argument("--url", help="solve on this server; QUADBOX_API_KEY holds the key, if it needs one")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, with all of x")
    parser.add_argument("--certificate", metavar="OUT", help="write the proof to this JSON file")
    parser.add_argument("--csv", metavar="OUT", help="write x with its names to this CSV file, or to - alone")
    options = parser.add_argument_group("solver options (they override the file's)")
    for name, (kind, metavar, purpose) in SOLVER_FLAGS.items():
        options.add_argument("--" + name.replace("_", "-"), type=kind, metavar=metavar, help=purpose)


def _add_verify_flags(parser: ArgumentParser) -> None:
    _add_file_flags(parser, default_sense="the certificate's")
    parser.add_argument("certificate", metavar="CERTIFICATE", help="a proof, from solve or from the service")
    parser.add_argument("--json", action="store_true", help="print the verdict as JSON")
    parser.add_argument("--exact", action="store_true", help="check in rational arithmetic, which is slower")
    standard = parser.add_argument_group("your standard (a certificate that needs a looser one is not valid)")
    for name in STANDARD_FLAGS:
        kind, metavar, purpose = SOLVER_FLAGS[name]
        flag = "--" + name.replace("_", "-")
        standard.add_argument(flag, type=kind, metavar=metavar, help=purpose.partition(" (")[0])


def _add_file_flags(parser: ArgumentParser, default_sense: str) -> None:
    parser.add_argument("file", metavar="FILE", help="the problem; - is standard input, by default in JSON")
    formats = "json, npz, mat, mps, qps, lp, in, sparse, mc, qubo, qp, csv, tsv or xlsx"
    parser.add_argument("--format", help=f"{formats} (default: by extension)")
    table = parser.add_argument_group("a least-squares fit of a table (csv, tsv or xlsx)")
    for name, settings in TABLE_FLAGS.items():
        table.add_argument(f"--{name}", **settings)
    senses = parser.add_mutually_exclusive_group()
    for sense, purpose in (
        ("maximize", "maximise, whatever the file says"),
        ("minimize", f"minimise (default: the file's own sense, else {default_sense})"),
    ):
        senses.add_argument(f"--{sense}", dest="sense", action="store_const", const=sense, help=purpose)


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise ArgumentTypeError("must be a whole number from 0 to 65535")
    return int(text)


class _ShowVersion(Action):
    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version  # It takes as long to load as all the rest.

        print("quadbox", version("quadbox"))
        parser.exit()
