"""The legs of a junction: the streets that meet there, each with both its directions, as someone on foot sees them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from greenspin.network.model import Network, Point
from greenspin.network.streets import class_rank

USUAL_WIDTH = 4.0  # m
LONGEST_CROSSWALK = 50.0  # m; nobody crosses more in one go
_TOWN_SPEED = 75 / 3.6  # m/s; above 45 mph and 70 km/h
WIDTHS = (2.0, 8.0)
"""The narrowest and widest crosswalk that is built. A source's figure may include the room before the stop line."""
_HALF_LANE = 1.6  # m
_PARALLEL = math.cos(math.radians(30))
_CLEAR_OF_THE_JUNCTION = 10.0  # m


class Leg(NamedTuple):
    """`heading` points away from the junction. Looking that way, the kerbs start at `right` and `left`."""

    junction: int
    roads: frozenset[int]
    heading: float
    right: Point
    left: Point

    @property
    def middle(self) -> np.ndarray:
        return np.add(self.right, self.left) / 2


class Crosswalk(NamedTuple):
    """One that is to be built. Without a `length` it runs from kerb to kerb. Both are in metres."""

    leg: Leg
    length: float = 0.0
    width: float = USUAL_WIDTH


def unit(heading: float) -> np.ndarray:
    return np.array([math.cos(heading), math.sin(heading)])


def leg_of(network: Network, junction: int, roads: Collection[int]) -> Leg:
    ends, outward = [], np.zeros(2)
    for road in (network.roads[n] for n in roads):
        for lane in (network.lanes[n] for n in road.lanes):
            end, *rest = (point[:2] for point in (lane.shape[::-1] if road.end == junction else lane.shape))
            # The last few metres of a lane are often bent to fit the junction.
            beyond = next((point for point in rest if math.dist(point, end) > _CLEAR_OF_THE_JUNCTION), rest[-1])
            ends.append(end)
            outward += unit(math.atan2(beyond[1] - end[1], beyond[0] - end[0]))
    heading = math.atan2(outward[1], outward[0])
    across = unit(heading + math.pi / 2)
    ends.sort(key=lambda end: float(across @ end))
    right, left = ends[0] - _HALF_LANE * across, ends[-1] + _HALF_LANE * across
    return Leg(junction, frozenset(roads), heading, (right[0], right[1]), (left[0], left[1]))


def in_town(network: Network, legs: Iterable[Leg]) -> bool:
    roads = (network.roads[n] for leg in legs for n in leg.roads)
    return all(class_rank(road.road_class) and network.lanes[road.lanes[-1]].speed < _TOWN_SPEED for road in roads)


def legs_at(network: Network, junctions: Iterable[int]) -> dict[int, list[Leg]]:
    """Anticlockwise round each junction. Neighbouring roads that run side by side are one leg."""
    meeting: dict[int, list[int]] = {junction: [] for junction in junctions}
    for n, road in enumerate(network.roads):
        if road.kind == "road" and any(network.lanes[lane].vehicles for lane in road.lanes):
            for junction in {road.start, road.end} & meeting.keys():
                meeting[junction].append(n)
    return {junction: legs_among(network, junction, roads) for junction, roads in meeting.items()}


def legs_among(network: Network, junction: int, roads: list[int]) -> list[Leg]:
    streets = defaultdict(list)
    for n in roads:  # The two directions of a street have one id, but for a sign.
        streets[network.roads[n].id.removeprefix("-")].append(n)
    single = [leg_of(network, junction, own) for own in streets.values()]
    centre = np.mean([leg.middle for leg in single], axis=0)

    def angle(leg: Leg) -> float:
        x, y = leg.middle + _CLEAR_OF_THE_JUNCTION * unit(leg.heading) - centre
        return math.atan2(y, x)

    single.sort(key=angle)
    starts = [n for n, leg in enumerate(single) if math.cos(leg.heading - single[n - 1].heading) < _PARALLEL]
    runs = (
        (single * 2)[start:end]
        for start, end in zip(starts, [*starts[1:], *(n + len(single) for n in starts[:1])], strict=True)
    )
    return [leg_of(network, junction, [road for leg in run for road in leg.roads]) for run in runs]
