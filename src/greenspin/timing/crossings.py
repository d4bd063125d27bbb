"""The crosswalks that are assumed at a town junction whose map has none, and the time that a plan leaves for them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from greenspin.network.legs import LONGEST_CROSSWALK, Leg, in_town, legs_at
from greenspin.network.model import Network
from greenspin.network.names import DIRECTIONS, compass
from greenspin.timing.lights import GREENS, MOVING, PROTECTED, YELLOWS
from greenspin.timing.links import Links
from greenspin.timing.placing import best_phase_for
from greenspin.timing.plan import Plan, exact
from greenspin.timing.standards import Standard
from greenspin.timing.timeline import Interval, timeline

_SIDEWALK = 2.6  # m, which each one adds to a leg's width


class Crossing(NamedTuple):
    """`length` is in metres from kerb to kerb. The standard gives the `walk` and the `clearance`."""

    name: str
    leg: Leg
    length: float
    walk: int
    clearance: int

    @property
    def needed(self) -> int:
        return self.walk + self.clearance


def assumed_crossings(
    network: Network, signals: Sequence[tuple[Links, Plan]], standard: Standard
) -> list[list[Crossing]]:
    """By signal, one over each outer leg. There are none where the map or the plan says anything of people on foot."""
    junctions = [network.junctions_of(links.signal) for links, _ in signals]
    legs = legs_at(network, (junction for own in junctions for junction in own))

    def crossings(links: Links, own: Sequence[int]) -> Iterator[Crossing]:
        for junction in (junction for junction in own if len(legs[junction]) > 2 and in_town(network, legs[junction])):
            for leg in legs[junction]:
                roads = [network.roads[n] for n in leg.roads]
                sidewalks = sum(not network.lanes[lane].vehicles for road in roads for lane in road.lanes)
                length = round(math.dist(leg.left, leg.right) - _SIDEWALK * sidewalks, 1)
                inner = any(road.start in own and road.end in own for road in roads)
                if not inner and 0 < length < LONGEST_CROSSWALK and any(links.over(leg)):
                    name = f"{DIRECTIONS[compass(leg.heading, 4)].lower()} leg"
                    yield Crossing(name, leg, length, *standard.pedestrian_times(length))

    return [
        [] if links.crosswalks or any(phase.walk for phase in plan.phases) else list(crossings(links, own))
        for (links, plan), own in zip(signals, junctions, strict=True)
    ]


def window(links: Links, intervals: Sequence[Interval], leg: Leg) -> list[int]:
    """The longest run of a stage plan's intervals in which people can cross a leg. It starts with a stage.

    They cross clear of protected turns across traffic if they can, and else with turning vehicles giving way.
    """
    stopped, turning = links.over(leg)
    across = {link for link in turning if links.turns_across(link)}
    barred = {link for link in stopped if links.movement[link].turn == "s" or links.turns_across(link)}
    count = len(intervals)
    for held, unprotected in ((stopped, across), (stopped, set()), (barred, set())):
        clear = [
            not any(lights[link] in (*MOVING, *YELLOWS) for link in held)
            and not any(lights[link] == PROTECTED for link in unprotected)
            for lights, _, _ in intervals
        ]
        runs = []
        for first in (n for n in range(count) if clear[n] and _starts_stage(intervals, n)):
            order = [(first + step) % count for step in range(count)]
            runs.append(order[: next((step for step, n in enumerate(order) if not clear[n]), count)])
        if runs:
            return max(runs, key=lambda run: sum(intervals[n].seconds for n in run))
    return []


def _starts_stage(intervals: Sequence[Interval], n: int) -> bool:
    first = len(intervals) == 1 or intervals[n].phases != intervals[n - 1].phases
    return first and any(light in GREENS for light in intervals[n].lights)


def time_given(links: Links, plan: Plan, crossing: Crossing) -> float:
    """From the start of the green beside it until the traffic over it is released. 0 if that is never stopped."""
    if plan.staged:
        intervals = timeline(plan)
        return exact(sum(intervals[n].seconds for n in window(links, intervals, crossing.leg)))
    return max(map(plan.split, best_phase_for(links, plan, crossing.leg)), default=0.0)
