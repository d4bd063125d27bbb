"""Having netconvert build geometry and right of way, from a street map or from a draft."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import shapely
from shapely.ops import substring

from greenspin.io.draft import Draft, Link
from greenspin.io.sumo import footways, map_files
from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo.programmes import Programme
from greenspin.io.sumo.tools import run_tool
from greenspin.io.sumo.xmlfile import element, write_elements
from greenspin.network.legs import Crosswalk
from greenspin.network.model import Network, Point
from greenspin.network.placement import Group, Placement
from greenspin.network.streets import StreetGraph, StreetMap, class_rank
from greenspin.network.turn_bans import ClosedTurn, closed_turns

NET_NAME = "network.net.xml"
_COMMON = (
    *("--output-file", NET_NAME, "--output.street-names", "--no-warnings"),
    # Junctions of equals, where all give way to one side, lock up in simulation.
    *("--junctions.right-before-left.speed-threshold", "0"),
)
_FOR_MAPS = (
    *("--osm.skip-duplicates-check", "--osm.turn-lanes"),
    *("--geometry.remove", "--no-turnarounds.except-deadend", "--roundabouts.guess", "false", "--osm.lane-access"),
)
_PLAIN_FILES = ("--node-files", "plain.nod.xml", "--edge-files", "plain.edg.xml", "--connection-files", "plain.con.xml")
_UNFIT_FOR_ID = re.compile(r"[^A-Za-z0-9_.#+-]")
_CONNECTION = re.compile(r'<connection from="([^:"][^"]*)" to="([^"]*)"[^>]* via="([^"]*)"')
_INNER_LANE = re.compile(r'(<lane id="(:[^"]*)" index="\d+")(?: (?:dis)?allow="[^"]*")?')
_ROOM_BEFORE_A_POCKET = 30.0  # m; with less, the turn lanes run the whole length
_JUNCTION_RADIUS = 12.0  # m; a pocket's length is counted from the stop line, not from the node


def build_streets(
    streets: StreetMap,
    graph: StreetGraph,
    placement: Placement,
    plain: Sequence[Group],
    left_hand: bool,
    folder: Path,
    about: Path,
) -> Path:
    """The network of a street map, with one junction for each group. Roads are named after street numbers."""
    stretches = (stretch for _, _, stretch in map_files.stretches(streets, placement.mid_block))
    joined = (group.nodes for group in (*placement.groups, *plain) if len(group.junctions) > 1)
    closed = closed_turns(streets, graph, stretches, joined) if streets.restrictions else []
    files = map_files.write(folder, streets, placement, plain, closed, left_hand)
    run_tool("netconvert", *_COMMON, *_FOR_MAPS, *files, about=about, folder=folder)
    if for_buses := [turn for turn in closed if turn.open_to_buses]:
        _keep_for_buses(folder / NET_NAME, for_buses)
    if any(set(street.name) & set("&<>\"'") for street in streets.streets):
        _mend_names(folder / NET_NAME)
    return folder / NET_NAME


def _keep_for_buses(net: Path, turns: Sequence[ClosedTurn]) -> None:
    """netconvert cannot be told this of a turn without being told every lane of every turn on its approach."""
    # A road that was merged with those before it bears the name of the first.
    wanted = {(stretch.id, turn.exit.id) for turn in turns for stretch in turn.approach}
    text = net.read_text(encoding="utf-8")
    inside = {found[3] for found in _CONNECTION.finditer(text) if (found[1], found[2]) in wanted}
    text = _CONNECTION.sub(lambda found: found[0] + ' allow="bus"' * (found[3] in inside), text)
    text = _INNER_LANE.sub(lambda found: f'{found[1]} allow="bus"' if found[2] in inside else found[0], text)
    net.write_text(text, encoding="utf-8")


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


def _open_to_cars(source: Link, target: Link, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A turn's pairs of lanes. Where cars would need a bus lane for it, they use the nearest lane of their own."""
    kerb = source.pocket.kerb if source.pocket else 0
    of_buses = [(a, min(b, target.lanes - 1)) for a, b in pairs if a - kerb in source.bus_lanes]
    of_cars = [(a, b) for a, b in pairs if a - kerb not in source.bus_lanes]
    of_cars = of_cars or [(source.car_lane_nearest(a - kerb) + kerb, b) for a, b in of_buses]
    return list(dict.fromkeys([*of_buses, *((a, target.car_lane_nearest(b)) for a, b in of_cars)]))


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
