"""Bench controllers on loopback, each at a UDP port of its own."""

import selectors
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from greenspin.errors import InputError
from greenspin.field.bench.agent import LARGEST, Agent

HOST = "127.0.0.1"


class Datagram(NamedTuple):
    """`place` is that of the controller which it goes to or comes from."""

    place: int
    data: bytes
    manager: Any


class Rack:
    """Controller k is at `port` + k. Port 0 gives each a free one. Nothing is answered until there are `agents`."""

    def __init__(self, count: int, port: int) -> None:
        self._selector, self._sockets = selectors.DefaultSelector(), list[socket.socket]()
        self.agents: Sequence[Agent] = ()
        for place in range(count):
            try:
                self._sockets.append(listener := socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                listener.bind((HOST, port and port + place))
            except (OSError, OverflowError) as error:
                self.close()
                raise InputError(
                    f"cannot listen on UDP port {port + place} ({getattr(error, 'strerror', error)}). "
                    f"Choose a --port from which {count:,} in a row are free."
                ) from error
            listener.setblocking(False)
            self._selector.register(listener, selectors.EVENT_READ, place)
        self.addresses = [f"{HOST}:{listener.getsockname()[1]}" for listener in self._sockets]

    def receive(self, seconds: float) -> Iterator[Datagram]:
        """The next request at each port, waiting so long for the first."""
        for key, _ in self._selector.select(max(seconds, 0)):
            with suppress(OSError):  # Windows tells here of an earlier answer that found nobody.
                yield Datagram(key.data, *self._sockets[key.data].recvfrom(4 * LARGEST))

    def answer(self, request: Datagram) -> Datagram | None:
        data = self.agents[request.place].answer(request.data)
        return request._replace(data=data) if data else None

    def send(self, answer: Datagram) -> None:
        with suppress(OSError):
            self._sockets[answer.place].sendto(answer.data, answer.manager)

    def serve(self, seconds: float) -> None:
        for answer in filter(None, map(self.answer, self.receive(seconds))):
            self.send(answer)

    def close(self) -> None:
        self._selector.close()
        for listener in self._sockets:
            listener.close()
