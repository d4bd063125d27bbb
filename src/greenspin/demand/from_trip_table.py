"""Demand from an origin–destination table."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from greenspin.demand.graph import RoadGraph, path_to
from greenspin.demand.places import Places
from greenspin.demand.result import Demand, Request
from greenspin.demand.synthetic import MAX_JOURNEYS
from greenspin.errors import InputError, unknown_name
from greenspin.io.projections import to_network
from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.routes import Journey
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.tables import clock, match_table, trip_tables
from greenspin.io.tables.match_table import SKIP, Entry
from greenspin.io.tables.trip_tables import Pair

ROUNDS = 4
"""Trips are loaded in this many equal parts, each avoiding the congestion of those before."""
LANE_CAPACITY = 1200.0
ZONE_METRES = 2000.0


class Zone(NamedTuple):
    sources: tuple[int, ...]
    sinks: tuple[int, ...]


class _Zones:
    """A name is looked up in the match table, then among SUMO's districts, then junctions, then roads."""

    def __init__(self, graph: RoadGraph, scenario: Scenario, table: Sequence[Entry]) -> None:
        self.graph, self.places = graph, Places(graph)
        self.known: dict[str, list[Zone]] = defaultdict(list)
        for entry in table:
            self.known[entry.site].append(self._of_entry(entry))
        given = set(self.known)
        for taz in (taz for path in scenario.additional for taz in xmlfile.children(path, "taz")):
            if (name := taz.get("id", "")) not in given:
                self.known[name] = self._of_district(taz)

    def find(self, name: str, place: str) -> list[Zone]:
        if name not in self.known:
            zone = self._at_junction(name) or self._on_road(name)
            if zone is None:
                raise InputError(
                    f"{place}: {name!r} is no zone, junction or road of the network. Pass --match with a table headed "
                    f"zone, junction that places it (a zone may have several rows), or that says {SKIP}."
                )
            self.known[name].append(zone)
        return self.known[name]

    def _of_district(self, taz: Element) -> list[Zone]:
        """One part for each road, so that trips start and end all over the district."""

        def roads_of(tag: str) -> list[int]:
            names = (*taz.get("edges", "").split(), *(element.get("id", "") for element in taz.iter(tag)))
            return [self.graph.index[name] for name in names if name in self.graph.index]

        sources, sinks = roads_of("tazSource"), roads_of("tazSink")
        sources = [road for road in sources if self.graph.successors[road]] or sources
        sinks = [road for road in sinks if not self.graph.entries[road]] or sinks
        starts, ends = (cycle([(road,) for road in roads] or [()]) for roads in (sources, sinks))
        return [Zone(next(starts), next(ends)) for _ in range(max(len(sources), len(sinks), 1))]

    def _at_junction(self, name: str) -> Zone | None:
        junctions = sorted(self.places.junctions_named(name))
        sources = tuple(road for junction in junctions for road in self.places.leaving[junction])
        sinks = tuple(road for junction in junctions for road in self.places.arriving[junction])
        return Zone(sources, sinks) if junctions else None

    def _on_road(self, name: str) -> Zone | None:
        return Zone((self.graph.index[name],), (self.graph.index[name],)) if name in self.graph.index else None

    def _of_entry(self, entry: Entry) -> Zone:
        if SKIP in (entry.junction.lower(), entry.from_road.lower()):
            return Zone((), ())
        if entry.position and not (entry.junction or entry.from_road):
            point = to_network(self.graph.network, np.array(entry.position), entry.place)[0].clip(-1e9, 1e9)
            if not (near := self.places.roads_near(point, ZONE_METRES)):
                raise InputError(
                    f"{entry.place}: this zone is off the map. Check that latitude and longitude are not swapped."
                )
            roads = tuple(road for metres, road, _ in near if metres < near[0][0] + 25)
            return Zone(roads, roads)
        if entry.junction:
            if zone := self._at_junction(entry.junction):
                return zone
            raise unknown_name("junction", entry.junction, self.places.junction_index, entry.place)
        source, sink = self._on_road(entry.from_road), self._on_road(entry.to_road or entry.from_road)
        if not (source and sink):
            unknown = entry.to_road if source else entry.from_road
            raise unknown_name("road for cars", unknown, self.graph.index, entry.place)
        return Zone(source.sources, sink.sinks)


