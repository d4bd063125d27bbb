"""OpenStreetMap's bus route relations, whose ways and stops are listed in the order of travel."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from greenspin.network.model import Point
from greenspin.network.streets import Street, StreetMap
from greenspin.network.transit import DWELL, Itinerary

KINDS = ("bus", "trolleybus")
_SHORTEST_HEADWAY = 60


class RouteRelation(NamedTuple):
    id: int
    tags: Mapping[str, str]
    ways: list[int]
    stops: list[int]


def itineraries(streets: StreetMap, relations: Sequence[RouteRelation]) -> Iterator[Itinerary]:
    """One for each unbroken run of a route's ways, or one with no path if it has none. No street may be cut yet."""
    by_way = {street.source: street for street in streets.streets}
    for relation in relations:
        name, headway = relation.tags.get("ref") or relation.tags.get("name", ""), _seconds(relation.tags)
        stops = tuple(streets.points[node] for node in relation.stops if node in streets.points)
        runs = list(_runs([by_way[str(way)] for way in relation.ways if str(way) in by_way]))
        for run in runs or [[]]:
            path = tuple(streets.points[node] for node in _nodes(run) if node in streets.points)
            if len(run) == 1 and not run[0].oneway and _against(path, stops):
                path = path[::-1]
            own = stops if path else ()
            yield Itinerary(f"relation {relation.id}", name, path, own, (DWELL,) * len(own), headway=headway)


def _seconds(tags: Mapping[str, str]) -> float | None:
    """`interval` is minutes, HH:MM or HH:MM:SS."""
    if not (found := re.fullmatch(r"(?:(\d\d?):)?(\d{1,3})(?::(\d\d))?", tags.get("interval", "").strip())):
        return None
    hours, minutes, seconds = (int(part or 0) for part in found.groups())
    total = 3600 * hours + 60 * minutes + seconds
    return total if total >= _SHORTEST_HEADWAY else None


def _runs(ways: Sequence[Street]) -> Iterator[list[Street]]:
    run: list[Street] = []
    for way in ways:
        if run and set(run[-1].nodes).isdisjoint(way.nodes):
            yield run
            run = []
        run.append(way)
    if run:
        yield run


def _nodes(run: Sequence[Street]) -> list[int]:
    """Each way is driven from where the last was left to where the next is met."""
    driven: list[int] = []
    for n, way in enumerate(run):
        nodes, onward = way.nodes, set(run[n + 1].nodes) if n + 1 < len(run) else set()
        if driven and nodes[0] == nodes[-1]:
            entry = nodes.index(driven[-1])
            nodes = nodes[entry:] + nodes[1 : entry + 1]
        meetings = [k for k, node in enumerate(nodes) if node in onward]
        start = nodes.index(driven[-1]) if driven else (len(nodes) - 1) * (meetings == [0])
        if len(meetings) == len(nodes):  # It is listed twice, as the bus turns round at its end.
            meetings = []
        ends = meetings or [0 if start == len(nodes) - 1 else len(nodes) - 1]
        end = min(ends, key=lambda k: (k == start, abs(k - start)))
        driven += nodes[start : end + 1] if start <= end else nodes[end : start + 1][::-1]
    return driven


def _against(path: Sequence[Point], stops: Sequence[Point]) -> bool:
    """Only its stops show which way a route runs along a single street."""
    return bool(path and stops) and math.dist(stops[0], path[0]) > math.dist(stops[-1], path[0])
