"""A corridor in time and space: where its signals are, their through greens, and the bands that run through them."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

from greenspin.coordination.traffic import Traffic
from greenspin.network.names import DIRECTIONS
from greenspin.retiming.corridors import Corridor, greens, travel, widest_band
from greenspin.timing.plan import Plan

_NARROWEST_BAND = 2.0  # s, which one vehicle needs


class ThroughBand(NamedTuple):
    """Its first vehicle passes each of `signals` at these `times` of the master clock, and again each `period`."""

    signals: list[int]
    times: list[float]
    width: float
    period: float
    speed: float


def places(traffic: Traffic, corridor: Corridor) -> dict[int, float]:
    """Each signal's metres from the south end, or else from the west."""
    metres = travel(traffic, corridor.directions[0])[0]
    found = {traffic.turns[turn].signal: at for turn, at in zip(corridor.directions[0], metres, strict=True)}
    return {signal: metres[-1] - at if _runs_down(traffic, corridor) else at for signal, at in found.items()}


def _runs_down(traffic: Traffic, corridor: Corridor) -> bool:
    start, end = (traffic.network.position_of(traffic.network.signals[corridor.signals[n]]) for n in (0, -1))
    return max((end[0] - start[0], end[1] - start[1]), key=abs) < 0


class Direction:
    """One `way` along a corridor under `plans`, which follow the network's signals. It runs `down` the places or up."""

    def __init__(self, traffic: Traffic, corridor: Corridor, way: int, plans: Sequence[Plan]) -> None:
        self._traffic, self._plans, self._greens = traffic, plans, cache(partial(greens, traffic, plans))
        self.turns, self.down = _straightened(traffic, corridor.directions[way]), way ^ _runs_down(traffic, corridor)
        self.name = f"{DIRECTIONS[traffic.turns[self.turns[1]].ways[0].name.direction]}bound"
        self.stop_lines = {traffic.turns[turn].signal: turn for turn in self.turns}
        """Inside a signal of several junctions, the last stands for all."""

    def greens(self, signal: int) -> list[tuple[float, float]]:
        """Those of one cycle. A signal that runs free has none that could be placed."""
        return [] if self._plans[signal].runs_free else self._greens(self.stop_lines[signal])

    def longest_band(self) -> ThroughBand | None:
        """That of the longest stretch along which traffic can go straight on without stopping."""
        best, first, length = None, 0, 2
        while first + length <= len(self.turns):
            if found := self._band(self.turns[first : first + length]):
                best, length = found, length + 1
            else:
                first += 1
        return best if best and len(set(best.signals)) > 1 else None

    def link_bands(self) -> Iterator[ThroughBand]:
        """From each signal to the next."""
        found = map(self._band, pairwise(self.turns))
        return (band for band in found if band and len(set(band.signals)) > 1)

    def _band(self, turns: Sequence[int]) -> ThroughBand | None:
        signals = [self._traffic.turns[turn].signal for turn in turns]
        plans = [self._plans[signal] for signal in signals]
        period = max(plan.cycle for plan in plans)
        apart = any(plan.runs_free or abs(math.remainder(period, plan.cycle)) > 0.1 for plan in plans)
        if apart or any(self._traffic.turns[turn].letter != "s" for turn in turns):
            return None
        metres, times = travel(self._traffic, turns)
        start, width = widest_band(list(map(self._greens, turns)), [plan.cycle for plan in plans], times, round(period))
        found = ThroughBand(signals, [start + time for time in times], width, period, metres[-1] / times[-1])
        return found if width >= _NARROWEST_BAND else None


def directions(traffic: Traffic, corridor: Corridor, plans: Sequence[Plan]) -> list[Direction]:
    return [Direction(traffic, corridor, way, plans) for way in range(len(corridor.directions))]


@lru_cache(8)
def _straightened(traffic: Traffic, turns: tuple[int, ...]) -> list[int]:
    """The turns of a corridor, entered and left straight on where traffic does so."""
    found = list(turns)
    for end, inner, side in ((0, 1, 1), (-1, -2, 0)):
        pairs = (pair for pair in traffic.segments if pair[side] == found[inner])
        others = [traffic.turns[turn] for pair in pairs if traffic.turns[turn := pair[1 - side]].letter == "s"]
        same = (own for own in others if own.roads[side] == traffic.turns[found[end]].roads[side])
        found[end] = next((traffic.turn_at[own.roads] for own in same), found[end])
    return found
