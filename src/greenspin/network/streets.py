"""A map as people draw it: streets through shared points, with no lane-to-lane detail."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count, groupby, pairwise
from typing import Literal, NamedTuple

from greenspin.network.findings import Finding
from greenspin.network.model import Point
from greenspin.network.transit import Itinerary

CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "living_street")
"""The road classes that are kept by default, from the largest. They are OpenStreetMap's."""
ALL_CLASSES = (*CLASSES, "service", "track")
METRES_PER_DEGREE = 111_195.0

Neighbour = Literal["crossing", "side-road", "rail"]


@dataclass(frozen=True, slots=True)
class Street:
    """`id` is a unique number and `source` the id in the user's file. A one-way street runs in the order of `nodes`.

    Pairs are (forward, backward). A speed, in km/h, or a number of lanes is 0 where it is unknown.
    """

    id: int
    source: str
    nodes: tuple[int, ...]
    road_class: str
    name: str = ""
    oneway: bool = False
    flipped: bool = False
    """Whether it is the backward direction of a two-way street whose other direction is closed to cars."""
    roundabout: bool = False
    lanes: tuple[int, int] = (0, 0)
    single_track: bool = False
    """Whether both directions share one lane."""
    speeds: tuple[float, float] = (0.0, 0.0)
    lane_speeds: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
    """From the left, where the lanes differ."""
    turn_lanes: tuple[str, str] = ("", "")
    bus_lanes: tuple[frozenset[int], frozenset[int]] = (frozenset(), frozenset())
    """Those of its lanes, counted from the kerb, that are closed to cars."""
    contraflow: int = 0
    """Further lanes, on which buses drive against a one-way street."""
    twins: tuple[str, ...] = ()
    """The sources of other lines that were drawn on top of it."""

    @property
    def sources(self) -> tuple[str, ...]:
        return self.source, *self.twins

    @property
    def rank(self) -> int:
        return class_rank(self.road_class)


@dataclass(frozen=True, slots=True)
class SignalNode:
    """`facing` is the traffic that it stops, relative to the street's nodes: 1 forward, -1 backward, 0 unknown."""

    source: str
    node: int
    facing: int = 0
    for_pedestrians: bool = False
    idle: str = ""
    """Why it has no stages to control, if it is a beacon or the like."""


@dataclass(frozen=True, slots=True)
class Restriction:
    """A turn between two streets, by their source ids, that is forbidden or the `only` one allowed.

    It leads through the node `via`, or along `via_ways`. `angle` is the turn's, anticlockwise, if the sign names one.
    """

    source: str
    origin: str
    destination: str
    via: int | None
    via_ways: tuple[str, ...]
    only: bool
    angle: float | None
    except_buses: bool


