"""Carrying a tracked vehicle over a second in which the sensor missed it."""

import numpy as np

from greenspin.sensing.observation import Passages, Vehicles


class Tracker:
    def __init__(self) -> None:
        self._last: Vehicles | None = None

    def complete(self, seen: Vehicles, passages: Passages) -> Vehicles:
        """`seen`, and those seen a second ago that have neither shown up nor crossed a stop line, moved on."""
        last, self._last = self._last, seen
        if last is None:
            return seen
        known = np.sort(np.concatenate((seen.track, passages.track)))
        missed = (np.searchsorted(known, last.track) == np.searchsorted(known, last.track, "right")) & (last.track >= 0)
        if not missed.any():
            return seen
        lost = last.where(missed)
        lost = lost._replace(position=lost.position + lost.speed)
        return seen.joined(lost)
