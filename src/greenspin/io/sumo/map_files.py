"""A street map as the files that netconvert reads, and the names that it gives to the map's roads."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from greenspin.io import projections
from greenspin.io.sumo.xmlfile import element, write_elements
from greenspin.network.model import Point
from greenspin.network.placement import Group, Placement
from greenspin.network.streets import Street, StreetMap
from greenspin.network.turn_bans import ClosedTurn, Stretch

_NUDGE = 2e-6  # degrees, or 20 cm
_SIDES = ("forward", "backward")


def write(
    folder: Path,
    streets: StreetMap,
    placement: Placement,
    plain: Sequence[Group],
    closed: Sequence[ClosedTurn],
    left_hand: bool,
) -> list[str]:
    """Returns the options that name the files."""
    # netconvert puts the joined junctions of a left-hand map far off it, unless it is told their place in metres.
    projection = f"+proj=utm +zone={int(streets.centre[0] + 180) // 6 + 1} +datum=WGS84 +units=m" if left_hand else ""
    write_elements(folder / "map.osm", 'osm version="0.6"', _map_elements(streets, placement.mid_block, left_hand))
    write_elements(folder / "map.nod.xml", "nodes", _group_elements(streets, placement.groups, plain, projection))
    write_elements(folder / "map.edg.xml", "edges", _lane_speeds(streets, placement.mid_block, left_hand))
    banned = (element("delete", from_=t.approach[0].id, to=t.exit.id) for t in closed if not t.open_to_buses)
    write_elements(folder / "map.con.xml", "connections", banned)
    (folder / "whole.txt").write_text("".join(f"{turn.exit.id}\n" for turn in closed if not turn.at_junction), "utf-8")
    files = ["--osm-files", "map.osm", "-n", "map.nod.xml", "-e", "map.edg.xml", "-x", "map.con.xml"]
    files += ["--geometry.remove.keep-edges.input-file", "whole.txt"]
    return files + ["--lefthand", "--proj", projection] * left_hand


def stretches(streets: StreetMap, mid_block: Sequence[Group]) -> Iterator[tuple[Street, int, Stretch]]:
    """The roads into which netconvert first cuts the streets, by its names. A side is 0 or 1."""
    uses = Counter(node for street in streets.streets for node in street.nodes)
    uses.update(node for group in mid_block for node in group.junctions)
    for street in streets.streets:
        nodes = street.nodes[::-1] if street.flipped else street.nodes
        cuts = [0, *(n for n in range(1, len(nodes) - 1) if uses[nodes[n]] > 1), len(nodes) - 1]
        parts = [half for a, b in pairwise(cuts) for half in _without_loop(nodes[a : b + 1])]
        for number, part in enumerate(parts):
            name = f"{street.id}#{number}" if len(parts) > 1 else str(street.id)
            both = [Stretch(name, street.sources, part), Stretch(f"-{name}", street.sources, part[::-1])]
            sides = both[::-1] if street.flipped else both
            yield from (
                (street, n, own) for n, own in enumerate(sides[: 1 if street.oneway and not street.contraflow else 2])
            )


def _without_loop(nodes: tuple[int, ...]) -> list[tuple[int, ...]]:
    middle = len(nodes) // 2
    return [nodes[: middle + 1], nodes[middle:]] if nodes[0] == nodes[-1] else [nodes]


def _map_elements(streets: StreetMap, mid_block: Sequence[Group], left_hand: bool) -> Iterator[str]:
    # Between junctions, only a tag makes netconvert cut a street.
    tagged = {node for group in mid_block for node in group.junctions}
    stacked: Counter[tuple[float, float]] = Counter()
    for node in sorted({node for street in streets.streets for node in street.nodes}):
        longitude, latitude = spot = round(streets.points[node][0], 7), round(streets.points[node][1], 7)
        # netconvert takes nodes on one spot for the same node, and the ids of the others would be lost.
        yield f'<node id="{node}" lat="{latitude + _NUDGE * stacked[spot]:.7f}" lon="{longitude:.7f}">'
        yield element("tag", k="highway", v="traffic_signals") + "</node>\n" if node in tagged else "</node>\n"
        stacked[spot] += 1
    for street in sorted(streets.streets, key=lambda street: street.id):
        nodes = street.nodes[::-1] if street.flipped else street.nodes
        yield f'<way id="{street.id}">' + "".join(f'<nd ref="{node}"/>' for node in nodes)
        yield from (element("tag", k=name, v=value) for name, value in _tags(street, left_hand).items() if value)
        yield "</way>\n"


def _tags(street: Street, left_hand: bool) -> dict[str, object]:
    lanes, reserved = street.lanes, street.bus_lanes
    if street.oneway:
        lanes, reserved = (lanes[0], street.contraflow), (reserved[0], frozenset(range(street.contraflow)))
    along, against = street.speeds[0], street.speeds[not street.oneway]
    tags: dict[str, object] = {
        # netconvert closes these two classes to cars.
        "highway": "living_street" if street.road_class in ("service", "track") else street.road_class,
        "name": street.name,
        "oneway": "no" if lanes[1] else "-1" if street.flipped else "yes",
        "junction": "roundabout" if street.roundabout else "",
        "maxspeed": f"{along:.2f}",
        "maxspeed:backward": f"{against:.2f}" if against != along else "",
        "lanes": sum(lanes),
    }
    for n, side in enumerate(_SIDES[::-1] if street.flipped else _SIDES):
        uses = ["designated" if lane in reserved[n] else "yes" for lane in range(lanes[n])]
        tags[f"lanes:{side}"] = lanes[n] if lanes[1] else ""
        tags[f"turn:lanes:{side}"] = street.turn_lanes[n]
        tags[f"bus:lanes:{side}"] = "|".join(uses if left_hand else uses[::-1]) if reserved[n] else ""
    return tags


def _lane_speeds(streets: StreetMap, mid_block: Sequence[Group], left_hand: bool) -> Iterator[str]:
    if any(any(street.lane_speeds) for street in streets.streets):
        for street, side, stretch in stretches(streets, mid_block):
            if (speeds := street.lane_speeds[side]) and len(speeds) == street.lanes[side]:
                from_kerb = enumerate(speeds if left_hand else speeds[::-1])
                lanes = (element("lane", index=n, speed=f"{speed / 3.6:.2f}") for n, speed in from_kerb)
                yield element("edge", *lanes, id=stretch.id)


def _group_elements(
    streets: StreetMap, signalled: Sequence[Group], plain: Sequence[Group], projection: str
) -> Iterator[str]:
    # Between junctions, netconvert has a node only where two streets meet end to end.
    uses = Counter(node for street in streets.streets for node in street.nodes)
    for number, group in enumerate([*signalled, *plain]):
        signal = {"type": "traffic_light", "tl": group.id} if number < len(signalled) else {}
        members = sorted(group.junctions | {node for node in group.between if uses[node] > 1})
        if len(members) > 1:
            place = _middle([streets.points[node] for node in members], projection) if projection else {}
            yield element("join", nodes=" ".join(map(str, members)), id=f"cluster_{group.id}", **place, **signal)
        else:
            yield element("node", id=group.id, **signal)


def _middle(points: list[Point], projection: str) -> dict[str, str]:
    x, y = projections.transform(np.array(points), projections.DEGREES, projection).mean(axis=0)
    return {"x": f"{x:.2f}", "y": f"{y:.2f}"}
