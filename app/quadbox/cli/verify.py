"""`quadbox verify`. It loads no solver and needs no server."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from quadbox.cli.arguments import STANDARD_FLAGS
from quadbox.cli.exits import Exit
from quadbox.cli.inputs import read_problem
from quadbox.cli.report import describe_verdict, print_json, say
from quadbox.formats import InvalidFile
from quadbox.formats.json_body import read_json
from quadbox.formats.problem_file import naming
from quadbox.model import Problem, Sense, Verdict
from quadbox.model.arrays import plain
from quadbox.model.call import read_standard
from quadbox.verifier import check_certificate


def verify_file(arguments: Namespace) -> Exit:
    found = read_problem(arguments)
    claims = _read_certificate(arguments.certificate)
    claimed: Sense = "maximize" if claims.get("sense") == "maximize" else "minimize"
    sense: Sense = arguments.sense or found.sense or claimed
    require = read_standard({name: getattr(arguments, name) for name in STANDARD_FLAGS})
    for warning in found.problem.warnings:
        say("warning", warning)
    if arguments.exact:
        verdict = _check_exactly(found.problem, claims, sense, require)
    else:
        verdict = check_certificate(found.problem, claims, sense, require=require)
    if arguments.json:
        print_json(asdict(verdict))
    else:
        print(describe_verdict(verdict, sense, found))
    return Exit.OK if verdict else Exit.INVALID_CERTIFICATE


def _check_exactly(
    problem: Problem, claims: dict[str, Any], sense: Sense, require: dict[str, float]
) -> Verdict:
    from quadbox import checker

    try:
        return Verdict(**checker.check(problem.to_dict(), plain(claims), sense=sense, **require)._asdict())
    except checker.Unreadable as error:
        raise InvalidFile(str(error)) from None


def _read_certificate(path: str) -> dict[str, Any]:
    with naming(path):
        claims = read_json(Path(path).read_bytes())
        if "result" in claims or "certificate" in claims:
            raise InvalidFile(
                "it is an answer, not its certificate; "
                "get that from `quadbox solve --certificate OUT` or GET /jobs/{id}/certificate"
            )
    return claims
