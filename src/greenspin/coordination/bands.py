"""The two-way green band of a corridor, as a gain that the search sets against delay."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from greenspin.timing.plan import Pattern, Plan


class StopLine(NamedTuple):
    """Through traffic reaches it `time` seconds after the corridor's first."""

    signal: int
    link: int
    time: float


class Progression(NamedTuple):
    """`worth` is the vehicles held up that one second of the narrower direction's band is worth."""

    directions: Sequence[Sequence[StopLine]]
    worth: float

    @property
    def signals(self) -> list[int]:
        return list(dict.fromkeys(line.signal for direction in self.directions for line in direction))

    def width(self, plans: Sequence[Plan], patterns: Mapping[int, Pattern], period: int) -> int:
        """Of the narrower direction, in seconds, with every phase at its split."""
        room = (self._room(signal, plans[signal], patterns[signal], period) for signal in self.signals)
        return int(np.min(list(room), axis=0).max(axis=1).min())

    def widest(self, plans: Sequence[Plan], patterns: Mapping[int, Pattern], period: int) -> dict[int, Pattern]:
        """The patterns at the offsets that give the widest band.

        Once the two bands' starts are fixed, each signal can be placed by itself, so every lag between them is tried.
        """
        seconds, both = np.arange(period), []
        for signal in self.signals:
            room = self._room(signal, plans[signal], patterns[signal], period)
            both.append(np.minimum(room[0], room[-1][(seconds[:, None] + seconds) % period]))
        lag = int(np.min([own.max(axis=1) for own in both], axis=0).argmax())
        width = min(own[lag].max() for own in both)
        # A signal with green to spare takes the band in the middle of the starts that fit.
        starts = [np.flatnonzero(own[lag] >= width) for own in both]
        middles = (
            own[np.argmin(np.abs(room[lag, own] - (room[lag].max() + width) / 2))]
            for own, room in zip(starts, both, strict=True)
        )
        return {
            signal: patterns[signal].shifted(-int(start)) for signal, start in zip(self.signals, middles, strict=True)
        }

    def _room(self, signal: int, plan: Plan, pattern: Pattern, period: int) -> np.ndarray:
        """[direction, t]: the widest band that this signal lets through from second t at the direction's start."""
        room, spans = np.full((len(self.directions), period), float(period)), plan.spans(pattern)
        for own, direction in zip(room, self.directions, strict=True):
            for _, link, time in (line for line in direction if line.signal == signal):
                at, left = np.arange(period) + time - pattern.offset, np.zeros(period)
                greens = sorted(span for phase, span in zip(plan.phases, spans, strict=True) if link in phase.served)
                onward = {start % pattern.cycle: yellow - start for start, yellow, _ in greens}
                for start, yellow, end in greens:
                    # The green runs on if the next phase serves it too.
                    length = (
                        end - start + onward[end % pattern.cycle] if end % pattern.cycle in onward else yellow - start
                    )
                    left = np.maximum(left, length - (at - start) % pattern.cycle)
                np.minimum(own, left if greens else period, out=own)
        return room
