"""A network as an engineer's tables give it: directed links, the turns between their lanes, and signal timing."""

from dataclasses import dataclass, field
from typing import Literal

from greenspin.network.findings import Finding
from greenspin.network.model import Point, Turn
from greenspin.timing.plan import Plan

Control = Literal["priority", "priority_stop", "allway_stop", "traffic_light"]


@dataclass(frozen=True, slots=True)
class Node:
    """Nodes with one `controller` share a signal. Without one, a signal has its node's id."""

    position: Point
    control: Control = "priority"
    controller: str = ""


@dataclass(frozen=True, slots=True)
class Pocket:
    """Turn lanes that are added for the last `length` metres of a link."""

    length: float
    kerb: int
    median: int


@dataclass(frozen=True, slots=True)
class Link:
    """`lanes` leaves out the pocket's. `shape` runs from node to node. Speed is in m/s. A `minor` link gives way."""

    start: str
    end: str
    lanes: int
    speed: float
    shape: tuple[Point, ...]
    name: str = ""
    road_class: str = ""
    pocket: Pocket | None = None
    minor: bool = False
    bus_lanes: frozenset[int] = frozenset()
    """Those of its `lanes`, counted from the kerb, that are closed to cars. They are never all."""

    def car_lane_nearest(self, lane: int) -> int:
        return min(set(range(self.lanes)) - self.bus_lanes, key=lambda own: (abs(own - lane), own))

    @property
    def lanes_at_end(self) -> int:
        return self.lanes + (self.pocket.kerb + self.pocket.median if self.pocket else 0)


@dataclass(frozen=True, slots=True)
class Crossing:
    """A way on foot over the links between `node` and its `neighbour`, in metres. It runs with any `phases`.

    Unless the source has `stated` that it is there, it is built only if a phase with a walk time would serve it.
    """

    node: str
    neighbour: str
    length: float
    width: float
    stated: bool = False
    phases: tuple[int, ...] = ()


@dataclass
class Draft:
    """Everything is keyed by the source's ids. Positions are metres, in `projection` if there is one."""

    nodes: dict[str, Node] = field(default_factory=dict)
    links: dict[str, Link] = field(default_factory=dict)
    turns: dict[Turn, list[tuple[int, int]]] = field(default_factory=dict)
    """The pairs of lanes that each turn joins, counted from the kerb. A link with no turn listed gets the usual."""
    turn_names: dict[Turn, str] = field(default_factory=dict)
    plans: dict[str, tuple[Plan, list[Turn]]] = field(default_factory=dict)
    """Each plan, with the turn that each of its links stands for."""
    stages: dict[str, list[tuple[set[Turn], float]]] = field(default_factory=dict)
    """For signals whose source lists only which turns are green, and for how long."""
    crossings: list[Crossing] = field(default_factory=list)
    projection: str | None = None
    left_hand: bool = False
    zones: dict[str, list[str]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    nouns: tuple[str, str] = ("link", "node")


def pair_lanes(sources: list[int], targets: list[int], *, from_median: bool) -> list[tuple[int, int]]:
    """Join lanes one to one, starting at the kerb or at the median. Spare source lanes merge into the last target."""
    sources, targets = sorted(sources, reverse=from_median), sorted(targets, reverse=from_median)
    return [(lane, targets[min(n, len(targets) - 1)]) for n, lane in enumerate(sources)]
