"""What timing needs to know of one signal's links: their movements, and which of them meet."""

import math
from collections import defaultdict
from functools import cached_property

from greenspin.network.legs import Leg, leg_of
from greenspin.network.model import Movement, Network, Signal, Turn
from greenspin.timing.lights import GREENS, Lights

_ONCOMING = math.cos(math.radians(120))


class Links:
    """`movement` and `lane` hold the first movement of each link that has one, and the lane that it leaves."""

    def __init__(self, network: Network, signal: Signal) -> None:
        self.network, self.signal, self.count = network, signal, len(signal.links)
        self.movements: list[list[Movement]] = [[network.movements[n] for n in link] for link in signal.links]
        self.movement = {link: own[0] for link, own in enumerate(self.movements) if own}
        self.lane = {link: network.lanes[movement.source] for link, movement in self.movement.items()}
        self.foes: dict[int, set[int]] = defaultdict(set)
        self.crossed: dict[int, set[int]] = defaultdict(set)
        for a, b in signal.foes:
            self.foes[a].add(b)
        for a, b in signal.crossing_foes:
            self.crossed[a].add(b)

    @cached_property
    def crosswalks(self) -> dict[int, float]:
        """The length of each link that is a crosswalk."""
        return {
            link: max(self.network.lanes[m.crossing].length for m in own if m.crossing is not None)
            for link, own in enumerate(self.movements)
            if own and all(movement.crossing is not None for movement in own)
        }

    @cached_property
    def vehicles(self) -> set[int]:
        """The links that have a movement and are no crosswalks."""
        return self.movement.keys() - self.crosswalks.keys()

    @cached_property
    def through(self) -> set[int]:
        """The links on which cars go straight on."""
        lanes = self.network.lanes
        return {n for n in self.vehicles if any(m.turn == "s" and lanes[m.source].cars for m in self.movements[n])}

    def crosswalk_road(self, link: int) -> int:
        return next(self.network.lanes[m.crossing].road for m in self.movements[link] if m.crossing is not None)

    def leg(self, link: int) -> Leg:
        """What a crosswalk leads over."""
        road = self.network.roads[self.crosswalk_road(link)]
        return leg_of(self.network, road.start, road.crosses)

    def over(self, leg: Leg) -> tuple[set[int], set[int]]:
        """The vehicles' links that must stop while people cross a leg, and the turns into it that can give way."""
        here = {n: m for n, m in self.movement.items() if m.junction == leg.junction and m.crossing is None}
        entering = {n for n, m in here.items() if self.network.lanes[m.target].road in leg.roads}
        stopped = {n for n, m in here.items() if self.lane[n].road in leg.roads or (n in entering and m.turn == "s")}
        return stopped, entering - stopped

    @cached_property
    def oncoming(self) -> list[tuple[int, int]]:
        """Pairs of a turn across traffic and an oncoming through link. Stopping only the first is the yellow trap."""

        def meets(turn: Movement, through: Movement) -> bool:
            if not (self._across(turn) and through.turn == "s" and turn.crossing is None and through.crossing is None):
                return False
            lanes = self.network.lanes
            return math.cos(lanes[turn.source].heading - lanes[through.source].heading) < _ONCOMING

        pairs = sorted(self.signal.crossing_foes)
        return [(i, j) for i, j in pairs if any(meets(a, b) for a in self.movements[i] for b in self.movements[j])]

    def _across(self, movement: Movement) -> bool:
        return movement.turn in ("rRtT" if self.network.left_hand else "lLtT")

    def turns_across(self, link: int) -> bool:
        return self._across(self.movement[link])

    def road_ids(self, link: int) -> Turn:
        movement = self.movement[link]
        return self.network.road_of(movement.source).id, self.network.road_of(movement.target).id

    @cached_property
    def _crossing_throughs(self) -> list[tuple[int, int]]:
        through = {link for link, m in self.movement.items() if m.turn == "s" and m.crossing is None}
        pairs = sorted((a, b) for a in through for b in self.crossed[a] & through if a < b)
        return [(a, b) for a, b in pairs if self.road_ids(a)[1] != self.road_ids(b)[1]]

    def head_on(self, lights: Lights) -> tuple[int, int] | None:
        """Two through movements that cross and both have green, if any. No rule of priority makes that safe."""
        return next(((a, b) for a, b in self._crossing_throughs if lights[a] in GREENS and lights[b] in GREENS), None)
