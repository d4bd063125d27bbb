"""A clock on which the bench and the link take turns in one thread, so that a trial repeats exactly."""

import random
from collections import deque
from collections.abc import Callable

from greenspin.field.bench.rack import Datagram, Rack


class LockStep:
    """Give `clock` and `wait` to the link's lines. `step` runs one second of the street, which this does at each.

    Each way, a share `loss` of the datagrams is lost, and the others are `lag` seconds late.
    """

    def __init__(
        self, rack: Rack, step: Callable[[], bool], loss: float = 0.0, lag: float = 0.0, seed: int = 1
    ) -> None:
        self._rack, self._step, self.loss, self.lag, self._random = rack, step, loss, lag, random.Random(seed)
        self._under_way: deque[tuple[float, bool, Datagram]] = deque()
        self._now, self.seconds, self.running = 0.0, 0, True

    def clock(self) -> float:
        return self._now

    def wait(self, seconds: float) -> None:
        """Let so much time pass, or less if an answer arrives."""
        while requests := list(self._rack.receive(0)):
            for request in requests:
                self._carry(request, outward=True)
        self._now = min(self._now + seconds, self._under_way[0][0] if self._under_way else self._now + seconds)
        while self.running and self._now >= self.seconds:
            self.seconds, self.running = self.seconds + 1, self._step()
        while self._under_way and self._under_way[0][0] <= self._now:
            _, outward, datagram = self._under_way.popleft()
            if not outward:
                self._rack.send(datagram)
            elif answer := self._rack.answer(datagram):
                self._carry(answer, outward=False)

    def _carry(self, datagram: Datagram, *, outward: bool) -> None:
        if self._random.random() >= self.loss:
            self._under_way.append((self._now + self.lag, outward, datagram))
