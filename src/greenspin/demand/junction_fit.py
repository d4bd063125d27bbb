"""Laying a site's counted movements over a junction, which may be several nodes or a roundabout."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from greenspin.demand.places import Places, bearing, turned
from greenspin.io.counts.labels import BEARINGS, TURN_ANGLES
from greenspin.io.counts.sites import Site, Stream

Route = tuple[int, ...]
INNER_METRES = (15.0, 30.0, 50.0)
"""Roads up to these lengths are tried in turn as part of the junction."""
GROUP_METRES = 80.0
RING_METRES = 400.0
SIGHT_METRES = 30.0
WIDEST_DEGREES = 70.0
DOUBT_DEGREES = 8.0
"""Two ways of naming the roads are equally good if they differ by less than this for each road renamed."""
STRAY_SHARE = 0.005
"""A movement with less of its site's traffic may be a miscount, so it does not decide a match."""


@dataclass
class Fit:
    """`routes` holds the roads of each movement, from its approach to its exit. `doubt` is a question for the user."""

    junctions: frozenset[int]
    routes: dict[Stream, Route] = field(default_factory=dict)
    share: float = 0.0
    doubt: str = ""


def best_fit(places: Places, seed: frozenset[int], site: Site) -> Fit:
    """The smallest group of nodes round `seed` that has the counted movements."""
    totals = {stream: total for stream, total in site.totals().items() if stream.direction}
    best = Fit(seed)
    for group in dict.fromkeys(_groups(places, seed)):
        fit = _fit(places, group, totals, site.nodes)
        if fit.share > best.share + STRAY_SHARE or not best.routes:
            best = fit
        if best.share > 1 - STRAY_SHARE:
            break
    return best


def _groups(places: Places, seed: frozenset[int]) -> Iterator[frozenset[int]]:
    signal = seed.union(*(places.signal_junctions[places.signal_at[j]] for j in seed if j in places.signal_at))
    yield from (signal, seed, signal | _ring(places, min(seed)))
    centre = np.mean([places.position(junction) for junction in signal], axis=0)
    for metres in INNER_METRES:
        group, queue = set(signal), list(signal)
        for junction in queue:
            for road in places.arriving[junction] + places.leaving[junction]:
                ends = {places.graph.roads[road].start, places.graph.roads[road].end} - group
                for other in ends if places.graph.length[road] <= metres else ():
                    if len(places.neighbours[other]) > 1 and math.dist(places.position(other), centre) < GROUP_METRES:
                        group.add(other)
                        queue.append(other)
        yield frozenset(group)


def _ring(places: Places, seed: int) -> frozenset[int]:
    """The nodes of the shortest loop of one-way roads through `seed`, if it is no longer than a roundabout."""
    roads, seen = places.graph.roads, set()
    queue: list[tuple[float, tuple[int, ...]]] = [(0.0, (seed,))]
    while queue:
        metres, nodes = heapq.heappop(queue)
        if nodes[-1] == seed and len(nodes) > 1:
            return frozenset(nodes)
        if nodes[-1] not in seen and metres < RING_METRES:
            seen.add(nodes[-1])
            two_way = {roads[road].start for road in places.arriving[nodes[-1]]}
            for road in places.leaving[nodes[-1]]:
                if roads[road].end not in two_way:
                    heapq.heappush(queue, (metres + places.graph.length[road], (*nodes, roads[road].end)))
    return frozenset()


def routes_from(places: Places, entry: int, group: frozenset[int] | None, metres: float = 600.0) -> dict[int, Route]:
    """The shortest route from a road to each road by which it can leave `group`; with no group, to all within reach."""
    graph, found, seen = places.graph, {}, set()
    queue: list[tuple[float, Route]] = [(0.0, (entry,))]
    while queue:
        length, route = heapq.heappop(queue)
        if (road := route[-1]) in seen or length > metres:
            continue
        seen.add(road)
        leaves = group is not None and graph.roads[road].end not in group
        if len(route) > 1 and (leaves or group is None):
            found[road] = route
        for onward in () if leaves else graph.successors[road]:
            inside = graph.length[road] * (len(route) > 1) + 50 * (graph.turns[road, onward].turn in "tT")
            heapq.heappush(queue, (length + inside + 1, (*route, onward)))
    return found


def _heading(places: Places, road: int, *, arriving: bool) -> float:
    """The bearing of travel near the junction, over enough road to see past a flare."""
    line = shapely.LineString(places.graph.shape(road))
    if line.length < 2:
        ends = (places.graph.roads[road].start, places.graph.roads[road].end)
        return bearing(shapely.LineString([places.position(end) for end in ends]), 0, math.inf)
    return bearing(line, line.length - SIGHT_METRES, line.length) if arriving else bearing(line, 0, SIGHT_METRES)


