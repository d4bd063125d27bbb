"""A road network as the balance model sees it: the roads in and out of each signal, and where they lead."""

import math
from dataclasses import dataclass

from greenspin.network.model import Network, Signal

# A road that meets no signal within this many pieces counts as leaving the network.
_FARTHEST = 60


@dataclass(frozen=True)
class Crossroads:
    """One signal's roads. `inner` ones run between two of its own junctions."""

    approaches: tuple[int, ...]
    exits: tuple[int, ...]
    inner: frozenset[int]


class SignalRoads:
    def __init__(self, network: Network) -> None:
        self.network = network
        # For each road, the roads that vehicles can turn into, with SUMO's letter for the turn.
        self.turns: list[dict[int, str]] = [{} for _ in network.roads]
        for movement in filter(network.carries_vehicles, network.movements):
            self.turns[network.lanes[movement.source].road][network.lanes[movement.target].road] = movement.turn
        self.crossroads = [self._crossroads(signal) for signal in network.signals]
        self.signal_of = {
            road: index for index, each in enumerate(self.crossroads) for road in (*each.approaches, *each.inner)
        }

    def _crossroads(self, signal: Signal) -> Crossroads:
        network = self.network
        movements = filter(network.carries_vehicles, (network.movements[m] for link in signal.links for m in link))
        sources = {network.lanes[movement.source].road for movement in movements}
        targets = {road for source in sources for road in self.turns[source]}
        inner = sources & targets
        return Crossroads(tuple(sorted(sources - inner)), tuple(sorted(targets - inner)), frozenset(inner))

    def lanes(self, road: int) -> list[int]:
        return [lane for lane in self.network.roads[road].lanes if self.network.lanes[lane].vehicles]

    def bearing(self, road: int, *, arriving: bool) -> float:
        """The direction in which a road lies, seen from the junction that it arrives at or leaves."""
        shape = self.network.lanes[self.network.roads[road].lanes[0]].shape
        (x0, y0), (x1, y1) = shape[:-3:-1] if arriving else shape[:2]
        return math.atan2(y1 - y0, x1 - x0)

    def onward(self, road: int) -> int:
        """The signal's approach that a road becomes, going straight on wherever there is a choice; else -1."""
        for _ in range(_FARTHEST):
            if road in self.signal_of:
                return road
            ways = {target: turn for target, turn in self.turns[road].items() if turn != "t"}
            ahead = [target for target, turn in ways.items() if turn == "s" or len(ways) == 1]
            if not ahead:
                break
            road = max(ahead, key=lambda target: len(self.lanes(target)))
        return -1

    def shares_a_left_lane(self, road: int) -> bool:
        """Whether a turn across the oncoming traffic and going straight start from one lane."""
        across = "rR" if self.network.left_hand else "lL"
        by_lane = ({self.network.movements[m].turn for m in self.network.leaving[lane]} for lane in self.lanes(road))
        return any("s" in turns and not turns.isdisjoint(across) for turns in by_lane)
