"""The flow model of a network under its patterns, and their local improvement."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from greenspin.coordination import profiles
from greenspin.coordination.constraints import Constraints, moved
from greenspin.coordination.painting import strokes_of
from greenspin.coordination.streams import Streams
from greenspin.timing.plan import Pattern

LONGEST_PERIOD = 600
_WORTHWHILE = 1e-4


@dataclass(frozen=True)
class SystemPattern:
    """Each signal's running pattern. Those with one `period` above 0 are in step: it is their cycle, or twice it."""

    patterns: tuple[Pattern, ...]
    periods: tuple[int, ...]


class Model:
    def __init__(self, streams: Streams, constraints: Sequence[Constraints]) -> None:
        self.streams, self.constraints, self.lanes = streams, constraints, streams.lanes
        self.state = profiles.blank_profiles(self.lanes, max(p.plan.links for p in constraints), LONGEST_PERIOD)
        self._strokes = [{order: strokes_of(own.plan, order) for order in own.orders} for own in constraints]

    @property
    def existing(self) -> SystemPattern:
        periods = (0 if p.plan.runs_free else whole(p.plan.running.cycle) for p in self.constraints)
        return SystemPattern(tuple(own.plan.running for own in self.constraints), tuple(periods))

    def rows(self, signal: int) -> slice:
        """The streams of a signal."""
        return slice(self.lanes.streams[signal], self.lanes.streams[signal + 1])

    def cost(self, signal: int, pattern: Pattern) -> float:
        """Put `pattern` in force, and return the cost at the signal and just downstream."""
        spans = np.fromiter(chain.from_iterable(self.constraints[signal].plan.spans(pattern)), float).reshape(-1, 3)
        strokes, cycle = self._strokes[signal][pattern.order], whole(pattern.cycle)
        return profiles.evaluate(self.lanes, self.state, signal, strokes, spans, float(pattern.offset), cycle)

    def isolate(self, signal: int, period: int) -> None:
        self.state.group[signal], self.state.period[signal] = -1 - signal, period

    def load(self, system: SystemPattern) -> float:
        """Put every pattern in force. Returns the mean number of vehicles held up."""
        for signal, pattern in enumerate(system.patterns):
            self.isolate(signal, system.periods[signal] or whole(pattern.cycle))
            self.cost(signal, pattern)
        self.state.group[:] = [period or -1 - signal for signal, period in enumerate(system.periods)]
        for _ in range(2):
            for signal, pattern in enumerate(system.patterns):
                self.cost(signal, pattern)
        return float(self.state.delay @ (self.lanes.flow * self.lanes.weight))

    def capacities(self) -> np.ndarray:
        """Each stream's vehicles a second under the patterns in force."""
        periods = self.state.period[self.lanes.signal]
        return np.array([row[:period].mean() for row, period in zip(self.state.capacity, periods, strict=True)])

    def improved(self, signal: int, pattern: Pattern, steps: Sequence[int], *, in_step: bool) -> tuple[Pattern, float]:
        """Hill-climb over splits and, for a signal that is `in_step` with others, over offset and order."""
        best = self.cost(signal, pattern)
        for step in steps:
            for _ in range(whole(pattern.cycle) // step):
                start = pattern
                for change in self._changes(signal, step, in_step):
                    while self.constraints[signal].allows(tried := change(pattern)):
                        if (cost := self.cost(signal, tried)) > best - _WORTHWHILE:
                            break
                        pattern, best = tried, cost
                if pattern is start:
                    break
        self.cost(signal, pattern)
        return pattern, best

    def _changes(self, signal: int, step: int, in_step: bool) -> Iterator[Callable[[Pattern], Pattern]]:
        own = self.constraints[signal]
        for move in own.moves:
            yield partial(moved, move=move, seconds=step)
            if in_step:  # The same splits, but the phases between the two stay where they are and the others move.
                yield partial(moved, move=move, seconds=step, shift=step if move[0] > move[1] else -step)
        if in_step:
            yield partial(Pattern.shifted, seconds=step)
            yield partial(Pattern.shifted, seconds=-step)
            for order in own.orders if len(own.orders) > 1 else ():
                yield partial(replace, order=order)


def whole(cycle: float) -> int:
    return min(LONGEST_PERIOD, max(2, math.floor(cycle + 0.5)))
