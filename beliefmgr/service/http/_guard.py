"""Who may use the HTTP server.

The Host header is checked, because any web page can point a name of its own at this machine and then read
what is served here. An address cannot be taken over in that way. Off loopback, a token is required as well.
"""

import hmac
import json
import os
import re
from ipaddress import ip_address
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ...mqtt import ServiceError, is_loopback
from ._config import HttpConfig

TOKEN_VARIABLE = "BELIEFMGR_HTTP_TOKEN"
OPEN_PATHS = ("/", "/health")  # neither holds a user's data

_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,512}")  # what can stand as it is in a header and in an address
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+?)\.?)(?::\d*)?")
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def guard(config: HttpConfig) -> Middleware:
    """Raises ServiceError if the server would be open to a network without a token."""
    local, token = is_loopback(config.host), _token(config)
    if token is None and not local:
        raise ServiceError(
            f"`http.host` is {config.host}, which other machines can reach, so it needs a token: "
            f"set {TOKEN_VARIABLE} or `http.token_file`"
        )
    names = {name.lower().removesuffix(".") for name in (config.host, *config.names)}

    def is_ours(header: str) -> bool:
        parts = _HOST.fullmatch(header.lower())
        host = (parts[1] or parts[2]) if parts else ""
        return host in names or is_loopback(host) or (not local and _is_address(host))

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not is_ours(request.headers.get("Host", "")):
            raise refusal(web.HTTPForbidden, "the Host header does not name this server; see `http.names`")
        if token and request.path not in OPEN_PATHS and not _carries(request, token):
            refused = refusal(web.HTTPUnauthorized, "send the header Authorization: Bearer TOKEN")
            refused.headers["WWW-Authenticate"] = "Bearer"
            raise refused
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    return check


def refusal(kind: type[web.HTTPError], reason: str) -> web.HTTPError:
    return kind(text=json.dumps({"error": reason}), content_type="application/json", headers=_HEADERS)


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def _carries(request: web.Request, token: str) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    return scheme.lower() == "bearer" and given.isascii() and hmac.compare_digest(given.strip(), token)


def _token(config: HttpConfig) -> str | None:
    if config.token_file is None:
        token = os.environ.get(TOKEN_VARIABLE) or None
    else:
        try:
            data = Path(config.token_file).expanduser().read_bytes()
        except OSError as error:
            raise ServiceError(f"cannot read the token file {config.token_file}: {error.strerror}") from None
        token = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    if token is not None and not _TOKEN.fullmatch(token := token.strip()):
        raise ServiceError("the HTTP token must be 16 to 512 letters, digits or any of . _ ~ + / = -")
    return token
