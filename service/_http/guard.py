"""Keeps out other machines without the token, other sites' pages, and oversized bodies."""

import re
import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .._addresses import is_loopback
from .._search.examples import MAX_EXAMPLE_BYTES

MAX_BODY_BYTES = 65536
_PUBLIC = (
    "/health",
    "/",
    "/present",
    "/signal",
    "/docs",
    "/openapi.json",
)  # with /static/: none holds any data
_EXAMPLES = re.compile("/v1/searches/[^/]+/examples")
_HEADERS = {
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
    "content-security-policy": (
        "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'"
    ),
}


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        most = MAX_EXAMPLE_BYTES if _EXAMPLES.fullmatch(scope["path"]) else MAX_BODY_BYTES
        refusal = self._refusal(scope["path"], Headers(scope=scope), most)
        body = None if refusal else await _read_body(receive, most)
        if body is None:
            status, detail = refusal or _too_large(most)
            challenge = {"www-authenticate": "Bearer"} if status == 401 else None
            await JSONResponse({"detail": detail}, status, challenge)(scope, receive, send_marked)
            return
        unread = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send_marked)

    def _refusal(self, path: str, headers: Headers, most: int) -> tuple[int, str] | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        public = path in _PUBLIC or path.startswith("/static/")
        # A site that points its own name at 127.0.0.1 passes the browser's checks, but not this.
        if self._token is None and not _names_loopback(host):
            return 403, "this daemon answers only to localhost: use that name, or set [http] token"
        foreign = origin is not None and origin.partition("://")[2].casefold() != host.casefold()
        embedded = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if foreign or (embedded and not public):
            return 403, "pages of other sites may not use this API: call it from a program"
        if self._token is not None and not public:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            matches = secrets.compare_digest(given.encode("latin-1"), self._token.encode())
            if scheme.casefold() != "bearer" or not matches:
                return 401, "send the daemon's token as 'Authorization: Bearer TOKEN'"
        length = headers.get("content-length", "0")
        return _too_large(most) if len(length) > 9 or int(length) > most else None


def _names_loopback(host: str) -> bool:
    try:
        return "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _too_large(most: int) -> tuple[int, str]:
    return 413, f"the body is over {most} bytes: send less at a time"


async def _read_body(receive: Receive, most: int) -> bytes | None:
    body, more = bytearray(), True
    while more and len(body) <= most:
        message = await receive()
        body += message.get("body", b"")
        more = message.get("more_body", False)
    return bytes(body) if len(body) <= most else None
