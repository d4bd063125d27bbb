"""Crosswalks for netconvert, with a short footway at each corner where people come from and go to.

Sidewalks would renumber the lanes, and leave the far side of a one-way street without one.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from greenspin.io.sumo.xmlfile import element, write_elements
from greenspin.network.legs import Crosswalk, Leg, legs_at, unit
from greenspin.network.model import Network

_LENGTH, _WIDTH = 15.0, 4.0  # m; on a narrower footway, those who wait block those who have crossed
_WALKING = 2.78  # m/s; a limit that nobody reaches
_OPEN_LANE = re.compile(r'(<lane id="[^:"][^"]*" index="\d+")(?! allow=)(?: disallow="([^"]*)")?')
_SIGNAL_SHAPE = re.compile(r'<junction id="([^"]*)" type="traffic_light[^>]* shape="([^"]*)"')


def write(net: Path, network: Network, crosswalks: Sequence[Crosswalk]) -> list[str]:
    """Close the roads of `net` to people, and write beside it the files that these options of netconvert name."""
    text = net.read_text(encoding="utf-8")
    net.write_text(_OPEN_LANE.sub(lambda lane: f'{lane[1]} disallow="pedestrian {lane[2] or ""}"', text), "utf-8")
    shapes, crossed = dict(_SIGNAL_SHAPE.findall(text)), {crosswalk.leg.roads for crosswalk in crosswalks}
    nodes, edges = [], []
    for junction, legs in legs_at(network, sorted({crosswalk.leg.junction for crosswalk in crosswalks})).items():
        name = network.junctions[junction].id
        if len(legs) > 2:  # Its stop lines stay where they are. Between two legs, room has to be made.
            nodes.append(element("node", id=name, shape=shapes[name]))
        for n, (before, after) in enumerate(zip(legs, [*legs[1:], legs[0]], strict=True)):
            if crossed & {before.roads, after.roads}:
                footway, (start, end) = f"{name}.footway{n}", _corner(before, after)
                nodes.append(element("node", id=footway, x=f"{end[0]:.2f}", y=f"{end[1]:.2f}"))
                ends = {"id": footway, "from_": name, "to": footway, "shape": _shape([start, end])}
                use = {"allow": "pedestrian", "width": _WIDTH, "speed": _WALKING, "priority": -1}
                edges.append(element("edge", **ends, **use, numLanes=1, spreadType="center"))
    write_elements(net.with_name("footways.nod.xml"), "nodes", nodes)
    write_elements(net.with_name("footways.edg.xml"), "edges", edges)
    write_elements(net.with_name("footways.con.xml"), "connections", _crossings(network, crosswalks))
    return ["-n", "footways.nod.xml", "-e", "footways.edg.xml", "-x", "footways.con.xml"]


def _corner(before: Leg, after: Leg) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a footway that leads away between two legs."""
    away = unit(before.heading + (after.heading - before.heading) % math.tau / 2)
    start = np.add(before.left, after.right) / 2
    return start, start + _LENGTH * away


def _crossings(network: Network, crosswalks: Sequence[Crosswalk]) -> Iterator[str]:
    for leg, length, width in crosswalks:
        shape = ""
        if length > math.dist(leg.right, leg.left):
            # SUMO's lanes are narrower than many streets'. Its crossings run round a junction the way traffic would.
            middle = leg.middle - width / 2 * unit(leg.heading)
            half = length / 2 * unit(leg.heading + (-1 if network.left_hand else 1) * math.pi / 2)
            shape = _shape([middle - half, middle + half])
        roads = " ".join(network.roads[road].id for road in sorted(leg.roads))
        yield element(
            "crossing", node=network.junctions[leg.junction].id, edges=roads, width=f"{width:.2f}", shape=shape
        )


def _shape(points: Iterable[np.ndarray]) -> str:
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
