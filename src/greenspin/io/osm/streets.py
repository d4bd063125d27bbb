"""OpenStreetMap files, PBF or XML, read into a street map."""

import locale
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count, groupby
from pathlib import Path
from typing import Any
from xml.parsers import expat

import osmium

from greenspin.errors import InputError
from greenspin.io.archives import first_bytes
from greenspin.io.osm import bus_lanes, bus_routes, restrictions, ways
from greenspin.io.osm.tags import NODE_KEYS, TIMED_ACCESS, Tags, unused_on_node, unused_on_way
from greenspin.io.sumo import xmlfile
from greenspin.network.findings import Finding
from greenspin.network.model import Point
from greenspin.network.streets import ALL_CLASSES, Neighbour, SignalNode, StreetMap

CREDIT = "© OpenStreetMap contributors, ODbL 1.0"
_FOOTWAYS = {"footway", "path", "cycleway", "pedestrian", "steps", "bridleway"}
_TRACKS = {"tram", "light_rail", "rail", "narrow_gauge"}
_WITH_LIGHTS = {"traffic_signals", "pelican", "puffin", "toucan", "pegasus", "hawk"}
_FOR_PEDESTRIANS = {"pedestrian_crossing", "crossing", "crossing_only", "crossing_on_demand", "pedestrian", "hawk"}
_FOR_PEDESTRIANS |= {"cyclist_crossing"}
_IDLE = {
    "blinker": "It is a flashing beacon",
    "blink_mode": "It is a signal that only flashes, as a beacon does",
    "emergency": "It stops traffic only for emergency vehicles",
    "ramp_meter": "It is a ramp meter",
    **dict.fromkeys(("bridge", "movable_bridge"), "It stops traffic only for a bridge to open"),
    **dict.fromkeys(("tram_priority", "bus_priority", "train_priority"), "It stops traffic only for transit"),
}
_NOUNS = {"n": "node", "w": "way", "r": "relation"}
_FIRST_SPARE_ID = 1 << 40  # Far above OpenStreetMap's own ids.


def is_pbf(start: bytes) -> bool:
    return start[4:15] == b"\n\tOSMHeader"


@contextmanager
def _file_names_in_utf8() -> Iterator[None]:
    """osmium hands a name to the C library as UTF-8, which on Windows expects the local code page."""
    before = locale.setlocale(locale.LC_CTYPE)
    locale.setlocale(locale.LC_CTYPE, ".UTF8" if sys.platform == "win32" else before)
    try:
        yield
    finally:
        locale.setlocale(locale.LC_CTYPE, before)


@_file_names_in_utf8()
def read(path: Path, classes: Collection[str], inside: Callable[[Point], bool] | None = None) -> StreetMap:
    """The roads of `classes` that cars may use. With `inside`, only the ways with a point for which it holds."""
    pbf = is_pbf(first_bytes(path, 16))
    if not pbf:
        xmlfile.check(path, whole=False)
    file = osmium.io.File(str(path.absolute()), "pbf" if pbf else "osm")
    reader = _OsmReader(classes, inside, set() if pbf else _deleted_in_editor(path))
    try:
        wanted = osmium.filter.KeyFilter(*NODE_KEYS, "type", "restriction", "route")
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


def _deleted_in_editor(path: Path) -> set[str]:
    """An editor saves what was deleted with an attribute that osmium does not read. Each is named as "way 4711"."""
    parser, found = expat.ParserCreate(), set()

    def enter(name: str, attributes: dict[str, str]) -> None:
        if attributes.get("action") == "delete":
            found.add(f"{name} {attributes.get('id')}")

    parser.StartElementHandler = enter
    with suppress(expat.ExpatError), path.open("rb") as file:  # osmium reports the fault.
        parser.ParseFile(file)
    return found


