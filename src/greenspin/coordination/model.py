"""The flow model of a network under a plan, and local improvement of a plan."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greenspin.coordination import profiles
from greenspin.coordination.phasing import Phasing, Timing
from greenspin.coordination.streams import Streams

LONGEST_PERIOD = 600
_WORTHWHILE = 1e-4


@dataclass(frozen=True)
class Plan:
    """A timing for each signal. Signals with one `period` above 0 are in step: it is their cycle, or twice it."""

    timings: tuple[Timing, ...]
    periods: tuple[int, ...]


class Model:
    def __init__(self, streams: Streams, phasings: Sequence[Phasing]) -> None:
        self.streams, self.phasings, self.lanes = streams, phasings, streams.lanes
        self.state = profiles.blank_profiles(self.lanes, max(p.codes.shape[1] for p in phasings), LONGEST_PERIOD)

    @property
    def existing(self) -> Plan:
        periods = (0 if p.control == "free" else whole(p.existing.cycle) for p in self.phasings)
        return Plan(tuple(phasing.existing for phasing in self.phasings), tuple(periods))

    def rows(self, signal: int) -> slice:
        """The streams of a signal."""
        return slice(self.lanes.streams[signal], self.lanes.streams[signal + 1])

    def cost(self, signal: int, timing: Timing) -> float:
        """Put `timing` in force, and return the cost at the signal and just downstream."""
        phasing = self.phasings[signal]
        spans, cycle = np.array(phasing.spans(timing)), whole(timing.cycle)
        return profiles.evaluate(self.lanes, self.state, signal, phasing.codes, spans, float(timing.offset), cycle)

    def isolate(self, signal: int, period: int) -> None:
        self.state.group[signal], self.state.period[signal] = -1 - signal, period

    def load(self, plan: Plan) -> float:
        """Put a whole plan in force. Returns the mean number of vehicles held up."""
        for signal, timing in enumerate(plan.timings):
            self.isolate(signal, plan.periods[signal] or whole(timing.cycle))
            self.cost(signal, timing)
        self.state.group[:] = [period or -1 - signal for signal, period in enumerate(plan.periods)]
        for _ in range(2):
            for signal, timing in enumerate(plan.timings):
                self.cost(signal, timing)
        return float(self.state.delay @ (self.lanes.flow * self.lanes.weight))

    def capacities(self) -> np.ndarray:
        """Each stream's vehicles a second under the plan in force."""
        periods = self.state.period[self.lanes.signal]
        return np.array([row[:period].mean() for row, period in zip(self.state.capacity, periods, strict=True)])

    def improved(self, signal: int, timing: Timing, steps: Sequence[int], *, in_step: bool) -> tuple[Timing, float]:
        """Hill-climb over splits and, for a signal that is `in_step` with others, over offset and order."""
        best = self.cost(signal, timing)
        for step in steps:
            for _ in range(whole(timing.cycle) // step):
                start = timing
                for change in self._changes(signal, step, in_step):
                    while self.phasings[signal].allows(tried := change(timing)):
                        if (cost := self.cost(signal, tried)) > best - _WORTHWHILE:
                            break
                        timing, best = tried, cost
                if timing is start:
                    break
        self.cost(signal, timing)
        return timing, best

    def _changes(self, signal: int, step: int, in_step: bool) -> Iterator[Callable[[Timing], Timing]]:
        phasing = self.phasings[signal]
        for move in phasing.moves:
            yield partial(Timing.moved, move=move, seconds=step)
            if in_step:  # The same splits, but the slots between the two stay where they are and the others move.
                yield partial(Timing.moved, move=move, seconds=step, shift=step if move[0] > move[1] else -step)
        if in_step:
            yield partial(Timing.shifted, seconds=step)
            yield partial(Timing.shifted, seconds=-step)
            for order in phasing.orders if len(phasing.orders) > 1 else ():
                yield partial(replace, swapped=order)


def whole(cycle: float) -> int:
    return min(LONGEST_PERIOD, max(2, math.floor(cycle + 0.5)))
