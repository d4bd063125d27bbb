"""What each letter of a signal's state controls, and whose way it is in, from the network file."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import permutations
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import sumolib

from greenspin.io.sumo import xmlfile


@dataclass
class LinkGeometry:
    """`length` is that of the crossing, or of the way across the junction. Other links are given by their numbers."""

    name: str = ""
    crossing: bool = False
    length: float = 0.0
    speed: float = 0.0
    foes: set[int] = field(default_factory=set)
    """Those that it touches, or may touch for all that the network says."""
    conflicts: set[int] = field(default_factory=set)
    """The foes that cross or merge with it."""
    oncoming: set[int] = field(default_factory=set)
    """For a turn across traffic, the through links that it waits for."""


def read_links(path: Path) -> dict[str, dict[int, LinkGeometry]]:
    net = sumolib.net.readNet(str(path), withInternal=True, withPedestrianConnections=True)
    with xmlfile.opened(path) as file:
        across = "rRt" if next(ElementTree.iterparse(file, ["start"]))[1].get("lefthand") in ("true", "1") else "lLt"
    controlled = defaultdict(list)
    for way in (way for edge in net.getEdges() for lane in edge.getLanes() for way in lane.getOutgoing()):
        if way.getTLLinkIndex() >= 0 and "rail" not in (way.getJunction().getType() or ""):
            controlled[way.getTLSID()].append(way)
    return {signal: _links(net, ways, across) for signal, ways in controlled.items()}


def _links(net: Any, ways: list[Any], across: str) -> dict[int, LinkGeometry]:
    links = {way.getTLLinkIndex(): LinkGeometry() for way in ways}
    for way in ways:
        link, crossing = links[way.getTLLinkIndex()], _crossing(way)
        link.name = f"crossing {crossing.getID()}" if crossing else f"{way.getFrom().getID()} to {way.getTo().getID()}"
        link.crossing, link.speed = bool(crossing), max(link.speed, way.getFromLane().getSpeed())
        link.length = max(link.length, crossing.getLength() if crossing else _length(net, way))
    # A way's row in its junction's table of foes. Both ends of a crossing share one.
    rows = {_crossing(way) or way: row for way in ways if (row := way.getJunctionIndex()) in way.getJunction()._foes}
    for a, b in permutations(ways, 2):
        link, other, row, column = links[a.getTLLinkIndex()], b.getTLLinkIndex(), *(_crossing(w) or w for w in (a, b))
        if link is links[other]:
            continue
        if row not in rows or column not in rows:
            link.foes.add(other)
        elif a.getJunction() is b.getJunction() and a.getJunction().areFoes(rows[row], rows[column]):
            link.foes.add(other)
            if a.getFrom() is not b.getFrom() and (a.getTo() is not b.getTo() or a.getToLane() is b.getToLane()):
                link.conflicts.add(other)
                turns = a.getDirection() in across and b.getDirection() == "s" and (row, column) == (a, b)
                if turns and math.cos(_heading(a) - _heading(b)) < -0.5:
                    link.oncoming.add(other)
    return links


def _crossing(way: Any) -> Any:
    return next((edge for edge in (way.getFrom(), way.getTo()) if edge.getFunction() == "crossing"), None)


def _length(net: Any, way: Any) -> float:
    inside = way.getViaLaneID() and net.getLane(way.getViaLaneID())
    return inside.getLength() + sum(_length(net, on) for on in inside.getOutgoing()[:1]) if inside else 0.0


def _heading(way: Any) -> float:
    (x0, y0), (x1, y1) = way.getFromLane().getShape()[-2:]
    return math.atan2(y1 - y0, x1 - x0)
