"""Having netconvert build geometry and right of way, from a street map or from a draft."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely
from shapely.ops import substring

from greenspin.io import projections
from greenspin.io.draft import Draft, Link
from greenspin.io.sumo import footways
from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo.programmes import Programme
from greenspin.io.sumo.tools import run_tool
from greenspin.io.sumo.xmlfile import element, write_elements
from greenspin.network.legs import Crosswalk
from greenspin.network.model import Network, Point
from greenspin.network.placement import Group, Placement
from greenspin.network.streets import Restriction, Street, StreetMap, class_rank

NET_NAME = "network.net.xml"
_COMMON = (
    *("--output-file", NET_NAME, "--output.street-names", "--no-warnings"),
    # Junctions of equals, where all give way to one side, lock up in simulation.
    *("--junctions.right-before-left.speed-threshold", "0"),
)
_FOR_MAPS = (
    *("--osm-files", "map.osm", "--node-files", "junctions.nod.xml", "--osm.skip-duplicates-check", "--osm.turn-lanes"),
    *("--geometry.remove", "--no-turnarounds.except-deadend", "--roundabouts.guess", "false", "--osm.lane-access"),
)
_PLAIN_FILES = ("--node-files", "plain.nod.xml", "--edge-files", "plain.edg.xml", "--connection-files", "plain.con.xml")
_UNFIT_FOR_ID = re.compile(r"[^A-Za-z0-9_.#+-]")
_NUDGE = 2e-6  # degrees, or 20 cm
_ROOM_BEFORE_A_POCKET = 30.0  # m; with less, the turn lanes run the whole length
_JUNCTION_RADIUS = 12.0  # m; a pocket's length is counted from the stop line, not from the node


def build_streets(
    streets: StreetMap, placement: Placement, plain: Sequence[Group], left_hand: bool, folder: Path, about: Path
) -> Path:
    """The network of a street map, with one junction for each group. Roads are named after street numbers."""
    # netconvert puts the joined junctions of a left-hand map far off it, unless it is told their place in metres.
    projection = f"+proj=utm +zone={int(streets.centre[0] + 180) // 6 + 1} +datum=WGS84 +units=m" if left_hand else ""
    side = ("--lefthand", "--proj", projection) if left_hand else ()
    write_elements(folder / "map.osm", 'osm version="0.6"', _map_elements(streets, placement.mid_block, left_hand))
    write_elements(folder / "junctions.nod.xml", "nodes", _group_elements(streets, placement.groups, plain, projection))
    run_tool("netconvert", *_COMMON, *_FOR_MAPS, *side, about=about, folder=folder)
    if any(set(street.name) & set("&<>\"'") for street in streets.streets):
        _mend_names(folder / NET_NAME)
    return folder / NET_NAME


def _mend_names(net: Path) -> None:
    """netconvert escapes the names of OpenStreetMap ways twice."""
    mended = net.with_suffix(".mended")
    with net.open("rb") as source, mended.open("wb") as target:
        while lines := source.readlines(1 << 20):
            target.write(re.sub(rb"&amp;(amp|lt|gt|quot|apos);", rb"&\1;", b"".join(lines)))
    mended.replace(net)


def street_number(road_id: str) -> int:
    return int(road_id.lstrip("-").partition("#")[0])


def build_draft(draft: Draft, folder: Path, about: Path, programmes: Mapping[str, Programme] | None = None) -> Path:
    """The network of a draft. Given `programmes`, the right of way is made to suit them."""
    plain = _Plain(draft)
    write_elements(folder / "plain.nod.xml", "nodes", plain.nodes())
    write_elements(folder / "plain.edg.xml", "edges", plain.edges())
    write_elements(folder / "plain.con.xml", "connections", plain.connections())
    options = [*_COMMON, *_PLAIN_FILES, "--no-turnarounds", "--lefthand", str(draft.left_hand).lower()]
    run_tool("netconvert", *options, *_programme_options(programmes, folder), about=about, folder=folder)
    return folder / NET_NAME


def add_crosswalks(
    net: Path, network: Network, crosswalks: Sequence[Crosswalk], about: Path, programmes: Mapping[str, Programme]
) -> None:
    """Build `net` again. Its links keep their numbers, and the right of way is made to suit any `programmes`."""
    options = [*_COMMON, "--sumo-net-file", NET_NAME, *footways.write(net, network, crosswalks)]
    run_tool("netconvert", *options, *_programme_options(programmes, net.parent), about=about, folder=net.parent)


def _programme_options(programmes: Mapping[str, Programme] | None, folder: Path) -> list[str]:
    if not programmes:
        return []
    sumo_programmes.write(folder / "plain.tll.xml", programmes)
    return ["--tllogic-files", "plain.tll.xml"]


def sumo_ids(names: Iterable[str]) -> dict[str, str]:
    """An id that SUMO accepts for each name: the name itself where possible, and never the same one twice."""
    ids = {name: name for name in names if name and not _UNFIT_FOR_ID.search(name) and not name.endswith(".up")}
    taken = set(ids)
    for name in (name for name in names if name not in ids):
        candidate = _UNFIT_FOR_ID.sub("_", name).replace(".up", "_up") or "_"
        stem, number = candidate, 1
        while candidate in taken:
            number += 1
            candidate = f"{stem}_{number}"
        ids[name] = candidate
        taken.add(candidate)
    return ids


def has_upstream_piece(link: Link) -> bool:
    """A link with a pocket becomes two roads: the approach keeps the id, and the piece before it ends in `.up`."""
    needed = link.pocket.length + _JUNCTION_RADIUS + _ROOM_BEFORE_A_POCKET if link.pocket else float("inf")
    return link.pocket is not None and shapely.LineString(link.shape).length > needed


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
        yield f'<way id="{street.id}">' + "".join(f'<nd ref="{node}"/>' for node in street.nodes)
        tags = _tags(street) | _bus_lane_tags(street, left_hand)
        yield from (element("tag", k=name, v=value) for name, value in tags.items() if value)
        yield "</way>\n"
    for number, (rule, origin, destination) in enumerate(placed_restrictions(streets), 1):
        members = (("way", origin.id, "from"), ("node", rule.via, "via"), ("way", destination.id, "to"))
        yield f'<relation id="{number}">'
        yield from (element("member", type=kind, ref=ref, role=role) for kind, ref, role in members)
        yield element("tag", k="type", v="restriction")
        yield element("tag", k="restriction", v="only_straight_on" if rule.only else "no_straight_on")
        yield "</relation>\n"


def placed_restrictions(streets: StreetMap) -> Iterator[tuple[Restriction, Street, Street]]:
    """The restrictions whose two streets meet at their node."""
    pieces = defaultdict(list)
    for street in streets.streets:
        pieces[street.source].append(street)
    for rule in streets.restrictions:
        ends = [[piece for piece in pieces[way] if rule.via in piece.nodes] for way in (rule.origin, rule.destination)]
        if all(ends):
            yield rule, ends[0][0], ends[1][0]


def _tags(street: Street) -> dict[str, object]:
    tags: dict[str, object] = {
        # netconvert closes these two classes to cars.
        "highway": "living_street" if street.road_class in ("service", "track") else street.road_class,
        "name": street.name,
        "oneway": "yes" if street.oneway else "no",
        "junction": "roundabout" if street.roundabout else "",
        "maxspeed": f"{street.speed:.2f}",
        "lanes": sum(street.lanes),
    }
    if street.oneway:
        return tags | {"turn:lanes": street.turn_lanes[0]}
    for side, lanes, arrows in zip(("forward", "backward"), street.lanes, street.turn_lanes, strict=True):
        tags |= {f"lanes:{side}": lanes, f"turn:lanes:{side}": arrows}
    return tags


def _bus_lane_tags(street: Street, left_hand: bool) -> dict[str, object]:
    tags: dict[str, object] = {}
    lanes, reserved = street.lanes, street.bus_lanes
    if against := street.contraflow:
        lanes, reserved = (lanes[0], against), (reserved[0], frozenset(range(against)))
        tags = {"oneway": "no", "lanes": sum(lanes), "lanes:forward": lanes[0], "lanes:backward": against}
        tags |= {"turn:lanes": "", "turn:lanes:forward": street.turn_lanes[0]}
    for side, number, own in zip(("forward", "backward"), lanes, reserved, strict=True):
        uses = ["designated" if lane in own else "yes" for lane in range(number)]
        tags[f"bus:lanes:{side}"] = "|".join(uses if left_hand else uses[::-1]) if own else ""
    return tags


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


def _open_to_cars(source: Link, target: Link, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A turn's pairs of lanes. Where cars would need a bus lane for it, they use the nearest lane of their own."""
    kerb = source.pocket.kerb if source.pocket else 0
    of_buses = [(a, min(b, target.lanes - 1)) for a, b in pairs if a - kerb in source.bus_lanes]
    of_cars = [(a, b) for a, b in pairs if a - kerb not in source.bus_lanes]
    of_cars = of_cars or [(source.car_lane_nearest(a - kerb) + kerb, b) for a, b in of_buses]
    return list(dict.fromkeys([*of_buses, *((a, target.car_lane_nearest(b)) for a, b in of_cars)]))


