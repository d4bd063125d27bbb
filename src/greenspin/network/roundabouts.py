"""Roundabouts: finding those that a map does not mark, and unmarking those that signals have taken over."""

import math
from collections.abc import Iterable
from dataclasses import replace

import shapely

from greenspin.network.findings import Finding
from greenspin.network.streets import Arm, StreetGraph, StreetMap

_LONGEST = 400.0  # m round
_ROUNDNESS = 0.85  # 4π·area/perimeter²: 1 for a circle, 0.79 for a square


def guess_roundabouts(streets: StreetMap, graph: StreetGraph, left_hand: bool) -> bool:
    """Mark the streets of small, round, one-way loops. Returns whether there were any."""
    on_ring: set[int] = set()
    for street in streets.streets:
        if street.oneway and not street.roundabout and street.id not in on_ring:
            first = next(arm for arm in graph.arms[street.nodes[0]] if arm.street is street and arm.forward)
            ring = _round_loop(graph, street.nodes[0], first, -1 if left_hand else 1)
            nodes = {arm.to for arm in ring}
            on_ring |= {arm.street.id for arm in ring if nodes.issuperset(arm.street.nodes)}
    if found := [street for street in streets.streets if street.id in on_ring and not street.roundabout]:
        message = "These roads form small, round, one-way loops, and are taken to be roundabouts."
        streets.findings.append(Finding("guessed-roundabout", "guess", streets.street_names(found), message))
        streets.streets = [replace(s, roundabout=True) if s.id in on_ring else s for s in streets.streets]
    return bool(found)


def _round_loop(graph: StreetGraph, start: int, first: Arm, sense: int) -> list[Arm]:
    """Keep to the inside of the bend, anticlockwise if `sense` is 1, until the start comes round again."""
    steps, behind, length = [first], start, first.length
    while (here := steps[-1].to) != start:
        heading = graph.bearing(behind, steps[-1])
        onward = [arm for arm in graph.arms[here] if arm.street.oneway and arm.forward]
        if not onward or length > _LONGEST or len(steps) > 1000:
            return []
        bends = [sense * math.remainder(graph.bearing(here, arm) - heading, math.tau) for arm in onward]
        steps.append(onward[bends.index(max(bends))])
        behind, length = here, length + steps[-1].length
    if len(steps) < 5:
        return []
    area = shapely.Polygon([graph.vector(start, arm.to) for arm in steps]).area
    return steps if 4 * math.pi * area > _ROUNDNESS * length**2 else []


def unmark_roundabouts(streets: StreetMap, graph: StreetGraph, nodes: Iterable[int]) -> None:
    """Make plain one-way streets of the roundabouts that pass through `nodes`."""
    reached, queue = set(), list(nodes)
    while queue:
        for arm in graph.arms[queue.pop()]:
            if arm.street.roundabout and arm.street.id not in reached:
                reached.add(arm.street.id)
                queue += arm.street.nodes
    streets.streets = [replace(s, roundabout=False) if s.id in reached else s for s in streets.streets]
