"""Dropping requests that never finish, which uvicorn would wait on for ever."""

import asyncio

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol


class ImpatientProtocol(H11Protocol):
    """A request has `seconds` to arrive, and one more for each `least_rate` bytes that it has sent."""

    seconds, least_rate = 10.0, 100_000
    _drop: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._drop = self.loop.call_later(self.seconds, transport.abort)

    def data_received(self, data: bytes) -> None:
        due, was_in_body = self._cancel() or self.loop.time() + self.seconds, self.conn.their_state is h11.SEND_BODY
        super().data_received(data)
        state = self.conn.their_state
        if state is h11.IDLE and was_in_body:  # It was refused before its end, which has now come.
            due = self.loop.time() + self.seconds
        if state in (h11.IDLE, h11.SEND_BODY):
            self._drop = self.loop.call_at(due + len(data) / self.least_rate, self.transport.abort)

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel()
        super().connection_lost(exc)

    def _cancel(self) -> float | None:
        """Returns when the connection would have been dropped."""
        drop, self._drop = self._drop, None
        if drop:
            drop.cancel()
        return drop.when() if drop else None
