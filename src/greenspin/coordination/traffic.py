"""Routes as flows through signalled turns, and the segments that lead from one such turn to the next."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from greenspin.network.model import Movement, Network
from greenspin.network.names import MovementName, movement_names

_ROOM_TO_CHANGE_LANES = 40.0  # m
JAM_SPACING = 7.5  # m
_FARTHEST_STORAGE = 600.0  # m


class Journeys(NamedTuple):
    """Departure times by the ids of a route's roads. They span `seconds`, and each stands for `scale` vehicles.

    `walks` counts people by the ids of their roads.
    """

    departures: Mapping[tuple[str, ...], Sequence[float]]
    seconds: float
    scale: float = 1.0
    walks: Mapping[tuple[str, ...], int] = {}

    def hourly_turns(self) -> dict[tuple[str, str], float]:
        """Vehicles an hour from one road to the next."""
        found: dict[tuple[str, str], float] = defaultdict(float)
        for roads, departures in self.departures.items():
            for turn in pairwise(roads):
                found[turn] += 3600 * self.scale * len(departures) / self.seconds
        return found


class Way(NamedTuple):
    """One lane's way through a signal."""

    link: int
    movement: Movement
    name: MovementName


@dataclass
class TurnFlow:
    """From one road to another at a signal. `choices` holds vehicles a second by the `ways` that they can use.

    `arrivals` holds when each vehicle would reach the stop line on empty roads.
    """

    signal: int
    roads: tuple[int, int]
    ways: list[Way] = field(default_factory=list)
    choices: dict[tuple[int, ...], float] = field(default_factory=lambda: defaultdict(float))
    arrivals: list[float] = field(default_factory=list)

    @property
    def flow(self) -> float:
        return sum(self.choices.values())

    @property
    def link(self) -> int:
        """That of its outermost lane, which is not a bus or cycle lane by the kerb."""
        return self.ways[-1].link

    @property
    def letter(self) -> str:
        return self.ways[0].movement.turn


class Segment(NamedTuple):
    """Vehicles a second, and the mean metres and seconds from stop line to stop line at the speed limit."""

    flow: float
    distance: float
    time: float


