"""Bus services: as a source draws them, and as they are laid on the network."""

from dataclasses import dataclass
from typing import NamedTuple

from greenspin.network.model import Point

DWELL = 20.0
"""Seconds at a stop, where the source gives none."""
HEADWAY = 900.0
USUAL_START = 8 * 3600.0
OCCUPANCY = {"vehicle": 1.3, "bus": 20.0}
"""The people assumed to be in a bus or tram, and in any other vehicle."""


@dataclass(frozen=True)
class Itinerary:
    """One direction and variant of a bus route, in degrees. Without a `path`, only its stops show the way.

    Each of `trips` holds the time of day at every stop. Without any, buses follow each other at the `headway`.
    """

    source: str
    name: str
    path: tuple[Point, ...]
    stops: tuple[Point, ...]
    dwells: tuple[float, ...]
    trips: tuple[tuple[float, ...], ...] = ()
    headway: float | None = None


class BusStop(NamedTuple):
    """`position` is where the bus's front halts, in metres along the lane."""

    lane: str
    position: float
    dwell: float


@dataclass(frozen=True)
class BusLine:
    """Buses enter its first road at the times of day in `departures`, or else once in every `headway`."""

    name: str
    roads: tuple[str, ...]
    stops: tuple[BusStop, ...]
    departures: tuple[float, ...] = ()
    headway: float = HEADWAY


@dataclass(frozen=True)
class Transit:
    """`origin` says where the lines come from. `start` is the time of day of a scenario that begins at 0."""

    lines: tuple[BusLine, ...]
    origin: str
    start: float = USUAL_START