def _middle(points: list[Point], projection: str) -> dict[str, str]:
    x, y = projections.transform(np.array(points), projections.DEGREES, projection).mean(axis=0)
    return {"x": f"{x:.2f}", "y": f"{y:.2f}"}


class _Plain:
    """A draft as netconvert's plain XML."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.node_id, self.link_id = sumo_ids(list(draft.nodes)), sumo_ids(list(draft.links))
        self.split = {name: link for name, link in draft.links.items() if has_upstream_piece(link)}

    def pieces(self, link: Link) -> tuple[list[Point], list[Point]]:
        line = shapely.LineString(link.shape)
        cut = line.length - (link.pocket.length if link.pocket else 0.0) - _JUNCTION_RADIUS
        return list(substring(line, 0, cut).coords), list(substring(line, cut, line.length).coords)

    def nodes(self) -> Iterator[str]:
        if self.draft.projection:
            bounds = {"convBoundary": "0,0,0,0", "origBoundary": "0,0,0,0"}
            yield element("location", netOffset="0,0", projParameter=self.draft.projection, **bounds)
        used = {end for link in self.draft.links.values() for end in (link.start, link.end)}
        for name, node in self.draft.nodes.items():
            if name in used:
                signal = self.node_id[node.controller or name] if node.control == "traffic_light" else ""
                x, y = node.position
                yield element("node", id=self.node_id[name], x=f"{x:.2f}", y=f"{y:.2f}", type=node.control, tl=signal)
        for name, link in self.split.items():
            x, y = self.pieces(link)[1][0]
            yield element("node", id=f"{self.link_id[name]}.up", x=f"{x:.2f}", y=f"{y:.2f}", type="priority")

    def edges(self) -> Iterator[str]:
        for road_class in sorted({link.road_class for link in self.draft.links.values()} - {""}):
            yield element("type", id=f"highway.{road_class}")
        two_way = {(link.end, link.start) for link in self.draft.links.values()}
        for name, link in self.draft.links.items():
            road, start, end = self.link_id[name], self.node_id[link.start], self.node_id[link.end]
            parts = [(road, start, end, link.lanes_at_end, list(link.shape))]
            if name in self.split:
                before, after = self.pieces(link)
                cut = f"{road}.up"
                parts = [(cut, start, cut, link.lanes, before), (road, cut, end, link.lanes_at_end, after)]
            for piece, source, target, lanes, shape in parts:
                shift = link.pocket.kerb if link.pocket and piece == road else 0
                yield element(
                    "edge",
                    *(element("lane", index=lane + shift, allow="bus") for lane in sorted(link.bus_lanes)),
                    id=piece,
                    from_=source,
                    to=target,
                    name=link.name,
                    type=f"highway.{link.road_class}" if link.road_class else "",
                    numLanes=lanes,
                    speed=f"{link.speed:.2f}",
                    priority=0 if link.minor else 20 - class_rank(link.road_class),
                    spreadType="right" if (link.start, link.end) in two_way else "center",
                    shape=" ".join(f"{x:.2f},{y:.2f}" for x, y in shape),
                )

    def connections(self) -> Iterator[str]:
        for (source, target), pairs in self.draft.turns.items():
            pocket = self.draft.links[target].pocket
            shift = pocket.kerb if pocket and target not in self.split else 0
            entry = self.link_id[target] + (".up" if target in self.split else "")
            for a, b in _open_to_cars(self.draft.links[source], self.draft.links[target], pairs):
                yield element("connection", from_=self.link_id[source], to=entry, fromLane=a, toLane=b + shift)
        for name, link in self.split.items():
            road, kerb = self.link_id[name], link.pocket.kerb if link.pocket else 0
            for lane in range(link.lanes_at_end):
                feeder = lane - kerb if lane - kerb in link.bus_lanes else link.car_lane_nearest(lane - kerb)
                yield element("connection", from_=f"{road}.up", to=road, fromLane=feeder, toLane=lane)
