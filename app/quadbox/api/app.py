"""Puts the routes, the guards and the schema together."""

from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware

from quadbox.api.access import Access
from quadbox.api.describe import describe
from quadbox.api.errors import install_error_handlers
from quadbox.api.measure import Measure
from quadbox.api.routes import answers, convert, jobs, pages, solve, system, trace, verify
from quadbox.api.service import Service
from quadbox.jobs.node import Node

_DESCRIPTION = (
    "Minimise or maximise f(x) = x'Cx + d'x + q + |Mx - y|² within bounds and linear constraints, for any "
    "square C, with a proof that anyone can check. There is no factor 1/2. To try it, open POST /maximize "
    "and press Execute."
)


def make_app(node: Node | None = None) -> FastAPI:
    """Without a node, the app can only describe itself."""
    app = FastAPI(
        title="Quadbox",
        version=version("quadbox"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        openapi_url=None,
        redirect_slashes=False,  # Starlette's redirect is absolute, and knows no proxy's prefix.
        generate_unique_id_function=lambda route: route.name,
    )
    for routes in (solve, jobs, answers, trace, verify, convert, system, pages):
        app.include_router(routes.router)
    for path, folder in pages.FOLDERS.items():
        app.mount(path, folder)
    install_error_handlers(app)
    app.openapi = cache(partial(describe, app))  # type: ignore[method-assign]
    if node is not None:
        app.state.service = Service(node)
        app.add_middleware(Access, settings=node.settings)
        if origins := node.settings.allowed_origins:
            app.add_middleware(
                CORSMiddleware,
                allow_origins=origins,
                allow_methods=["*"],
                allow_headers=["*"],
                expose_headers=["Location", "Retry-After"],
            )
        app.add_middleware(Measure)
    return app
