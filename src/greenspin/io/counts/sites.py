"""Traffic counts, whatever file they came from."""

from dataclasses import dataclass, field
from typing import NamedTuple

KINDS = ("car", "truck", "bus")
MOST_PEOPLE = 20_000  # an hour, on one crosswalk


class Stream(NamedTuple):
    """What one column counts. With no `turn` it is a whole road, and with no `direction` both ways along it.

    A file that names the network's own roads gives `roads` instead: one, or the two of a turn.
    """

    direction: str = ""
    turn: str = ""
    roads: tuple[str, ...] = ()

    def __str__(self) -> str:
        return " > ".join(self.roads) or self.direction + self.turn or "both ways"


class CountInterval(NamedTuple):
    """`start` is in seconds since midnight; it is None for hourly volumes that name no time."""

    day: str
    start: float | None
    seconds: float


@dataclass
class Site:
    """A junction or a point on a road. `volumes` holds vehicles by interval, stream and kind of vehicle.

    `place` names the file and row for messages. `position` is longitude and latitude. `nodes` gives, for a stream,
    the ids of the junctions that it comes from and goes to, where the source knows them.
    """

    name: str
    file: str
    place: str
    position: tuple[float, float] | None = None
    volumes: dict[CountInterval, dict[Stream, dict[str, float]]] = field(default_factory=dict)
    nodes: dict[Stream, tuple[str, str]] = field(default_factory=dict)
    people: dict[CountInterval, dict[Stream, dict[str, float]]] = field(default_factory=dict)
    """Like `volumes`: those who cross the leg of an approach or, for a turn, the leg that it enters."""

    def totals(self) -> dict[Stream, float]:
        found: dict[Stream, float] = {}
        for streams in self.volumes.values():
            for stream, kinds in streams.items():
                found[stream] = found.get(stream, 0.0) + sum(kinds.values())
        return found


@dataclass
class Counts:
    """`notes` say what was left out or assumed. `basis` is what the figures come from."""

    sites: list[Site]
    notes: list[str] = field(default_factory=list)
    basis: str = "counts"
