"""The true state of the street, which sensors see in part and meters see in full."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Flags, Floats, Ints
from greenspin.network.model import Network
from greenspin.sensing.observation import Vehicles

# No vehicle skips more road than this between two looks, unless it is teleported.
_LONGEST_SKIP = 90.0


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A vehicle's track is its number in order of departure."""

    time: float
    vehicles: Vehicles
    speed_factor: Floats  # [vehicle] the speed it wants, over the limit
    top_speed: Floats  # [vehicle]
    dwelling: Flags  # [vehicle] at a planned stop
    co2: Floats | None  # [vehicle] grams emitted since the last time that this was given
    passed_track: NDArray[np.int64]  # those that crossed a signal's stop line since the last look
    passed_movement: Ints
    teleported: list[int]  # tracks
    walkers: dict[int, list[tuple[str, float]]]
    """By movement onto a crossing: who is about to use it, and for how long they have stood."""


class PassedMovements(dict[tuple[int, int], tuple[int, ...]]):
    """The signalised movements that a vehicle entered between being seen on one lane and on another."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.signalised = {m for signal in network.signals for link in signal.links for m in link}
        self.inside = {lane: index for index, movement in enumerate(network.movements) for lane in movement.via}

    def __missing__(self, lanes: tuple[int, int]) -> tuple[int, ...]:
        self[lanes] = tuple(movement for movement in self._path(*lanes) if movement in self.signalised)
        return self[lanes]

    def _path(self, start: int, end: int) -> tuple[int, ...]:
        network = self.network
        if network.lanes[start].road == network.lanes[end].road:
            return ()
        if start in self.inside:
            if self.inside[start] == self.inside.get(end):
                return ()
            start = network.movements[self.inside[start]].target
        last: tuple[int, ...] = ()
        if end in self.inside:
            last, end = (self.inside[end],), network.movements[self.inside[end]].source
        # SUMO changes lanes after it moves, so only the last lane may be left sideways.
        beside: tuple[int, ...] | None = None
        frontier: deque[tuple[int, tuple[int, ...], float]] = deque([(start, (), 0.0)])
        seen = {start}
        while frontier:
            lane, path, skipped = frontier.popleft()
            if lane == end:
                return path + last
            if network.lanes[lane].road == network.lanes[end].road:
                beside = path if beside is None else beside
            elif skipped < _LONGEST_SKIP:
                for index in network.leaving[lane]:
                    target = network.movements[index].target
                    if target not in seen:
                        seen.add(target)
                        frontier.append((target, (*path, index), skipped + network.lanes[target].length))
        return (beside or ()) + last
