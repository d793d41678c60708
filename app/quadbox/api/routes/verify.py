"""Checking a certificate."""

from dataclasses import asdict

from fastapi import APIRouter, Request, Response

from quadbox.api import describe
from quadbox.api.checker_process import Check
from quadbox.api.reading import Reader
from quadbox.api.render import json_response
from quadbox.api.routes.solve import EXAMPLE
from quadbox.api.schemas import requests, responses
from quadbox.api.service import service_of
from quadbox.formats.limits import TooLarge
from quadbox.model import Verdict

router = APIRouter(tags=["verify"])

_QUICK_WORK, _QUICK_BYTES = 1e9, 64 << 20  # A check this short is made at once, in the server's own process.
_WAITING_BYTES = 32 << 20  # What a long one counts as while it waits, which bounds how many do.
_LONG_BYTES, _COPIES = 1 << 30, 8  # A long one may take this, and as many times the size of its request.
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
    settings = service.settings
    with service.body(request) as body:

        def check_quickly() -> tuple[Verdict | None, Check]:
            asked = Reader(settings, body.hold).verification(body.take_fields())
            memory = min(_LONG_BYTES + _COPIES * body.size, settings.max_memory_bytes)
            check = Check(*asked, settings.max_verify_work, memory)
            quick = Check(*asked, min(_QUICK_WORK, check.most_work), min(_QUICK_BYTES, memory))
            return quick.run(), check

        verdict, check = await service.read(body, check_quickly)
        if verdict is None and check.most_work > _QUICK_WORK:
            body.grow_to(_WAITING_BYTES)
            verdict = await service.check_apart(request, check)
    if verdict is None:
        raise TooLarge(
            f"Checking this certificate takes over {check.most_work:g} operations (QUADBOX_MAX_VERIFY_WORK) "
            f"or {check.most_memory:,} bytes of memory. `quadbox verify` checks it on your own machine."
        )
    return json_response(asdict(verdict))
