"""Checking a certificate."""

import contextlib
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from fastapi import APIRouter, Request, Response

from quadbox.api import describe
from quadbox.api.reading import Reader, validate
from quadbox.api.render import json_response
from quadbox.api.routes.solve import EXAMPLE
from quadbox.api.schemas import requests, responses
from quadbox.api.service import service_of
from quadbox.formats.json_body import TooLarge
from quadbox.model import FieldError, InvalidProblem, Verdict
from quadbox.verifier import TooMuchWork, check_certificate

router = APIRouter(tags=["verify"])

_QUICK_WORK = 1e9  # A check this short does not queue behind long ones.
_LONG_CHECK_BYTES = 32 << 20  # What a long one counts as while it waits, which bounds how many do.
_EXAMPLE = {
    "sense": "maximize",
    "problem": EXAMPLE,
    "certificate": {
        "format_version": 1,
        "kind": "term_by_term",
        "summary": "No point is above 71, term by term.",
        "sense": "maximize",
        "status": "local",
        "x": [1, -1, -1],
        "objective": 67,
        "bound": 71,
        "residual": 0,
        "lower_multipliers": [0, 45, 29],
        "upper_multipliers": [50, 0, 0],
        "rel_gap": 0.0001,
        "abs_gap": 0,
        "tolerance": 1e-9,
        "theta": 0,
        "proof": {"rule": "term_by_term"},
    },
}


@router.post(
    "/verify",
    response_model=responses.Verdict,
    responses=describe.errors(*describe.BODY_ERRORS, 401, 422),
    openapi_extra=describe.json_body(requests.VerifyRequest, _EXAMPLE),
    summary="Check a certificate against a problem",
)
async def verify(request: Request) -> Response:
    """Everything is recomputed. A false or malformed certificate is a 200 whose `valid` is false."""
    service = service_of(request)
    most_work = service.settings.max_verify_work
    with service.body(request) as body:

        def check_quickly() -> Verdict | Callable[[], Verdict]:
            asked = validate(requests.VerifyRequest, body.take_fields())
            try:
                problem = Reader(service.settings, body.hold).problem(asked.problem)
            except InvalidProblem as error:
                errors = (FieldError(f"problem.{each.field}", each.message) for each in error.errors)
                raise InvalidProblem(*errors) from None
            check = partial(check_certificate, problem, asked.certificate, asked.sense)
            with contextlib.suppress(TooMuchWork):
                return check(min(_QUICK_WORK, most_work))
            body.hold(_LONG_CHECK_BYTES)
            return partial(check, most_work)

        verdict = await service.read(body, check_quickly)
        try:
            return json_response(asdict(await service.check(verdict) if callable(verdict) else verdict))
        except TooMuchWork:
            raise TooLarge(
                f"Checking this certificate takes over {most_work:g} operations (QUADBOX_MAX_VERIFY_WORK). "
                "`quadbox verify` checks it on your own machine."
            ) from None