def from_trip_table(
    graph: RoadGraph, scenario: Scenario, path: Path, request: Request, period: tuple[float, float]
) -> Demand:
    listed, notes = trip_tables.read(path)
    rng = np.random.default_rng(request.seed)
    zones = _Zones(graph, scenario, match_table.read(request.match) if request.match else ())
    if not request.period and (timed := [pair.period for pair in listed if pair.period]):
        period = (min(begin for begin, _ in timed), max(end for _, end in timed))
    pairs = [_within(pair, period) for pair in listed]
    wanted = sum(pair.trips for pair in pairs)
    if not 0.5 <= wanted <= MAX_JOURNEYS:
        raise InputError(
            f"{path}: it has {wanted:,.0f} trips in {clock.period_text(*period)}, "
            f"and 1 to {MAX_JOURNEYS:,} can be made. "
            f"Check --period, and the largest number, at {max(listed, key=lambda pair: pair.trips).place}."
        )
    # Rounding the running total keeps fractions of trips, which most cells of a modelled table are.
    counts = np.diff(np.floor(np.append(0, np.cumsum([pair.trips for pair in pairs])) + 0.5)).astype(int)
    trips, inside = [], []
    for pair, count in zip(pairs, counts.tolist(), strict=True):
        origins, destinations = zones.find(pair.origin, pair.place), zones.find(pair.destination, pair.place)
        for _ in range(count):
            start, end = origins[rng.integers(len(origins))], destinations[rng.integers(len(destinations))]
            if start == end:
                inside.append(pair)
            else:
                trips.append((pair, start, end))
    routes = _assign(graph, [(start, end) for _, start, end in trips], (period[1] - period[0]) / 3600, rng)
    journeys = [
        Journey(rng.uniform(*(pair.period or period)), tuple(graph.roads[road].id for road in route), pair.kind)
        for (pair, _, _), route in zip(trips, routes, strict=True)
        if route
    ]
    lost = [pair for (pair, _, _), route in zip(trips, routes, strict=True) if not route]
    if not journeys:
        pair = (lost or inside)[0]
        raise InputError(
            f"{pair.place}: no way leads from {pair.origin!r} to {pair.destination!r}, "
            "nor for any other trip. Check the zones."
        )
    fit = {
        "source": "od",
        "period": clock.period_text(*period),
        "trips": int(counts.sum()),
        "matched_share": round(len(journeys) / len(trips), 4),
        "within_one_zone": len(inside),
        "no_route": len(lost),
        "pairs_without_route": [list(ends) for ends in dict.fromkeys((pair.origin, pair.destination) for pair in lost)],
    }
    summary = (
        f"Routed {len(journeys):,} of {len(trips):,} trips between zones ({fit['matched_share']:.1%}) in "
        f"{fit['period']}."
    )
    if inside:
        notes.append(f"{inside[0].place}: trips that start and end in one place are left out ({len(inside):,} in all).")
    if lost:
        notes.append(
            f"{lost[0].place}: no way leads from {lost[0].origin!r} to {lost[0].destination!r}; "
            f"such trips are left out ({len(lost):,} in all)."
        )
    caveat = "The traffic comes from a trip table; the routes are assigned, not observed."
    return Demand(journeys, *period, caveat, fit, [summary], notes)


def _within(pair: Pair, period: tuple[float, float]) -> Pair:
    if pair.period is None:
        return pair
    begin, end = max(pair.period[0], period[0]), min(pair.period[1], period[1])
    trips = pair.trips * max(end - begin, 0) / (pair.period[1] - pair.period[0])
    return pair._replace(trips=trips, period=(begin, end))


def _assign(
    graph: RoadGraph, trips: Sequence[tuple[Zone, Zone]], hours: float, rng: np.random.Generator
) -> list[tuple[int, ...]]:
    """Incremental assignment with the Bureau of Public Roads' delay curve. A trip with no way gets an empty route."""
    routes: list[tuple[int, ...]] = [()] * len(trips)
    load, free = np.zeros(len(graph)), graph.matrix(graph.turn_seconds)
    for part in np.array_split(rng.permutation(len(trips)), ROUNDS):
        slowed = 1 + 0.15 * np.minimum(load / hours / (LANE_CAPACITY * graph.width), 3) ** 4
        seconds = csr_array((free.data * slowed[free.indices], free.indices, free.indptr), shape=free.shape)
        by_origin = defaultdict(list)
        for trip in part.tolist():
            by_origin[trips[trip][0].sources].append(trip)
        for sources, own in by_origin.items():
            if not sources:
                continue
            time, tree, _ = dijkstra(seconds, indices=sources, return_predecessors=True, min_only=True)
            for trip in own:
                if reached := [road for road in trips[trip][1].sinks if np.isfinite(time[road])]:
                    routes[trip] = path_to(min(reached, key=time.__getitem__), tree)
                    load[list(routes[trip])] += 1
    return routes