class _OsmReader:
    def __init__(self, classes: Collection[str], inside: Callable[[Point], bool] | None, deleted: set[str]) -> None:
        self.classes, self.inside, self.deleted = classes, inside, deleted
        self.map = StreetMap({}, [])
        self.unplaced: set[int] = set()
        self.bus_routes: list[bus_routes.RouteRelation] = []
        self.odd: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.unused: list[tuple[str, str, int, Collection[int | str]]] = []
        """A tag, the kind and id of what has it, and the nodes or ways of which one must be kept for it to matter."""
        self.on_signalled_footways: dict[int, int] = {}
        self.spare = count(_FIRST_SPARE_ID)
        self.renumbered: dict[int, int] = defaultdict(self.spare.__next__)

    def number(self, node: int) -> int:
        return node if node > 0 else self.renumbered[node]

    def add(self, thing: Any) -> None:
        name = f"{_NOUNS[thing.type_str()]} {thing.id}"
        if thing.deleted or name in self.deleted:
            self.deleted.add(name)
        elif thing.is_node():
            self.add_node(thing)
        elif thing.is_way():
            self.add_way(thing)
        elif thing.tags.get("route") in bus_routes.KINDS:
            self.add_bus_route(thing)
        elif (kind := thing.tags.get("type", "restriction")).startswith(("restriction", "connectivity")):
            rules, unused = restrictions.read(thing, self.number) if kind != "connectivity" else ([], [f"type={kind}"])
            self.map.restrictions += rules
            origins = [str(member.ref) for member in thing.members if member.type == "w"]
            self.unused += [(tag, "relation", thing.id, origins) for tag in unused]

    def add_bus_route(self, relation: Any) -> None:
        driven = [member.ref for member in relation.members if member.type == "w" and "platform" not in member.role]
        stops = [member.ref for member in relation.members if member.type == "n"]
        self.unplaced.update(node for node in stops if node <= 0)
        self.bus_routes.append(
            bus_routes.RouteRelation(relation.id, dict(relation.tags), driven, list(map(self.number, stops)))
        )

    def place_stops(self, locations: Any) -> None:
        for node in {node for route in self.bus_routes for node in route.stops if node < _FIRST_SPARE_ID}:
            with suppress(KeyError):  # An extract leaves out the stops beyond its edge.
                self.map.points[node] = (locations.get(node).lon, locations.get(node).lat)

    def place(self, node: Any) -> None:
        if node.id in self.unplaced and node.location.valid():
            self.map.points[self.number(node.id)] = (node.lon, node.lat)

    def add_node(self, node: Any) -> None:
        tags, number = dict(node.tags), self.number(node.id)
        kinds, lights = tags.get("highway", "").split(";"), _has_lights(tags)
        if "crossing" in kinds or lights or tags.get("crossing", "no") != "no":
            self.map.neighbours[number] = "crossing"
        if "crossing" in kinds or lights or "crossing" in tags:
            self.map.crossings[number] = tags.get("crossing") not in ("no", "informal")
        if "traffic_signals" in kinds and node.location.valid():
            facing = tags.get("traffic_signals:direction", tags.get("direction", ""))
            purposes = tags.get("traffic_signals", "").split(";")
            idle = _IDLE[purposes[0]] if _IDLE.keys() >= set(purposes) else ""
            self.map.points[number] = (node.lon, node.lat)
            self.map.signals.append(
                SignalNode(
                    str(node.id),
                    number,
                    {"forward": 1, "backward": -1}.get(facing, 0),
                    for_pedestrians=_FOR_PEDESTRIANS.issuperset(purposes),
                    idle=idle and f"{idle} (traffic_signals={tags['traffic_signals']})",
                )
            )
        elif lights and "railway" not in tags:
            self.map.signalled_crossings.append(SignalNode(str(node.id), number, for_pedestrians=True))
        self.unused += [(tag, "node", node.id, (number,)) for tag in unused_on_node(tags)]

    def add_way(self, way: Any) -> None:
        kind = way.tags.get("highway", "")
        kind = "unclassified" if kind == "road" else kind
        if kind.removesuffix("_link") in self.classes and ways.open_to_cars(tags := dict(way.tags)):
            points = {self.number(n.ref): (n.lon, n.lat) for n in way.nodes if n.location.valid()}
            nodes = [node.ref for node in way.nodes]
            missing = [node for node in nodes if self.number(node) not in points]
            if self.inside is None or missing or any(map(self.inside, points.values())):
                self.unplaced.update(missing)
                self.map.points |= points
                self.add_street(way.id, kind, tuple(self.number(node) for node, _ in groupby(nodes)), tags)
        elif neighbour := _neighbour(kind, way.tags.get("railway")):
            if kind.removesuffix("_link") in self.classes:  # It is closed to cars, perhaps only at set times.
                met = [self.number(node.ref) for node in way.nodes]
                self.unused += [(tag, "way", way.id, met) for tag in TIMED_ACCESS if tag in way.tags]
            signalled = neighbour == "crossing" and _has_lights(way.tags)
            for node in way.nodes:
                if self.inside is None or not node.location.valid() or self.inside((node.lon, node.lat)):
                    self.map.neighbours.setdefault(self.number(node.ref), neighbour)
                    if signalled:
                        self.on_signalled_footways[self.number(node.ref)] = node.ref

    def add_street(self, number: int, kind: str, nodes: tuple[int, ...], tags: Tags) -> None:
        way, source = ways.Way(tags), str(number)
        self.map.streets.append(way.street(number if number > 0 else next(self.spare), source, nodes, kind))
        if bus_lanes.may_have_bus_lanes(way.tags):
            self.map.bus_lane_tags[source] = way.tags
        for name in way.odd:
            self.odd[name, tags.get(name, "")].append(source)
        self.unused += [
            (tag, "way", number, (source,)) for tag in unused_on_way({**tags, "oneway": way.tags["oneway"]})
        ]

    def finish(self) -> StreetMap:
        streets = self.map
        known = streets.crossings.keys() | {signal.node for signal in streets.signals}
        streets.signalled_crossings += [
            SignalNode(str(source), node, for_pedestrians=True)
            for node, source in self.on_signalled_footways.items()
            if node not in known
        ]
        streets.node_names = {number: str(node) for node, number in self.renumbered.items()}
        if broken := [street for street in streets.streets if any(node not in streets.points for node in street.nodes)]:
            message = f"{len(broken)} roads refer to nodes that the file lacks, and are cut there."
            streets.findings.append(Finding("missing-nodes", "warning", streets.street_names(broken), message))
        streets.itineraries = list(bus_routes.itineraries(streets, self.bus_routes))
        streets.keep_nodes(streets.points.__contains__)
        streets.findings += self.findings()
        return streets

    def findings(self) -> Iterator[Finding]:
        if self.deleted:
            message = f"{len(self.deleted)} objects are marked as deleted, and are left out."
            yield Finding("left-out", "note", ", ".join(sorted(self.deleted, reverse=True)), message)
        for (name, text), sources in sorted(self.odd.items()):
            message = f"{name}={text} is not understood or does not fit the road's other tags; the default is used."
            yield Finding("odd-value", "guess", "way " + ", ".join(sources), message)
        kept: set[int | str] = {street.source for street in self.map.streets}
        kept.update(node for street in self.map.streets for node in street.nodes)
        found = defaultdict(list)
        for tag, noun, number, places in self.unused:
            if not kept.isdisjoint(places):
                found[tag, noun].append(str(number))
        for (tag, noun), sources in sorted(found.items(), key=lambda item: (-len(item[1]), item[0])):
            counted = f"{tag}, on {len(sources)} {noun}{'s' * (len(sources) > 1)},"
            if tag.endswith("_on_red"):
                message = f"{counted} leaves the turn open on green. Generated plans allow no turn on red."
                yield Finding("no-turn-on-red", "note", f"{noun} {', '.join(sources)}", message)
            else:
                message = f"{counted} bears on traffic and is not used."
                yield Finding("unused-tag", "note", f"{noun} {', '.join(sources)}", message)


def _has_lights(crossing: Any) -> bool:
    named = not _WITH_LIGHTS.isdisjoint([*crossing.get("crossing", "").split(";"), crossing.get("crossing_ref")])
    return crossing.get("crossing:signals", "yes" if named else "no") != "no"


def _neighbour(highway: str, railway: str | None) -> Neighbour | None:
    if highway in _FOOTWAYS:
        return "crossing"
    if highway.removesuffix("_link") in (*ALL_CLASSES, "busway"):
        return "side-road"
    return "rail" if railway in _TRACKS else None
