"""OpenStreetMap files, PBF or XML, read into a street map."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from itertools import count, groupby
from pathlib import Path
from typing import Any, TypeVar

import osmium

from greenspin.errors import InputError
from greenspin.io import road_values
from greenspin.io.archives import first_bytes
from greenspin.io.osm import bus_lanes, bus_routes
from greenspin.io.sumo import xmlfile
from greenspin.network.findings import Finding
from greenspin.network.model import Point
from greenspin.network.streets import ALL_CLASSES, Neighbour, Restriction, SignalNode, Street, StreetMap

CREDIT = "© OpenStreetMap contributors, ODbL 1.0"
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military"}
_FOOTWAYS = {"footway", "path", "cycleway", "pedestrian", "steps", "bridleway"}
_TRACKS = {"tram", "light_rail", "rail", "narrow_gauge"}
_FOR_PEDESTRIANS = {"pedestrian_crossing", "crossing", "crossing_only", "crossing_on_demand", "pedestrian"}
_ARROWS = {"", "none", "through", "reverse", "merge_to_left", "merge_to_right"} | {
    degree + side for degree in ("", "slight_", "sharp_") for side in ("left", "right")
}
_FIRST_SPARE_ID = 1 << 40  # Far above OpenStreetMap's own ids.

Value = TypeVar("Value")
Tags = Mapping[str, str]


def is_pbf(start: bytes) -> bool:
    return start[4:15] == b"\n\tOSMHeader"


def read(path: Path, classes: Collection[str], inside: Callable[[Point], bool] | None = None) -> StreetMap:
    """The roads of `classes` that cars may use. With `inside`, only the ways with a point for which it holds."""
    pbf = is_pbf(first_bytes(path, 16))
    if not pbf:
        xmlfile.check(path, whole=False)
    file = osmium.io.File(str(path.absolute()), "pbf" if pbf else "osm")
    reader = _OsmReader(classes, inside)
    try:
        wanted = osmium.filter.KeyFilter("highway", "railway", "restriction", "restriction:motorcar", "route")
        things = osmium.FileProcessor(file).with_locations().with_filter(wanted)
        for thing in things:
            reader.add(thing)
        reader.place_stops(things.node_location_storage)
        # Editors give new nodes negative ids, and some exports put ways first; the index above holds neither.
        if reader.unplaced:
            for node in osmium.FileProcessor(file, osmium.osm.NODE):
                reader.place(node)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: not a complete OpenStreetMap file ({error}). It may be cut short; download it again."
        ) from error
    return reader.finish()


class _OsmReader:
    def __init__(self, classes: Collection[str], inside: Callable[[Point], bool] | None) -> None:
        self.classes, self.inside = classes, inside
        self.map = StreetMap({}, [])
        self.unplaced: set[int] = set()
        self.bus_routes: list[bus_routes.RouteRelation] = []
        self.odd: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.spare = count(_FIRST_SPARE_ID)
        self.renumbered: dict[int, int] = defaultdict(self.spare.__next__)

    def number(self, node: int) -> int:
        return node if node > 0 else self.renumbered[node]

    def add(self, thing: Any) -> None:
        if thing.is_node():
            self.add_node(thing)
        elif thing.is_way():
            self.add_way(thing)
        elif thing.tags.get("route") in bus_routes.KINDS:
            self.add_bus_route(thing)
        else:
            self.add_restriction(thing)

    def add_bus_route(self, relation: Any) -> None:
        ways = [member.ref for member in relation.members if member.type == "w" and "platform" not in member.role]
        stops = [member.ref for member in relation.members if member.type == "n"]
        self.unplaced.update(node for node in stops if node <= 0)
        self.bus_routes.append(
            bus_routes.RouteRelation(relation.id, dict(relation.tags), ways, list(map(self.number, stops)))
        )

    def place_stops(self, locations: Any) -> None:
        for node in {node for route in self.bus_routes for node in route.stops if node < _FIRST_SPARE_ID}:
            with suppress(KeyError):  # An extract leaves out the stops beyond its edge.
                self.map.points[node] = (locations.get(node).lon, locations.get(node).lat)

    def place(self, node: Any) -> None:
        if node.id in self.unplaced and node.location.valid():
            self.map.points[self.number(node.id)] = (node.lon, node.lat)

    def add_node(self, node: Any) -> None:
        tags, number = node.tags, self.number(node.id)
        kind, crossing = tags.get("highway"), tags.get("crossing", "no") != "no"
        if kind == "crossing" or crossing:
            self.map.neighbours[number] = "crossing"
        if kind == "crossing" or "crossing" in tags:
            self.map.crossings[number] = tags.get("crossing") not in ("no", "informal")
        if kind != "traffic_signals" and "railway" not in tags and _has_lights(tags):
            self.map.signalled_crossings.append(SignalNode(str(node.id), number, for_pedestrians=True))
        if kind == "traffic_signals" and node.location.valid():
            facing = {"forward": 1, "backward": -1}.get(tags.get("traffic_signals:direction", tags.get("direction")), 0)
            self.map.points[number] = (node.lon, node.lat)
            self.map.signals.append(
                SignalNode(str(node.id), number, facing, tags.get("traffic_signals") in _FOR_PEDESTRIANS)
            )

    def add_way(self, way: Any) -> None:
        kind = way.tags.get("highway", "")
        kind = "unclassified" if kind == "road" else kind
        if kind.removesuffix("_link") in self.classes and _open_to_cars(way.tags):
            points = {self.number(n.ref): (n.lon, n.lat) for n in way.nodes if n.location.valid()}
            nodes = [node.ref for node in way.nodes]
            missing = [node for node in nodes if self.number(node) not in points]
            if self.inside is None or missing or any(map(self.inside, points.values())):
                self.unplaced.update(missing)
                self.map.points |= points
                self.map.streets.append(self.street(way.id, kind, [n for n, _ in groupby(nodes)], dict(way.tags)))
        elif neighbour := _neighbour(kind, way.tags.get("railway")):
            for node in way.nodes:
                if self.inside is None or not node.location.valid() or self.inside((node.lon, node.lat)):
                    self.map.neighbours.setdefault(self.number(node.ref), neighbour)

    def street(self, way: int, kind: str, nodes: list[int], tags: Tags) -> Street:
        def value(name: str, parse: Callable[[str], Value | None]) -> Value | None:
            found = parse(tags[name]) if name in tags else None
            if found is None and name in tags:
                self.odd[name, tags[name]].append(str(way))
            return found

        roundabout = tags.get("junction") in ("roundabout", "circular")
        direction = value("oneway", road_values.direction)
        if direction is None:
            direction = int(roundabout or kind in ("motorway", "motorway_link"))
        total = value("lanes", road_values.lanes) or 0
        sides = ("forward", "backward")
        lanes = [value(f"lanes:{side}", road_values.lanes) or 0 for side in sides]
        turns = [f"turn:lanes:{side}" for side in sides]
        if bus_lanes.may_have_bus_lanes(tags):
            self.map.bus_lane_tags[str(way)] = dict(tags)
            total = max(total - bus_lanes.contraflow_lanes(tags, direction), 1) if total and direction else total
        if direction:
            lanes = [total or lanes[direction < 0], 0]
            turns = ["turn:lanes" if "turn:lanes" in tags else turns[direction < 0], ""]
        arrows = [value(name, _arrows) or "" for name in turns]
        lanes = [known or (marked and marked.count("|") + 1) or 0 for known, marked in zip(lanes, arrows, strict=True)]
        if total and not direction:
            # Of an odd number, the middle lane is usually for turns from both sides.
            shared = total - (value("lanes:both_ways", road_values.lanes) or 0)
            lanes = [lanes[n] or max(1, shared - lanes[1 - n] if lanes[1 - n] else shared // 2) for n in (0, 1)]
        for side in (0, 1):
            if arrows[side] and arrows[side].count("|") + 1 != lanes[side]:
                self.odd[turns[side], arrows[side]].append(str(way))
                arrows[side] = ""
        return Street(
            id=way if way > 0 else next(self.spare),
            source=str(way),
            nodes=tuple(map(self.number, nodes[::-1] if direction < 0 else nodes)),
            road_class=kind,
            name=tags.get("name", tags.get("ref", "")),
            oneway=bool(direction),
            roundabout=roundabout,
            lanes=(lanes[0], lanes[1]),
            speed=value("maxspeed", road_values.speed) or value("maxspeed:forward", road_values.speed) or 0.0,
            turn_lanes=(arrows[0], arrows[1]),
        )

    def add_restriction(self, relation: Any) -> None:
        kind = relation.tags.get("restriction:motorcar", relation.tags.get("restriction", ""))
        if not kind.startswith(("no_", "only_")) or "motorcar" in relation.tags.get("except", ""):
            return
        members = defaultdict(list)
        for member in relation.members:
            members[member.role, member.type].append(member.ref)
        via = self.number(members["via", "n"][0]) if members["via", "n"] else None
        self.map.restrictions += [
            Restriction(str(relation.id), str(origin), via, str(destination), kind.startswith("only_"))
            for origin in members["from", "w"]
            for destination in members["to", "w"]
        ]

    def finish(self) -> StreetMap:
        streets = self.map
        streets.node_names = {number: str(node) for node, number in self.renumbered.items()}
        if broken := [street for street in streets.streets if any(node not in streets.points for node in street.nodes)]:
            message = f"{len(broken)} roads refer to nodes that the file lacks, and are cut there."
            streets.findings.append(Finding("missing-nodes", "warning", streets.street_names(broken), message))
        streets.itineraries = list(bus_routes.itineraries(streets, self.bus_routes))
        streets.keep_nodes(streets.points.__contains__)
        for (name, text), ways in sorted(self.odd.items()):
            message = f"{name}={text} is not understood or does not fit the road's other tags; the default is used."
            streets.findings.append(Finding("odd-value", "guess", "way " + ", ".join(ways), message))
        return streets


def _open_to_cars(tags: Any) -> bool:
    access = next((tags[name] for name in ("motorcar", "motor_vehicle", "vehicle", "access") if name in tags), "yes")
    return access not in _CLOSED and tags.get("area") != "yes"


def _has_lights(crossing: Any) -> bool:
    return crossing.get("crossing") == "traffic_signals" or crossing.get("crossing:signals") == "yes"


def _neighbour(highway: str, railway: str | None) -> Neighbour | None:
    if highway in _FOOTWAYS:
        return "crossing"
    if highway.removesuffix("_link") in (*ALL_CLASSES, "busway"):
        return "side-road"
    return "rail" if railway in _TRACKS else None


def _arrows(text: str) -> str | None:
    known = all(arrow.strip() in _ARROWS for lane in text.split("|") for arrow in lane.split(";"))
    return text.replace(" ", "") if known and text.count("|") < road_values.MAX_LANES else None
