"""Road lines and signal points from GIS layers, read into a street map."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from itertools import chain, count
from typing import TypeVar

import numpy as np
import shapely
from scipy.spatial import KDTree

from greenspin.errors import InputError, unknown_name
from greenspin.io import projections, road_values
from greenspin.io.gis.layers import Layer
from greenspin.io.tables.records import key
from greenspin.network import noding
from greenspin.network.findings import Finding
from greenspin.network.model import Point
from greenspin.network.placement import STOP_LINE_REACH
from greenspin.network.streets import SignalNode, Street, StreetMap

COLUMNS = {
    "id": ("osm_id", "link_id", "road_id", "edge_id", "segment_id", "id", "objectid", "fid"),
    "name": ("name", "road_name", "street_name", "street", "st_name", "fullname", "full_name"),
    "class": ("highway", "fclass", "road_class", "class", "facility_type", "road_type", "func_class", "type"),
    "oneway": ("oneway", "dir", "direction", "dir_travel"),
    "lanes": ("lanes", "num_lanes", "n_lanes", "lane_count", "no_lanes"),
    "speed": ("maxspeed", "speed_limit", "speed_kmh", "speed_kph", "speed", "free_speed", "speedlim"),
    "mph": ("speed_mph", "maxspeed_mph", "mph"),
    "layer": ("layer", "level", "z_level"),
    "bridge": ("bridge", "is_bridge"),
    "tunnel": ("tunnel", "is_tunnel"),
    "junction": ("junction", "roundabout"),
    "from": ("from_node", "from_node_id", "fnode", "source", "u"),
    "to": ("to_node", "to_node_id", "tnode", "target", "v"),
}
"""What a column can mean, and the headings that are taken to mean it."""
_NO = ("", "0", "f", "n", "no", "false")
_SIGNAL_WORDS = ("trafficsignals", "trafficsignal", "signal", "signals", "trafficlight", "trafficlights")
_ON_THE_LINE = 1.0  # m

Value = TypeVar("Value")


def read(layer: Layer, classes: Collection[str], named: Mapping[str, str], crossings_meet: bool | None) -> StreetMap:
    """A street without a class has an empty one. `named` maps meanings to headings; an empty heading turns one off."""
    attributes = _RoadAttributes(layer, named)
    kept = [(row, street) for row in range(len(layer.rows)) if (street := attributes.street(row, classes))]
    parts, owners = shapely.get_parts(layer.geometry[[row for row, _ in kept]], return_index=True)
    streets = StreetMap({}, [], findings=[*layer.findings(), *attributes.findings()], nouns=("feature", "junction"))
    if not kept:
        return streets
    degrees, part_of = shapely.get_coordinates(parts, return_index=True)
    metric = projections.metric_system(degrees)
    pieces = np.split(projections.transform(degrees, projections.DEGREES, metric), np.flatnonzero(np.diff(part_of)) + 1)
    drawn = [
        (kept[owners[n]], line)
        for n, piece in zip(np.unique(part_of), pieces, strict=True)
        if len(line := noding.rounded(piece)) > 1
    ]
    rows, lines = [row for (row, _), _ in drawn], [line for _, line in drawn]
    streets.streets = [street for (_, street), _ in drawn]
    if attributes.has("from") and attributes.has("to") and len(set(rows)) == len(rows):
        ends = [(attributes.text("from", row), attributes.text("to", row)) for row in rows]
        nodes = _stated_nodes(streets, lines, ends)
    else:
        if crossings_meet is None and any(map(attributes.has, ("layer", "bridge", "tunnel"))):
            crossings_meet = True  # The file would have said so if one of the two were a bridge.
        nodes = _found_nodes(streets, lines, list(map(attributes.level, rows)), crossings_meet)
    points = dict(zip(chain(*nodes), chain(*lines), strict=True))
    located = projections.transform(list(points.values()), metric, projections.DEGREES).tolist()
    streets.points = dict(zip(points, map(tuple, located), strict=True))
    numbers = _numbers([street.source for street in streets.streets])
    streets.streets = [
        replace(street, id=number, nodes=tuple(path[::-1] if attributes.direction(row) < 0 else path))
        for street, number, path, row in zip(streets.streets, numbers, nodes, rows, strict=True)
    ]
    return streets


def signal_rows(layer: Layer) -> list[int]:
    """The points of a layer that one of their attributes calls a signal."""
    marked = (row for values in layer.columns.values() for row, text in enumerate(values) if key(text) in _SIGNAL_WORDS)
    return sorted(set(marked))


def add_signals(streets: StreetMap, layer: Layer) -> None:
    """Put each point on the road node that it stands on, or else on the nearest junction."""
    streets.findings += [finding for finding in layer.findings() if finding not in streets.findings]
    rows = signal_rows(layer) or list(range(len(layer.rows)))
    heading = next(
        (h for name in ("signal_id", "node_id", *COLUMNS["id"]) for h in layer.columns if key(h) == key(name)), None
    )
    arms = Counter(node for street in streets.streets for node in (*street.nodes[1:], *street.nodes[:-1]))
    nodes = np.array(list(arms))
    degrees = np.array([streets.points[node] for node in arms])
    metric = projections.metric_system(degrees)
    spots = shapely.get_coordinates(shapely.centroid(layer.geometry[rows]))
    points, wanted = (projections.transform(found, projections.DEGREES, metric) for found in (degrees, spots))
    is_junction = np.array(list(arms.values())) > 2
    to_any, to_junction = KDTree(points).query(wanted), KDTree(points[is_junction]).query(wanted)
    spare = count(max(streets.points) + 1)
    for n, row in enumerate(rows):
        if to_any[0][n] <= _ON_THE_LINE:
            node = int(nodes[to_any[1][n]])
        elif to_junction[0][n] <= STOP_LINE_REACH:
            node = int(nodes[is_junction][to_junction[1][n]])
        else:
            streets.points[node := next(spare)] = tuple(spots[n])
        streets.signals.append(SignalNode((heading and layer.columns[heading][row]) or str(layer.rows[row]), node))


def _numbers(names: list[str]) -> list[int]:
    """Each name's own number where it is one and is not taken yet."""
    own = [int(name) if name.isascii() and name.isdigit() and len(name) < 16 else 0 for name in names]
    spare, taken, numbers = count(max(own, default=0) + 1), {0}, []
    for number in own:
        numbers.append(next(spare) if number in taken else number)
        taken.add(number)
    return numbers


