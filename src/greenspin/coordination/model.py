"""The flow model of a network under its patterns, and their local improvement."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain

import numpy as np

from greenspin.coordination import profiles
from greenspin.coordination.actuation import Actuation
from greenspin.coordination.constraints import Constraints, moved
from greenspin.coordination.painting import strokes_of
from greenspin.coordination.streams import Streams
from greenspin.network.transit import OCCUPANCY
from greenspin.timing.plan import Pattern, Plan

LONGEST_PERIOD = 600
_WORTHWHILE = 1e-4
_LEAST_CAPACITY = 1e-3
# Vehicles held up for each second of split that an actuated phase leaves unused. That time goes back to the
# coordinated phases, but they would lose it to a stuck detector, so it is better keyed as theirs.
_UNUSED_SECOND = 0.02
_ALL = slice(None)


@dataclass(frozen=True)
class SystemPattern:
    """Each signal's running pattern. Those with one `period` above 0 are in step: it is their cycle, or twice it."""

    patterns: tuple[Pattern, ...]
    periods: tuple[int, ...]


class Model:
    """`people` holds those who come to each crosswalk in a second, by its signal and link."""

    def __init__(
        self,
        streams: Streams,
        constraints: Sequence[Constraints],
        people: Mapping[tuple[int, int], float] | None = None,
    ) -> None:
        self.streams, self.constraints, self.lanes = streams, constraints, streams.lanes
        self.state = profiles.blank_profiles(self.lanes, max(p.plan.links for p in constraints), LONGEST_PERIOD)
        self._strokes = cache(lambda signal, order: strokes_of(constraints[signal].plan, order))
        self._people = [_people_by_phase(own.plan, signal, people or {}) for signal, own in enumerate(constraints)]
        self._actuation = cache(self._actuation_of)

    def _actuation_of(self, signal: int) -> tuple[Actuation, np.ndarray] | None:
        """With the vehicles that each stream could pass in a second of each phase's green."""
        plan, lanes, rows = self.constraints[signal].plan, self.lanes, self.rows(signal)
        if plan.staged or not plan.coordinated or not any(map(plan.gaps_out, plan.phases)):
            return None
        rates = np.zeros((rows.stop - rows.start, len(plan.phases)))
        for row, stream in zip(rates, range(rows.start, rows.stop), strict=True):
            for use in range(lanes.uses[stream], lanes.uses[stream + 1]):
                serving = [plan.place[phase.number] for phase in plan.serving(int(lanes.use_link[use]))]
                row[serving] += lanes.use_share[use] * lanes.use_saturation[use]
        return Actuation(plan, lanes, range(rows.start, rows.stop), self._people[signal]), rates

    @property
    def existing(self) -> SystemPattern:
        periods = (0 if p.plan.runs_free else whole(p.plan.running.cycle) for p in self.constraints)
        return SystemPattern(tuple(own.plan.running for own in self.constraints), tuple(periods))

    def rows(self, signal: int) -> slice:
        """The streams of a signal."""
        return slice(self.lanes.streams[signal], self.lanes.streams[signal + 1])

    def cost(self, signal: int, pattern: Pattern) -> float:
        """Put `pattern` in force, and return the cost at the signal and just downstream."""
        plan, rows = self.constraints[signal].plan, self.rows(signal)
        if actuated := self._actuation(signal):
            spans, unused = actuated[0].spans(pattern)
            self.state.unused[rows] = actuated[1] @ unused * self.lanes.efficiency[rows] / pattern.cycle
        else:
            spans, unused = plan.spans(pattern), []
        flat, strokes = (
            np.fromiter(chain.from_iterable(spans), float).reshape(-1, 3),
            self._strokes(signal, pattern.order),
        )
        cost = profiles.evaluate(
            self.lanes, self.state, signal, strokes, flat, float(pattern.offset), whole(pattern.cycle)
        )
        return cost + self.people_waiting(signal, pattern) / OCCUPANCY["vehicle"] + _UNUSED_SECOND * sum(unused)

    def people_waiting(self, signal: int, pattern: Pattern) -> float:
        """Their mean number. They come at random, and set off at any time in the walk."""
        plan, waiting = self.constraints[signal].plan, 0.0
        for number, rate in self._people[signal].items():
            phase = plan.phase(number)
            resting = pattern.splits[plan.place[number]] - phase.clearance - phase.pedestrian_clearance
            walk = resting if phase.rest_in_walk or not phase.walk else phase.walk
            waiting += rate * (pattern.cycle - walk) ** 2 / (2 * pattern.cycle)
        return waiting

    def isolate(self, signal: int, period: int) -> None:
        self.state.group[signal], self.state.period[signal] = -1 - signal, period

    def load(self, system: SystemPattern) -> float:
        """Put every pattern in force. Returns the whole cost, which is chiefly the mean number of vehicles held up."""
        for signal, pattern in enumerate(system.patterns):
            self.isolate(signal, system.periods[signal] or whole(pattern.cycle))
            self.cost(signal, pattern)
        self.state.group[:] = [period or -1 - signal for signal, period in enumerate(system.periods)]
        for _ in range(2):
            for signal, pattern in enumerate(system.patterns):
                self.cost(signal, pattern)
        people = sum(self.people_waiting(signal, pattern) for signal, pattern in enumerate(system.patterns))
        return float(self.state.cost.sum()) + people / OCCUPANCY["vehicle"]

    def capacities(self, rows: slice = _ALL) -> np.ndarray:
        """Each stream's vehicles a second under the patterns in force, with actuated phases at their longest."""
        periods = self.state.period[self.lanes.signal[rows]]
        sums = np.where(np.arange(LONGEST_PERIOD) < periods[:, None], self.state.capacity[rows], 0.0).sum(axis=1)
        return np.maximum(sums / periods + self.state.unused[rows], _LEAST_CAPACITY)

    def saturations(self, rows: slice = _ALL) -> np.ndarray:
        """Each stream's v/c."""
        return self.lanes.flow[rows] / self.capacities(rows)

    def improved(
        self,
        signal: int,
        pattern: Pattern,
        steps: Sequence[int],
        *,
        in_step: bool,
        gain: Callable[[Pattern], float] = lambda _: 0.0,
    ) -> tuple[Pattern, float]:
        """Hill-climb over splits and, for a signal that is `in_step` with others, over offset and order.

        `gain` is what a pattern is worth apart from its cost.
        """
        best = self.cost(signal, pattern) - gain(pattern)
        for step in steps:
            for _ in range(whole(pattern.cycle) // step):
                start = pattern
                for change in self._changes(signal, step, in_step):
                    while self.constraints[signal].allows(tried := change(pattern)):
                        if (cost := self.cost(signal, tried) - gain(tried)) > best - _WORTHWHILE:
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


def _people_by_phase(plan: Plan, signal: int, people: Mapping[tuple[int, int], float]) -> dict[int, float]:
    """Those a second who wait for each phase: the scenario's own, or else the calls that the agency counted."""
    rates = {}
    for phase in plan.phases:
        own = sum(people.get((signal, link), 0.0) / len(plan.serving(link)) for link in phase.crosswalks)
        rates[phase.number] = own or phase.pedestrian_calls / 3600
    return {number: rate for number, rate in rates.items() if rate}


def whole(cycle: float) -> int:
    return min(LONGEST_PERIOD, max(2, math.floor(cycle + 0.5)))
