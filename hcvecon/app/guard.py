"""Lets through only the requests of the page whose address the app printed."""

import secrets
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_UPLOAD = 50_000_000  # bytes
TOO_LARGE = f"A file can be at most {LARGEST_UPLOAD / 1e6:g} MB here. The command line takes larger ones."
_NO_TOKEN = "Open the whole address that `hcvecon app` printed. It is new each time that the app starts."
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Guard:
    """The token is the first part of every path. A cookie would also go to this computer's other servers."""

    app: ASGIApp
    host: str  # with its port
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
        elif (answer := self._instead(scope)) is None:
            await self.app({**scope, "root_path": f"/{self.token}"}, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before it is accepted, which makes it a 403
        else:
            await answer(scope, receive, send_with_headers)

    def _instead(self, scope: Scope) -> ASGIApp | None:
        """What a request gets if it may not reach the app."""
        headers, own = Headers(scope=scope), f"http://{self.host}"
        if headers.getlist("host") != [self.host] or headers.getlist("origin") not in ([], [own]):
            return PlainTextResponse(f"The app answers only its own page, at {own}.", 403)
        query = dict(parse_qsl(scope["query_string"].decode("latin-1")))
        if scope["path"] == "/" and self._is_token(query.pop("token", "")):
            return RedirectResponse(f"/{self.token}/?{urlencode(query)}".removesuffix("?"), 303)
        if not self._is_token(scope["path"][1:].partition("/")[0]):
            return PlainTextResponse(_NO_TOKEN, 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload must say how large it is.", 411)
        if int(headers.get("content-length", 0)) > LARGEST_UPLOAD:
            return PlainTextResponse(TOO_LARGE, 413)
        return None

    def _is_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode("utf-8", "replace"), self.token.encode())