@dataclass
class StreetMap:
    """Points are (longitude, latitude) if `geographic`, else metres. `nouns` are the source's words for its things."""

    points: dict[int, Point]
    streets: list[Street]
    signals: list[SignalNode] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    neighbours: dict[int, Neighbour] = field(default_factory=dict)
    """What else meets a street at a node, and so may explain a signal there."""
    crossings: dict[int, bool] = field(default_factory=dict)
    """The nodes where the source says that people cross, or that they do not."""
    signalled_crossings: list[SignalNode] = field(default_factory=list)
    """Those whose lights are not among `signals`."""
    node_names: dict[int, str] = field(default_factory=dict)
    """The source's ids of the nodes that had to be given another number."""
    itineraries: list[Itinerary] = field(default_factory=list)
    bus_lane_tags: dict[str, dict[str, str]] = field(default_factory=dict)
    """The tags of ways that may have bus lanes. What they mean depends on the side of the road that traffic keeps."""
    findings: list[Finding] = field(default_factory=list)
    nouns: tuple[str, str] = ("way", "node")
    geographic: bool = True

    @property
    def centre(self) -> Point:
        xs, ys = zip(*(self.points[street.nodes[0]] for street in self.streets), strict=True)
        return sorted(xs)[len(xs) // 2], sorted(ys)[len(ys) // 2]

    def node_name(self, node: int) -> str:
        return f"{self.nouns[1]} {self.node_names.get(node, node)}"

    def street_names(self, streets: list[Street]) -> str:
        return f"{self.nouns[0]} " + ", ".join(dict.fromkeys(street.source for street in streets))

    def keep_nodes(self, wanted: Callable[[int], bool]) -> None:
        """Cut the streets down to their runs of wanted nodes. A street's first piece keeps its number."""
        spare = count(max((street.id for street in self.streets), default=0) + 1)
        pieces = []
        for street in self.streets:
            runs = [run for kept, nodes in groupby(street.nodes, wanted) if kept and len(run := tuple(nodes)) > 1]
            if runs == [street.nodes]:
                pieces.append(street)
            else:
                pieces += [replace(street, id=next(spare) if n else street.id, nodes=run) for n, run in enumerate(runs)]
        self.streets = pieces

    def keep_largest_part(self) -> None:
        """Leave out the streets that are cut off from the main network."""
        parent: dict[int, int] = {}

        def root(node: int) -> int:
            while (above := parent.setdefault(node, node)) != node:
                parent[node] = parent[above]
                node = above
            return node

        for street in self.streets:
            first = root(street.nodes[0])
            for node in street.nodes[1:]:
                parent[root(node)] = first
        main = Counter(root(street.nodes[0]) for street in self.streets).most_common(1)[0][0]
        if apart := [street for street in self.streets if root(street.nodes[0]) != main]:
            message = f"{len(apart)} roads are not joined to the main network and are left out."
            severity: Literal["warning", "note"] = "warning" if len(apart) > len(self.streets) / 10 else "note"
            self.findings.append(Finding("detached-roads", severity, self.street_names(apart), message))
            self.streets = [street for street in self.streets if root(street.nodes[0]) == main]


def class_rank(road_class: str) -> int:
    """0 for a motorway, and more for each lesser class. A slip road ranks with its class."""
    name = road_class.removeprefix("highway.").removesuffix("_link")
    return ALL_CLASSES.index(name) if name in ALL_CLASSES else CLASSES.index("tertiary")


class Arm(NamedTuple):
    """A step from a node to its neighbour `to`."""

    to: int
    length: float
    street: Street
    forward: bool

    @property
    def leaves(self) -> bool:
        return self.forward or not self.street.oneway

    @property
    def enters(self) -> bool:
        return not self.forward or not self.street.oneway


class StreetGraph:
    """The streets as arms round each node, in metres."""

    def __init__(self, streets: StreetMap) -> None:
        self.points = streets.points
        across = METRES_PER_DEGREE * math.cos(math.radians(streets.centre[1]))
        self.scale = (across, METRES_PER_DEGREE) if streets.geographic else (1.0, 1.0)
        self.arms: dict[int, list[Arm]] = defaultdict(list)
        for street in streets.streets:
            for a, b in pairwise(street.nodes):
                length = self.distance(a, b)
                self.arms[a].append(Arm(b, length, street, True))
                self.arms[b].append(Arm(a, length, street, False))
        self.arms = dict(self.arms)

    def vector(self, a: int, b: int) -> Point:
        (x0, y0), (x1, y1) = self.points[a], self.points[b]
        return (x1 - x0) * self.scale[0], (y1 - y0) * self.scale[1]

    def distance(self, a: int, b: int) -> float:
        return math.hypot(*self.vector(a, b))

    def bearing(self, node: int, arm: Arm) -> float:
        x, y = self.vector(node, arm.to)
        return math.atan2(y, x)

    def is_junction(self, node: int) -> bool:
        return len({arm.to for arm in self.arms[node]}) > 2

    def has_conflicts(self, node: int) -> bool:
        """Whether streams cross or merge here, and do not only part."""
        return self.is_junction(node) and sum(arm.enters for arm in self.arms[node]) > 1

    def links(self, node: int, limit: float) -> Iterator[tuple[float, list[Arm]]]:
        """The stretches from `node` to the next junctions within `limit`, with their lengths."""
        for first in self.arms[node]:
            steps, length, behind = [first], first.length, node
            while length <= limit and not self.is_junction(here := steps[-1].to) and here != node:
                if (onward := next((arm for arm in self.arms[here] if arm.to != behind), None)) is None:
                    break
                steps.append(onward)
                length, behind = length + onward.length, here
            if length <= limit and steps[-1].to != node and self.is_junction(steps[-1].to):
                yield length, steps
