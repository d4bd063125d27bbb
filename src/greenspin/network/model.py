"""The road network. Things refer to each other by their index in the network's tuples, and keep their source ids."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

Point = tuple[float, float]
Turn = tuple[str, str]
"""The ids of the road that a turn leaves and of the road that it enters."""
RoadKind = Literal["road", "internal", "crossing", "walkingarea"]


@dataclass(frozen=True, slots=True)
class Junction:
    """`kind` is SUMO's node type, such as priority or traffic_light."""

    id: str
    kind: str
    position: Point


@dataclass(frozen=True, slots=True)
class Road:
    """One direction of a street between two junctions, or a piece inside a junction. Lanes start at the kerb."""

    id: str
    kind: RoadKind
    name: str
    road_class: str
    start: int
    end: int
    lanes: tuple[int, ...]
    crosses: tuple[int, ...] = ()
    """The roads that a crossing leads over."""
    joins: tuple[int, ...] = ()
    """The footways and crossings that meet in a walking area."""


@dataclass(frozen=True, slots=True)
class Lane:
    """Lengths are in metres and speeds in m/s. A sidewalk is open neither to `vehicles` nor to `cars`."""

    id: str
    road: int
    length: float
    speed: float
    shape: tuple[Point, ...]
    vehicles: bool = True
    cars: bool = True
    buses: bool = True

    @property
    def heading(self) -> float:
        """The direction of travel at the lane's end, in radians anticlockwise from east."""
        (x0, y0), (x1, y1) = self.shape[-2:]
        return math.atan2(y1 - y0, x1 - x0)


@dataclass(frozen=True, slots=True)
class Movement:
    """A way from one lane to another across a junction.

    `turn` is SUMO's letter: s straight, l or L left, r or R right, t U-turn. `via` holds the lanes inside the
    junction. A movement onto or off a pedestrian crossing has `crossing`, the crossing's lane.
    """

    source: int
    target: int
    junction: int
    turn: str
    via: tuple[int, ...] = ()
    length: float = 0.0
    crossing: int | None = None


@dataclass(frozen=True, slots=True)
class Signal:
    """One controller, which may span several junctions. A link is the movements that share one light.

    Pairs of links are listed both ways round, except in `yields`, where the first gives way to the second.
    """

    id: str
    links: tuple[tuple[int, ...], ...]
    """The movements of each link; none for a light that controls nothing."""
    foes: frozenset[tuple[int, int]]
    """Links whose paths touch."""
    crossing_foes: frozenset[tuple[int, int]]
    """Foes that cross or merge, and do not merely run side by side."""
    yields: frozenset[tuple[int, int]]
    unchecked: frozenset[int] = frozenset()
    """Links whose foes the network does not state."""


@dataclass(frozen=True)
class Network:
    """`signals` leaves out rail signals and level crossings. Subtracting `offset` gives `projection`'s coordinates."""

    junctions: tuple[Junction, ...]
    roads: tuple[Road, ...]
    lanes: tuple[Lane, ...]
    movements: tuple[Movement, ...]
    signals: tuple[Signal, ...]
    left_hand: bool = False
    projection: str | None = None
    offset: Point = (0.0, 0.0)
    turn_names: Mapping[Turn, str] = field(default_factory=dict)
    """What the source calls its turns, such as SBL."""

    @cached_property
    def lane_index(self) -> dict[str, int]:
        return {lane.id: index for index, lane in enumerate(self.lanes)}

    @cached_property
    def road_index(self) -> dict[str, int]:
        return {road.id: index for index, road in enumerate(self.roads)}

    @cached_property
    def leaving(self) -> tuple[tuple[int, ...], ...]:
        """For each lane, the vehicle movements that start at its end."""
        found: list[list[int]] = [[] for _ in self.lanes]
        for index, movement in enumerate(self.movements):
            if self.carries_vehicles(movement):
                found[movement.source].append(index)
        return tuple(map(tuple, found))

    @cached_property
    def entering(self) -> tuple[tuple[int, ...], ...]:
        """For each lane, the vehicle movements that lead into it."""
        found: list[list[int]] = [[] for _ in self.lanes]
        for index in (index for own in self.leaving for index in own):
            found[self.movements[index].target].append(index)
        return tuple(map(tuple, found))

    def road_of(self, lane: int) -> Road:
        return self.roads[self.lanes[lane].road]

    def car_roads(self) -> list[tuple[Road, list[int]]]:
        """The roads that cars may use, each with those of its lanes, from the kerb."""
        roads = ((road, [lane for lane in road.lanes if self.lanes[lane].cars]) for road in self.roads)
        return [(road, lanes) for road, lanes in roads if road.kind == "road" and lanes]

    def carries_vehicles(self, movement: Movement) -> bool:
        ends = (movement.source, movement.target)
        return all(self.lanes[lane].vehicles and self.road_of(lane).kind == "road" for lane in ends)

    def junctions_of(self, signal: Signal) -> list[int]:
        return sorted({self.movements[movement].junction for link in signal.links for movement in link})

    def position_of(self, signal: Signal) -> Point:
        xs, ys = zip(*(self.junctions[junction].position for junction in self.junctions_of(signal)), strict=True)
        return sum(xs) / len(xs), sum(ys) / len(ys)

    def name_of(self, signal: Signal) -> str:
        """The streets that meet at a signal, or nothing where the map has no names."""
        names = (self.road_of(self.movements[movement].source).name for link in signal.links for movement in link)
        return " / ".join(list(dict.fromkeys(filter(None, names)))[:3])