class Traffic:
    def __init__(self, network: Network, journeys: Journeys) -> None:
        self.network, self.seconds = network, journeys.seconds
        self._between: dict[tuple[int, int], list[Movement]] = defaultdict(list)
        for movement in filter(network.carries_vehicles, network.movements):
            self._between[self._roads(movement)].append(movement)
        found: dict[tuple[int, int], TurnFlow] = {}
        for n, signal in enumerate(network.signals):
            names = movement_names(network, signal)
            for link, m in ((link, m) for link, movements in enumerate(signal.links) for m in movements):
                if network.carries_vehicles(movement := network.movements[m]):
                    roads = self._roads(movement)
                    found.setdefault(roads, TurnFlow(n, roads)).ways.append(Way(link, movement, names[m]))
        self.turns = list(found.values())
        self.turn_at = {roads: n for n, roads in enumerate(found)}
        self.passage = {roads: self._passage(movements) for roads, movements in self._between.items()}
        """Metres and seconds from the end of one road to the end of the next."""
        self._usable: dict[tuple[int, ...], tuple[int, ...]] = {}
        self.segments = self._follow(journeys)

    def label(self, turn: int) -> tuple[str, str]:
        """Such as ("NBL", "Main Street"). A road without a name is given by its id."""
        road = self.network.roads[self.turns[turn].roads[0]]
        return str(self.turns[turn].ways[0].name), road.name or road.id

    def _roads(self, movement: Movement) -> tuple[int, int]:
        return self.network.lanes[movement.source].road, self.network.lanes[movement.target].road

    def _passage(self, movements: Sequence[Movement]) -> tuple[float, float]:
        lanes = self.network.lanes
        movement = max(movements, key=lambda movement: lanes[movement.target].cars)
        driven = [lanes[lane] for lane in (*movement.via, movement.target)]
        return sum(lane.length for lane in driven), sum(lane.length / max(lane.speed, 1.0) for lane in driven)

    def _follow(self, journeys: Journeys) -> dict[tuple[int, int], Segment]:
        sums: dict[tuple[int, int], list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        for names, departures in journeys.departures.items():
            flow, elapsed = journeys.scale * len(departures) / journeys.seconds, 0.0
            route = [self.network.road_index[name] for name in names if name in self.network.road_index]
            last, distance, time = None, 0.0, 0.0
            for n, roads in enumerate(pairwise(route)):
                if (turn := self.turn_at.get(roads)) is not None:
                    self.turns[turn].choices[self._ways(tuple(route[n : n + 4]))] += flow
                    self.turns[turn].arrivals += (departure + elapsed for departure in departures)
                    if last is not None:
                        total = sums[last, turn]
                        total[:] = total[0] + flow, total[1] + flow * distance, total[2] + flow * time
                    last, distance, time = turn, 0.0, 0.0
                metres, seconds = self.passage.get(roads, (0.0, 0.0))
                distance, time, elapsed = distance + metres, time + seconds, elapsed + seconds
        return {turns: Segment(flow, metres / flow, seconds / flow) for turns, (flow, metres, seconds) in sums.items()}

    def _ways(self, roads: tuple[int, ...]) -> tuple[int, ...]:
        """The ways of a turn that cars can use, given where they go just after it."""
        if roads not in self._usable:
            ways = list(enumerate(self.turns[self.turn_at[roads[0], roads[1]]].ways))
            ways = [(n, way) for n, way in ways if self.network.lanes[way.movement.source].cars] or ways
            onward = [(n, way) for n, way in ways if self._leads_on(way.movement.target, roads[2:], 0.0)]
            self._usable[roads] = tuple(n for n, _ in onward or ways)
        return self._usable[roads]

    def _leads_on(self, lane: int, roads: Sequence[int], driven: float) -> bool:
        driven += self.network.lanes[lane].length
        if not roads or driven > _ROOM_TO_CHANGE_LANES:
            return True
        onward = self._between.get((self.network.lanes[lane].road, roads[0]), ())
        return any(m.source == lane and self._leads_on(m.target, roads[1:], driven) for m in onward)


def people_at_crosswalks(network: Network, journeys: Journeys) -> dict[tuple[int, int], float]:
    """People a second, by signal and link. They take the fewest crosswalks from one road to the next."""
    crosswalks = {
        network.lanes[crossing].road: (n, link)
        for n, signal in enumerate(network.signals)
        for link, own in enumerate(signal.links)
        for movement in own
        if (crossing := network.movements[movement].crossing) is not None
    }
    corners: dict[int, list[int]] = defaultdict(list)
    for corner in network.roads:
        for road in corner.joins:
            corners[road] += corner.joins
    found: dict[tuple[int, int], float] = defaultdict(float)
    for names, count in journeys.walks.items():
        for origin, target in pairwise(network.road_index[name] for name in names if name in network.road_index):
            paths, seen = [[origin]], {origin}
            for path in paths:  # Breadth first.
                if target in corners[path[-1]]:
                    for road in path[1:]:
                        found[crosswalks[road]] += journeys.scale * count / journeys.seconds
                    break
                paths += [[*path, road] for road in corners[path[-1]] if road in crosswalks and road not in seen]
                seen.update(corners[path[-1]])
    return dict(found)


class Storage(NamedTuple):
    """How far back a lane's queue can reach, and what is there: signal, through lane, or nothing."""

    metres: float
    blocks: str

    @property
    def vehicles(self) -> float:
        return self.metres / JAM_SPACING


def storages(network: Network, lanes: Sequence[int]) -> Iterator[Storage]:
    signalled = {network.movements[m].junction for signal in network.signals for link in signal.links for m in link}

    def goes_straight(lane: int) -> bool:
        return any(network.movements[movement].turn == "s" for movement in network.leaving[lane])

    for lane in lanes:
        metres, blocks, at = 0.0, "", lane
        for _ in range(50):
            metres += network.lanes[at].length
            road = network.road_of(at)
            feeding = [network.movements[m] for own in road.lanes for m in network.entering[own]]
            feeding = [movement for movement in feeding if movement.turn not in "tT"]
            if not feeding or metres > _FARTHEST_STORAGE:
                break
            if road.start in signalled:
                blocks = "signal"
                break
            own = [movement for movement in feeding if movement.target == at]
            before = max(own or feeding, key=lambda movement: movement.turn == "s")
            shared = any(m.source == before.source and m.target != at for m in feeding)
            if (not own or shared) and not goes_straight(lane):
                blocks = "through lane"
                break
            metres, at = metres + before.length, before.source
        yield Storage(metres, blocks)
