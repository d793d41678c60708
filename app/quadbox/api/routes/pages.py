"""The web page, the interactive docs and the exact checker. None needs another host."""

from importlib.resources import files

from fastapi import APIRouter, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

router = APIRouter(include_in_schema=False)

_PAGE = str(files("quadbox.web") / "static")
# A browser asks each time, so it never mixes an old script with a new page.
_FILE_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}
_PAGE_POLICY = {"Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_FILE_HEADERS)
        if path.endswith(".js"):  # Windows may have registered another type, which modules may not have.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


FOLDERS = {
    "/static": _Files(directory=_PAGE),
    "/docs": _Files(directory=str(files("fastapi_swagger.resources"))),
}


@router.api_route("/", methods=["GET", "HEAD"])
async def get_page() -> Response:
    return FileResponse(f"{_PAGE}/index.html", headers=_FILE_HEADERS | _PAGE_POLICY)


@router.api_route("/checker.py", methods=["GET", "HEAD"])
async def get_checker() -> Response:
    return FileResponse(str(files("quadbox") / "checker.py"), headers=_FILE_HEADERS, media_type="text/plain")


@router.get("/docs")
async def get_docs() -> Response:
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="Quadbox API",
        swagger_js_url="docs/swagger-ui-bundle.js",
        swagger_css_url="docs/swagger-ui.css",
        swagger_favicon_url="docs/favicon-32x32.png",
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
    )
