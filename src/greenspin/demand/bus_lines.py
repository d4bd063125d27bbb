"""Laying bus itineraries on the network, by map matching."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from greenspin.demand.graph import RoadGraph
from greenspin.demand.matching import Piece, TraceMatcher
from greenspin.io.projections import to_network
from greenspin.network.findings import Finding, Severity
from greenspin.network.model import Network
from greenspin.network.transit import DWELL, HEADWAY, BusLine, BusStop, Itinerary

_STEP = 30.0  # m between the points that are matched
_BESIDE = 30.0  # m; a stop further from the route is not on it
_SHORTEST = 100.0  # m; a shorter match may be a route that only crosses the map's edge
_BUS_LENGTH = 12.0
_SAME_STOP = 40.0  # m; a platform and its stop position are both listed
FINDINGS: dict[str, tuple[Severity, str]] = {
    "lost-bus-route": ("warning", "cannot be laid on roads that buses may use, and are not simulated"),
    "broken-bus-route": ("warning", "leave the network or break on it; each unbroken part runs on its own"),
    "bus-route-off-map": ("note", "use no road that is kept, and are not simulated"),
    "guessed-bus-path": (
        "guess",
        "have no shape; they take the likeliest way from their first stop here to their last",
    ),
    "guessed-headway": ("guess", f"have no timetable or usable interval, and get a bus every {HEADWAY / 60:g} minutes"),
    "guessed-dwell": ("guess", f"wait {DWELL:g} s at each stop that has no dwell time"),
    "bus-route-without-stops": ("note", "have no stop on the network, and drive through"),
}


def lay(network: Network, itineraries: Sequence[Itinerary], place: str) -> tuple[list[BusLine], list[Finding]]:
    graph = RoadGraph.of(network, buses=True)
    matcher, lines, routes = TraceMatcher(graph), [], defaultdict(list)
    for itinerary in itineraries:
        routes[itinerary.source].append(itinerary)
    found = defaultdict(list)
    for source, own in routes.items():
        laid = [_Laying(graph, matcher, itinerary, place) for itinerary in own]
        made = [line for laying in laid for line in laying.lines]
        lines += made
        timetabled = any(itinerary.trips for itinerary in own)
        holds = {
            "lost-bus-route": any(x.on_map and not x.lines for x in laid) and (timetabled or not made),
            "broken-bus-route": any(len(x.lines) > 1 for x in laid) if timetabled else len(made) > 1,
            "bus-route-off-map": not made and not any(x.on_map for x in laid),
            "guessed-bus-path": any(x.lines and not x.itinerary.path for x in laid),
            "guessed-headway": made and not timetabled and not own[0].headway,
            "guessed-dwell": any(stop.dwell == DWELL for line in made for stop in line.stops),
            "bus-route-without-stops": made and not any(line.stops for line in made),
        }
        for code in (code for code, true in holds.items() if true):
            found[code].append(source + (f" ({own[0].name})" if own[0].name else ""))
    return lines, [
        Finding(code, severity, ", ".join(found[code]), f"{len(found[code])} bus routes {message}.")
        for code, (severity, message) in FINDINGS.items()
        if found[code]
    ]


class _Laying:
    """The matcher is given metres along the itinerary in place of times, and so answers in them."""

    def __init__(self, graph: RoadGraph, matcher: TraceMatcher, itinerary: Itinerary, place: str) -> None:
        self.graph, self.itinerary = graph, itinerary
        self.lines: list[BusLine] = []
        self.stops, path = (
            to_network(graph.network, np.array(degrees), place) if degrees else np.zeros((0, 2))
            for degrees in (itinerary.stops, itinerary.path or itinerary.stops)
        )
        self.on_map = len(path) > 1 and bool(np.isfinite(path).all())
        if not self.on_map:
            return
        self.reached = metres = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
        if itinerary.path:
            even = np.linspace(0, metres[-1], min(int(metres[-1] / _STEP) + 2, 20_000))
            path, metres = np.column_stack([np.interp(even, metres, axis) for axis in path.T]), even
            self.reached = metres[_in_order(self.stops, path)]
        self.on_map = bool(matcher.near_roads(path).any())
        pieces = matcher.match(path, metres).pieces if self.on_map else []
        self.lines = [self._line(piece) for piece in pieces if piece.metres >= _SHORTEST]

    def _line(self, piece: Piece) -> BusLine:
        own = self.itinerary
        roads = tuple(self.graph.roads[road].id for road in piece.roads)
        departures = sorted(round(float(np.interp(piece.depart, self.reached, times))) for times in own.trips)
        return BusLine(own.name, roads, tuple(self._stops(piece)), tuple(departures), own.headway or HEADWAY)

    def _stops(self, piece: Piece) -> Iterator[BusStop]:
        graph, last = self.graph, -np.inf
        starts = np.cumsum(graph.length[piece.roads]) - graph.length[piece.roads]
        for point, reached, dwell in zip(shapely.points(self.stops), self.reached, self.itinerary.dwells, strict=True):
            if not dwell or not piece.depart - 2 * _STEP <= reached <= piece.leaves[-1] + 2 * _STEP:
                continue
            first, final = np.searchsorted(piece.leaves, (reached - 2 * _STEP, reached + 2 * _STEP))
            kerbs = {n: graph.lanes[piece.roads[n]][0] for n in range(first, min(final + 1, len(piece.roads)))}
            shapes = {n: shapely.LineString(lane.shape) for n, lane in kerbs.items() if lane.length > _BUS_LENGTH + 2}
            n = min(shapes, key=lambda n: shapes[n].distance(point), default=None)
            if n is None or shapes[n].distance(point) > _BESIDE:
                continue
            length = kerbs[n].length
            position = min(max(shapes[n].project(point, normalized=True) * length, _BUS_LENGTH + 1), length - 1)
            if starts[n] + position > last + _SAME_STOP:
                last = starts[n] + position
                yield BusStop(kerbs[n].id, round(float(position), 1), dwell)


def _in_order(stops: np.ndarray, path: np.ndarray) -> list[int]:
    """For each stop its point of the path, never going back, with the least distance in all. Paths may loop."""
    totals = [np.zeros(len(path))]
    for stop in stops:
        distance = np.hypot(*(path - stop).T)
        # The cap keeps one stop that lies elsewhere from dragging the others away.
        totals.append(np.minimum.accumulate(totals[-1]) + np.minimum(distance, 2 * _BESIDE) + 1e-6 * distance)
    chosen = [len(path) - 1]
    for total in totals[:0:-1]:
        chosen.append(int(total[: chosen[-1] + 1].argmin()))
    return chosen[:0:-1]