def _stated_nodes(streets: StreetMap, lines: list[noding.Line], ends: list[tuple[str, str]]) -> list[list[int]]:
    """Lines meet only at the nodes that they name. A line may be drawn from its `to` node to its `from` node."""
    names = list(dict.fromkeys(name for pair in ends for name in pair if name))
    number = dict(zip(names, _numbers(names), strict=True))
    streets.node_names = {node: name for name, node in number.items()}
    spots: dict[str, Counter] = defaultdict(Counter)
    for line, (start, end) in zip(lines, ends, strict=True):
        spots[start].update((line[0], line[-1]))
        spots[end].update((line[-1], line[0]))
    for line, (start, end) in zip(lines, ends, strict=True):
        if spots[start][line[-1]] + spots[end][line[0]] > spots[start][line[0]] + spots[end][line[-1]]:
            line.reverse()
    spare = count(max(number.values(), default=0) + 1)
    # Two lines between the same nodes share the points that they have in common, as one street drawn twice.
    bends: dict[tuple[frozenset[str], Point], int] = defaultdict(spare.__next__)
    return [
        [
            number.get(start) or next(spare),
            *(bends[frozenset((start, end)), point] for point in line[1:-1]),
            number.get(end) or next(spare),
        ]
        for line, (start, end) in zip(lines, ends, strict=True)
    ]


def _found_nodes(streets: StreetMap, lines: list[noding.Line], levels: list[int], meet: bool | None) -> list[list[int]]:
    """A line that repeats another takes its points, and has no say in where lines meet."""
    if not lines:
        return []
    twins = noding.twins(lines, levels)
    steps = {n: 1 if noding.runs_with(lines[n], lines[first]) else -1 for n, first in twins.items()}
    single = [n for n in range(len(lines)) if n not in twins]
    part = replace(streets, streets=[streets.streets[n] for n in single])
    nodes = dict(
        zip(single, _meetings(part, [lines[n] for n in single], [levels[n] for n in single], meet), strict=True)
    )
    for n, first in twins.items():
        lines[n], nodes[n] = lines[first][:: steps[n]], nodes[first][:: steps[n]]
    return [nodes[n] for n in range(len(lines))]


def _meetings(streets: StreetMap, lines: list[noding.Line], levels: list[int], meet: bool | None) -> list[list[int]]:
    """Unless told, lines that cross with no common point meet only if most of the map is drawn that way."""
    noding.snap_loose_ends(lines, levels)

    def may_meet(a: int, b: int) -> bool:
        return levels[a] == levels[b] and all(streets.streets[n].road_class != "motorway" for n in (a, b))

    if crossings := noding.unmarked_crossings(lines, may_meet):
        if meet is None:
            meet = len(crossings) > noding.marked_crossings(lines)
        if meet:
            noding.join_at(lines, crossings)
        involved = streets.street_names([streets.streets[n] for a, b, _ in crossings for n in (a, b)])
        message = (
            f"Lines cross at {len(crossings)} places with no point in common, and are taken to "
            f"{'meet' if meet else 'pass over each other'} there. Override: crossings_meet = {str(not meet).lower()}."
        )
        streets.findings.append(Finding("guessed-crossings", "guess", involved, message))
    return noding.number_nodes(lines, levels)


