"""People on crosswalks: as counted, as often as a plan is called, or as the scenario had them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from greenspin.demand.count_match import Match
from greenspin.demand.graph import RoadGraph
from greenspin.demand.volumes import Period, Profile
from greenspin.io.counts.labels import BEARINGS, TURN_ANGLES
from greenspin.io.counts.sites import Site, Stream
from greenspin.io.sumo.routes import Journey
from greenspin.network.model import Network, Point
from greenspin.timing.links import Links
from greenspin.timing.plan import TimedNetwork

Flows = dict[int, np.ndarray]
"""People in each minute of a period, by their crosswalk's road."""
RANDOM = " The pedestrians are random."
SYNTHETIC_PER_HOUR = 20  # on each crosswalk
_FROM_THE_KERB = 12.0  # m; the furthest that a crossing's walk starts or ends


def counted(
    graph: RoadGraph, sites: Sequence[Site], matches: Sequence[Match], period: Period
) -> tuple[Flows, list[str]]:
    """Also returns a sentence for each count of people that has no crosswalk."""
    network, flows, lost = graph.network, Flows(), []
    over = {(road.start, crossed): n for n, road in enumerate(network.roads) for crossed in road.crosses}
    by_site = defaultdict(list)
    for match in matches:
        by_site[match.site].append(match)
    for number, site in enumerate(sites):
        if not (site.people and by_site[number]):
            continue
        profile = Profile.of(replace(site, volumes=site.people))
        for stream, minutes in zip(profile.streams, profile.by_minute(period).T, strict=True):
            found = (over.get(place) for place in _crossed(graph, by_site[number], stream))
            if (crosswalk := next((n for n in found if n is not None), None)) is not None:
                # The same people are in the way of two turns, and Synchro lists them under both.
                flows[crosswalk] = max(flows.get(crosswalk, minutes), minutes, key=np.sum)
            elif minutes.any():
                where = f"the way of {stream}" if stream.turn else f"the {stream} approach"
                lost.append(f"{site.name!r}: {minutes.sum():,.0f} people cross {where}, which has no crosswalk.")
    return flows, lost


def _crossed(graph: RoadGraph, matches: Sequence[Match], people: Stream) -> Iterator[tuple[int, int]]:
    """The junctions and roads where they may cross: on an approach's leg, or on the exit of a turn."""
    for match in matches:
        (direction, turn, _), route = match.stream, match.routes[0]
        first, last = graph.roads[route[0]], graph.roads[route[-1]]
        if not people.turn and direction == people.direction:
            yield first.end, graph.network.road_index[first.id]
        leaves = turn and (BEARINGS[direction] + TURN_ANGLES[turn] - BEARINGS[people.direction]) % 360 == 180
        if match.stream == people if people.turn else leaves:
            yield last.start, graph.network.road_index[last.id]


def with_calls(network: TimedNetwork, flows: Flows, period: Period) -> Flows:
    """A phase's pedestrian calls stand in for people where none of its crosswalks was counted."""
    flows = dict(flows)
    for signal in network.signals:
        for phase in network.plans[signal.id].phases:
            if phase.pedestrian_calls and phase.crosswalks:
                roads = sorted(set(map(Links(network, signal).crosswalk_road, phase.crosswalks)))
                if flows.keys().isdisjoint(roads):
                    flows |= dict.fromkeys(roads, _steady(phase.pedestrian_calls / len(roads), period))
    return flows


def synthetic(network: TimedNetwork, period: Period, most_per_hour: float, seed: int) -> list[Journey]:
    """A few people on every crosswalk of a signal, or as many as call its phase."""
    movements = (network.movements[n] for signal in network.signals for link in signal.links for n in link)
    roads = {network.lanes[movement.crossing].road for movement in movements if movement.crossing is not None}
    each = min(SYNTHETIC_PER_HOUR, most_per_hour / max(1, len(roads)))
    flows = dict.fromkeys(roads, _steady(each, period)) | with_calls(network, {}, period)
    return crossing(network, flows, period[0], seed)


def _steady(per_hour: float, period: Period) -> np.ndarray:
    return np.full(max(1, round((period[1] - period[0]) / 60)), per_hour / 60)


def crossing(network: Network, flows: Mapping[int, np.ndarray], begin: float, seed: int) -> list[Journey]:
    """Each walks over one crosswalk, either way, at a random moment that follows its minutes."""
    rng, journeys, areas = np.random.default_rng([seed, 1]), [], defaultdict(list)
    for area in (road for road in network.roads if road.joins):
        areas[area.start].append(area.joins)
    for crosswalk, minutes in sorted(flows.items()):
        road, count = network.roads[crosswalk], round(minutes.sum())
        footways = list(_footways(network, crosswalk, areas[road.start]))
        if not count or len(footways) < 2:
            continue
        shape = network.lanes[road.lanes[0]].shape
        sides = [min(footways, key=lambda way: math.dist(way[0], shape[n][:2])) for n in (0, -1)]
        if sides[0] == sides[1]:
            continue
        for minute in rng.choice(len(minutes), count, p=minutes / minutes.sum()).tolist():
            ends = sides[:: rng.choice((1, -1))]
            places = tuple(round(rng.uniform(*way[2:]), 1) for way in ends)
            journeys.append(Journey(begin + 60 * (minute + rng.random()), (ends[0][1], ends[1][1]), "walk", places))
    return journeys


def _footways(
    network: Network, crosswalk: int, areas: Sequence[tuple[int, ...]]
) -> Iterator[tuple[Point, str, float, float]]:
    """Those that a crosswalk leads to within its junction: each one's near end, id, and stretch by that end."""
    reached, junction = {crosswalk}, network.roads[crosswalk].start
    for _ in areas:
        reached.update(*(joined for joined in areas if not reached.isdisjoint(joined)))
    for road in (network.roads[n] for n in sorted(reached) if network.roads[n].kind == "road"):
        lane = network.lanes[road.lanes[0]]
        if road.start == junction:
            yield lane.shape[0][:2], road.id, 0.0, min(lane.length, _FROM_THE_KERB)
        else:
            yield lane.shape[-1][:2], road.id, max(0.0, lane.length - _FROM_THE_KERB), lane.length


def repeated(walks: Sequence[Journey], before: Period, period: Period) -> list[Journey]:
    """The walks of one period in another: as they are if it lies within, and else over and over from its start."""
    length, starts = before[1] - before[0], [before[0]]
    if not before[0] <= period[0] <= period[1] <= before[1]:
        starts = np.arange(*period, length).tolist()
    own = [walk for walk in walks if before[0] <= walk.depart < before[1]]
    moved = (walk._replace(depart=walk.depart - before[0] + start) for start in starts for walk in own)
    return [walk for walk in moved if period[0] <= walk.depart < period[1]]