def _reaches(places: Places, road: int, node: str, *, arriving: bool) -> bool:
    """Whether a road comes from, or leads to, the junction with an id, with no other junction between."""
    graph = places.graph
    for _ in range(6):
        near, far = (graph.roads[road].end, graph.roads[road].start)[:: 1 if arriving else -1]
        if places.network.junctions[far].id == node:
            return True
        beyond = (places.arriving if arriving else places.leaving)[far]
        onward = [r for r in beyond if near not in (graph.roads[r].start, graph.roads[r].end)]
        if len(onward) != 1:
            break
        road = onward[0]
    return False


def _angles(named: Sequence[float], found: Sequence[float]) -> np.ndarray:
    return np.abs([[turned(one, other) for other in found] for one in named]).reshape(len(named), len(found))


def _pair_off(angles: np.ndarray, widest: Sequence[float]) -> tuple[dict[int, int], int | None]:
    """Give each row at most one column within its `widest` angle, at least total angle; and a row that is in doubt."""

    def solve(costs: np.ndarray) -> tuple[dict[int, int], float]:
        # Squares keep the names in their order round the junction, where plain sums would tie.
        unpaired = np.where(np.eye(len(costs)), np.square(widest), np.inf)
        rows, columns = linear_sum_assignment(np.hstack([costs**2, unpaired]))
        pairs = {int(r): int(c) for r, c in zip(rows, columns, strict=True) if c < costs.shape[1]}
        return pairs, sum(costs[row, pairs[row]] if row in pairs else widest[row] for row in range(len(costs)))

    best, total = solve(angles)
    for row, column in best.items():
        barred = angles.copy()
        barred[row, column] = np.inf
        other, other_total = solve(barred)
        renamed = sum(other.get(r) != c for r, c in best.items())
        if row in other and widest[row] == WIDEST_DEGREES and other_total - total < DOUBT_DEGREES * renamed:
            return best, row
    return best, None


def _fit(
    places: Places, group: frozenset[int], totals: Mapping[Stream, float], nodes: Mapping[Stream, tuple[str, str]]
) -> Fit:
    graph, fit, everything = places.graph, Fit(group), sum(totals.values())

    def widest(volume: float) -> float:
        return WIDEST_DEGREES if volume > STRAY_SHARE * everything else 40.0

    arriving = (road for junction in sorted(group) for road in places.arriving[junction])
    entries = [road for road in arriving if graph.roads[road].start not in group and graph.successors[road]]
    headings = [_heading(places, road, arriving=True) for road in entries]
    directions = list(dict.fromkeys(stream.direction for stream in totals))
    streams = [[stream for stream in totals if stream.direction == direction] for direction in directions]
    angles = _angles([BEARINGS[name] for name in directions], headings)
    for row, own in enumerate(streams):
        _trust_ids(angles[row], places, entries, next((nodes[s][0] for s in own if s in nodes), ""), arriving=True)
    approaches, doubtful = _pair_off(angles, [widest(sum(totals[stream] for stream in own)) for own in streams])
    if doubtful is not None:
        listed = ", ".join(f"{graph.roads[r].id} heads {h:.0f}°" for r, h in zip(entries, headings, strict=True))
        fit.doubt = f"which road is the {directions[doubtful]} approach? ({listed})"
    for row, column in approaches.items():
        entry, turns = entries[column], [stream for stream in streams[row] if stream.turn]
        fit.routes |= {stream: (entry,) for stream in streams[row] if not stream.turn}
        routes = routes_from(places, entry, group)
        changes = [turned(headings[column], _heading(places, road, arriving=False)) for road in routes]
        angles = _angles([TURN_ANGLES[stream.turn] for stream in turns], changes)
        for n, stream in enumerate(turns):
            _trust_ids(angles[n], places, list(routes), nodes.get(stream, ("", ""))[1], arriving=False)
        exits, doubtful = _pair_off(angles, [40.0 if s.turn == "U" else widest(totals[s]) for s in turns])
        fit.routes |= {turns[n]: list(routes.values())[exit_] for n, exit_ in exits.items()}
        if doubtful is not None and not fit.doubt:
            listed = ", ".join(f"{graph.roads[r].id} turns {c:+.0f}°" for r, c in zip(routes, changes, strict=True))
            fit.doubt = f"which road does {turns[doubtful]} take from {graph.roads[entry].id}? ({listed})"
    fit.share = sum(totals[stream] for stream in fit.routes) / everything if everything else float(bool(fit.routes))
    return fit


def _trust_ids(angles: np.ndarray, places: Places, roads: list[int], node: str, *, arriving: bool) -> None:
    """Where the source names the next junction and one road leads there, bearings have no say."""
    named = [n for n, road in enumerate(roads) if node and _reaches(places, road, node, arriving=arriving)]
    if len(named) == 1:
        angles[:] = 180
        angles[named[0]] = 0