class _RoadAttributes:
    """The attributes of a layer of lines, by their meaning."""

    def __init__(self, layer: Layer, named: Mapping[str, str]) -> None:
        self.layer, self.named = layer, named
        headings = {key(heading): heading for heading in layer.columns}
        self.heading = {}
        for meaning, usual in COLUMNS.items():
            if found := [headings[key(name)] for name in usual if key(name) in headings]:
                self.heading[meaning] = found[0]
        for meaning, heading in named.items():
            if meaning not in COLUMNS:
                raise unknown_name("column meaning", meaning, COLUMNS, str(layer.path))
            if heading and key(heading) not in headings:
                raise unknown_name("column", heading, layer.columns, str(layer.path))
            self.heading = {m: h for m, h in self.heading.items() if m != meaning and key(h) != key(heading)}
            self.heading |= {meaning: headings[key(heading)]} if heading else {}
        if self.has("class") and all(road_values.road_class(text) is None for text in set(self.column("class"))):
            if "class" in named:
                raise InputError(
                    f"{layer.path}: no value of column {named['class']!r} is a known road class. "
                    "Use words such as motorway, primary, arterial, collector and residential."
                )
            del self.heading["class"]
        # In a column of T and F alone they stand for true and false, not for Geofabrik's to and from.
        self.true_false = self.has("oneway") and {text.lower() for text in self.column("oneway")} - {""} == {"t", "f"}
        self.odd: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def has(self, meaning: str) -> bool:
        return meaning in self.heading

    def column(self, meaning: str) -> list[str]:
        return self.layer.columns[self.heading[meaning]]

    def text(self, meaning: str, row: int) -> str:
        return self.column(meaning)[row] if self.has(meaning) else ""

    def source(self, row: int) -> str:
        return self.text("id", row) or str(self.layer.rows[row])

    def value(self, meaning: str, row: int, parse: Callable[[str], Value | None]) -> Value | None:
        text = self.text(meaning, row)
        if (found := parse(text)) is None and text not in ("", "0"):
            self.odd[self.heading[meaning], text][self.source(row)] = None
        return found

    def direction(self, row: int) -> int:
        if self.true_false:
            return int(self.text("oneway", row).lower() == "t")
        return self.value("oneway", row, road_values.direction) or 0

    def level(self, row: int) -> int:
        stated = self.text("layer", row)
        number = int(stated) if stated.removeprefix("-").isdecimal() and len(stated) < 4 else 0
        return number or (self.text("bridge", row).lower() not in _NO) - (self.text("tunnel", row).lower() not in _NO)

    def street(self, row: int, classes: Collection[str]) -> Street | None:
        """The row as a street without nodes, unless it is of a class that is not kept."""
        road_class = ""
        if self.has("class"):
            found = self.value("class", row, road_values.road_class)
            road_class = "unclassified" if found is None else found
            if road_class.removesuffix("_link") not in classes:
                return None
        oneway, total = bool(self.direction(row)), self.value("lanes", row, road_values.lanes) or 0
        lanes = total if oneway or not total else max(1, total // 2)
        mph = self.value("mph", row, lambda text: road_values.speed(text, road_values.KMH_PER_MPH))
        speed = mph or self.value("speed", row, road_values.speed) or 0.0
        return Street(
            id=0,
            source=self.source(row),
            nodes=(),
            road_class=road_class,
            name=" ".join(unicodedata.normalize("NFC", self.text("name", row)).split()),
            oneway=oneway,
            roundabout=self.text("junction", row).lower() in ("roundabout", "circular", "yes", "true", "t", "1"),
            lanes=(lanes, 0 if oneway else lanes),
            single_track=total == 1 and not oneway,
            speeds=(speed, speed),
        )

    def findings(self) -> Iterator[Finding]:
        source = f"layer {self.layer.name}"
        if guessed := [f"{meaning} = {h}" for meaning, h in self.heading.items() if meaning not in self.named]:
            units = " Bare speeds are taken as km/h." if self.has("speed") else ""
            yield Finding("guessed-columns", "guess", source, f"Columns are read as: {', '.join(guessed)}.{units}")
        if encoding := self.layer.guessed_encoding:
            message = f"It declares no encoding. Text is read as {encoding}; --encoding names another."
            yield Finding("guessed-encoding", "guess", source, message)
        if not self.has("oneway"):
            yield Finding("guessed-direction", "guess", source, "No column gives a direction: every road is two-way.")
        for (heading, text), features in sorted(self.odd.items()):
            message = f"{heading}={text} is not understood; the default is used."
            yield Finding("odd-value", "guess", "feature " + ", ".join(features), message)
