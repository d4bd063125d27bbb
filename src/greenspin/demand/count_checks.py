"""What an engineer should know of a fit: counts that disagree, and traffic that no count saw."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from greenspin.demand.count_match import Match
from greenspin.demand.graph import RoadGraph
from greenspin.demand.junction_fit import Route
from greenspin.demand.volumes import geh

NEIGHBOUR_METRES = 2000.0
GEH_LIMIT = 5.0
PLAUSIBLE_PER_LANE = 100.0
"""Vehicles an hour beyond which an uncounted side road should be counted."""
PLAUSIBLE_MID_BLOCK = 50.0


def _straight_on(graph: RoadGraph, *, forward: bool) -> dict[int, int]:
    """For each road, the one that continues it: the widest straight on, or the only one."""
    options = defaultdict(list)
    for pair, movement in graph.turns.items():
        if movement.turn not in "tT":
            options[pair[not forward]].append((movement.turn == "s", graph.width[pair[forward]], pair[forward]))
    return {road: max(turns)[2] for road, turns in options.items() if max(turns)[0] or len(turns) == 1}


def _chain(graph: RoadGraph, road: int, onward: dict[int, int], metres: float) -> Iterator[int]:
    while metres > 0:
        yield road
        if road not in onward:
            return
        metres, road = metres - graph.length[road] - 1, onward[road]


def disagreements(
    graph: RoadGraph, names: Sequence[str], matches: Sequence[Match], hourly: np.ndarray
) -> list[dict[str, Any]]:
    """Where what one site sends along a road differs from what the next receives by a GEH of 5 or more."""
    sent: dict[tuple[int, int], float] = defaultdict(float)
    received: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for match, volume in zip(matches, hourly.tolist(), strict=True):
        if len(match.routes) == 1:
            sent[match.site, match.routes[0][-1]] += volume
            received[match.routes[0][0]][match.site] += volume
    onward, found = _straight_on(graph, forward=True), []
    ways_out, ways_in = (np.bincount(roads, minlength=len(graph)).tolist() for roads in graph.pairs[~graph.is_u_turn].T)
    for (site, start), leaving in sent.items():
        side_roads = False
        for road in _chain(graph, start, onward, NEIGHBOUR_METRES):
            side_roads |= road != start and ways_in[road] > 1
            if others := [(other, volume) for other, volume in received.get(road, {}).items() if other != site]:
                other, arriving = others[0]
                if (score := float(geh(np.array(leaving), np.array(arriving)))) >= GEH_LIMIT:
                    ends = {"from": names[site], "to": names[other], "road": graph.roads[start].id}
                    volumes = {"leaving": round(leaving), "arriving": round(arriving), "geh": round(score, 1)}
                    found.append(ends | volumes | {"side_roads": side_roads})
                break
            side_roads |= ways_out[road] > 1
    return sorted(found, key=lambda item: -item["geh"])


def uncounted(
    graph: RoadGraph, matches: Sequence[Match], routes: Sequence[Route], hourly: np.ndarray
) -> list[dict[str, Any]]:
    """The roads where vehicles start or end although no count lies straight ahead of them, or behind."""
    found = []
    for end, role, at_edge in ((0, "start", graph.entries), (-1, "end", graph.exits)):
        counted = {route[end] for match in matches for route in match.routes}
        onward, vehicles = _straight_on(graph, forward=end == 0), defaultdict[int, float](float)
        for route, volume in zip(routes, hourly.tolist(), strict=True):
            vehicles[route[end]] += volume
        for road, volume in vehicles.items():
            straight_on = _chain(graph, road, onward, 2 * NEIGHBOUR_METRES)
            if not volume or (at_edge[road] and not counted.isdisjoint(straight_on)):
                continue
            beside_a_count = road in counted and not at_edge[road]
            limit = PLAUSIBLE_MID_BLOCK if beside_a_count else PLAUSIBLE_PER_LANE * graph.width[road]
            found.append(
                {
                    "road": graph.roads[road].id,
                    "name": graph.roads[road].name,
                    "vehicles": role,
                    "where": "side road" if at_edge[road] else "mid-block",
                    "per_hour": round(volume),
                    "implausible": bool(volume > limit),
                }
            )
    return sorted(found, key=lambda item: -item["per_hour"])
