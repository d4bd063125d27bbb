"""Who may call the service, how often, and with how much."""

import hmac
import ipaddress
import time
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from greenspin.errors import InputError

MIB = 1 << 20
SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Access:
    """`rate` is in requests a second, from all callers together."""

    token: str | None = None
    rate: float = 2000.0


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check_exposure(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host {host} can be reached from other machines, so it needs a token. "
            f"Set GREENSPIN_TOKEN to a secret of {SHORTEST_TOKEN} characters or more."
        )
    if token is not None and not (len(token) >= SHORTEST_TOKEN and token.isascii() and token.isprintable()):
        raise InputError(f"GREENSPIN_TOKEN must have {SHORTEST_TOKEN} or more printable ASCII characters.")


def size_limit(signals: int, compact: bool) -> int:
    """The largest body, in bytes: room for some 400 vehicles at every signal in the compact form."""
    return min(MIB + 16384 * signals, 256 * MIB if compact else 32 * MIB)


async def read_body(request: Request, limit: int) -> bytes:
    too_large = HTTPException(413, f"body: it is over {limit:,} bytes. Send the signals in several batches.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    chunks, size = [], 0
    try:
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > limit:
                raise too_large
    except ClientDisconnect as error:
        raise HTTPException(400, "body: the connection closed before its end.") from error
    return b"".join(chunks)


class Guard:
    """Refuses a request before its body is read. Refused callers do not use up the rate of those let in."""

    def __init__(self, app: ASGIApp, access: Access, count: Callable[[int], None]) -> None:
        self._app, self._access, self._count = app, access, count
        self._allowance, self._topped_up = access.rate, time.monotonic()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counting(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._count(message["status"])
            await send(message)

        guarded = scope["type"] == "http" and scope["path"] != "/health"
        refusal = self._refusal(Headers(scope=scope)) if guarded else None
        await (refusal or self._app)(scope, receive, counting)

    def _refusal(self, headers: Headers) -> JSONResponse | None:
        token, rate, now = self._access.token, self._access.rate, time.monotonic()
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        if token and not (scheme.lower() == "bearer" and hmac.compare_digest(offered.strip().encode(), token.encode())):
            return _refuse(401, "Authorization", "send the token as: Bearer TOKEN.", {"WWW-Authenticate": "Bearer"})
        # Otherwise a web page could reach the service by pointing a name of its own at this machine.
        if not token and not is_loopback(_host_name(headers.get("host", "localhost"))):
            return _refuse(403, "Host", "without a token, call the service as localhost or 127.0.0.1.", {})
        self._allowance, self._topped_up = min(self._allowance + (now - self._topped_up) * rate, rate), now
        if self._allowance < 1:
            return _refuse(429, "rate", f"over {rate:g} requests a second. Send larger batches.", {"Retry-After": "1"})
        self._allowance -= 1
        return None


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _refuse(status: int, field: str, cause: str, headers: dict[str, str]) -> JSONResponse:
    return JSONResponse({"error": f"{field}: {cause}", "field": field}, status, headers)
