"""Calling a running `greenspin serve`."""

import os
from typing import Any

import urllib3

from greenspin.errors import InputError
from greenspin.io.messages import wire

_TIMEOUT = 300.0
# Only the rate limit is waited out here. After a broken line the caller must find out whether the service restarted.
_RETRY = urllib3.Retry(
    total=None,
    connect=False,
    read=False,
    other=0,
    allowed_methods=None,
    status_forcelist=[429],
    backoff_factor=0.05,
    backoff_max=0.05,
    respect_retry_after_header=False,
)


class Client:
    """The token is read from GREENSPIN_TOKEN."""

    def __init__(self, url: str) -> None:
        self.url, self._pool = url, urllib3.PoolManager(timeout=_TIMEOUT, retries=_RETRY)
        self._headers = {"Accept": f"{wire.MEDIA_TYPE}, application/json"}
        if token := os.environ.get("GREENSPIN_TOKEN", "").strip():
            self._headers["Authorization"] = f"Bearer {token}"

    def call(self, path: str, body: dict[str, Any] | bytes | None = None) -> dict[str, Any]:
        """GET, or POST a body: bytes in the compact form, anything else as JSON. Raises OSError if nobody answers."""
        content: dict[str, Any] = {"json": body, "headers": self._headers}
        if isinstance(body, bytes):
            content = {"body": body, "headers": {**self._headers, "Content-Type": wire.MEDIA_TYPE}}
        try:
            method = "GET" if body is None else "POST"
            response = self._pool.request(method, self.url.rstrip("/") + path, redirect=False, **content)
            compact = response.headers.get("Content-Type") == wire.MEDIA_TYPE
            answer = wire.unpack(response.data) if compact else dict(response.json())
        except urllib3.exceptions.HTTPError as error:
            raise ConnectionError(error.__cause__ or error) from error
        except (ValueError, TypeError) as error:
            raise InputError(f"{self.url}: this is not greenspin serve. Check the address.") from error
        if response.status != 200:
            cure = " Set GREENSPIN_TOKEN to the service's token." if response.status == 401 else ""
            raise InputError(f"{self.url} answered {response.status}: {answer.get('error', response.reason)}{cure}")
        return answer
