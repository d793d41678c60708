"""Who may ask: API keys, and which web pages may change anything."""

import hashlib
import hmac
import ipaddress
from collections.abc import Sequence
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from quadbox.api.errors import error_response
from quadbox.settings import Settings

_OPEN_PATHS = ("/", "/health", "/docs", "/openapi.json", "/favicon.ico", "/checker.py")
_OPEN_FOLDERS = ("/static/", "/docs/")
_STRETCHING_ROUNDS = 20_000  # Makes guessing a weak key from a stolen database slow.


class Keys:
    def __init__(self, keys: Sequence[SecretStr]) -> None:
        secrets = [key.get_secret_value().encode() for key in keys]
        self._owners = [(hashlib.sha256(secret).digest(), _owner_name(secret)) for secret in secrets]

    def owner_of(self, authorization: str) -> str | None:
        """Digests of one length are compared, all of them, so the time taken tells nothing."""
        scheme, _, key = authorization.partition(" ")
        digest = hashlib.sha256(key.strip(" \t").encode("latin-1")).digest()
        matches = [owner for known, owner in self._owners if hmac.compare_digest(known, digest)]
        return matches[0] if matches and scheme.lower() == "bearer" else None


class Access:
    """Refuses a request before its body is read, or else puts its owner in `request.state.owner`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._keys = Keys(settings.api_keys) if settings.api_keys else None
        self._origins = settings.allowed_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._admit(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _admit(self, scope: Scope) -> Response | None:
        headers, owner = Headers(scope=scope), ""
        if scope["method"] not in ("GET", "HEAD") and not self._allows_origin(headers):
            return error_response(403, "This web page's origin is not in QUADBOX_ALLOWED_ORIGINS.")
        if self._keys and scope["path"] not in _OPEN_PATHS and not scope["path"].startswith(_OPEN_FOLDERS):
            if (known := self._keys.owner_of(headers.get("authorization", ""))) is None:
                detail = "Send a valid API key in the header `Authorization: Bearer KEY`."
                return error_response(401, detail, {"WWW-Authenticate": "Bearer"})
            owner = known
        scope.setdefault("state", {})["owner"] = owner
        return None

    def _allows_origin(self, headers: Headers) -> bool:
        origin = headers.get("origin")
        if origin is None or "*" in self._origins or origin.lower() in self._origins:
            return True
        try:
            page = urlsplit(origin.lower())
        except ValueError:
            return False
        is_own = page.netloc == headers.get("host", "").lower()
        # A stranger can point a public name at the visitor's own server, and so pass for its page.
        return is_own and (self._keys is not None or _is_local_name(page.hostname or "."))


def _owner_name(key: bytes) -> str:
    """Stored with each job, so it must stay the same for a key in every later version."""
    return hashlib.pbkdf2_hmac("sha256", key, b"quadbox job owner", _STRETCHING_ROUNDS, 16).hex()


def _is_local_name(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return "." not in host or host.endswith((".localhost", ".local", ".internal"))
    return True
