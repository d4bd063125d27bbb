"""A network in the General Modeling Network Specification, read into a draft."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from pathlib import Path
from statistics import median

import numpy as np
import shapely

from greenspin.errors import InputError
from greenspin.io import projections, road_values
from greenspin.io.draft import Control, Draft, Link, Node, Pocket, pair_lanes
from greenspin.io.gmns import crosswalks
from greenspin.io.gmns import timing as gmns_signals
from greenspin.io.gmns.detectors import add_detectors
from greenspin.io.gmns.stages import add_stages
from greenspin.io.gmns.tables import MAX_LANE_NUMBER, Tables
from greenspin.io.tables.records import Record, key
from greenspin.network.driving_side import driving_side
from greenspin.network.model import Point
from greenspin.network.street_defaults import usual_speed

LOCAL = "local"
"""The name of a coordinate system in metres that is not tied to the Earth."""
_METRES = {"mile": 1609.344, "kilometre": 1000.0, "metre": 1.0, "foot": 0.3048}
_LENGTH_UNITS = {"mi": "mile", "k": "kilometre", "m": "metre", "f": "foot"}
_KMH = {"mph": road_values.KMH_PER_MPH, "kmh": 1.0, "kph": 1.0, "kmph": 1.0, "ms": 3.6, "mps": 3.6}
_CONTROLS: dict[str, Control] = {"signal": "traffic_light", "4stop": "allway_stop", "stop": "priority_stop"}
_CONTROLS["1"] = "traffic_light"  # As osm2gmns writes it.
_NOT_CARS = {"walk", "bike", "bicycle", "ped", "pedestrian", "parking", "shoulder", "none", "bus", "rail", "transit"}
_BUSES = {"bus", "transit"}
_FALSE = ("0", "false", "no", "f", "n")
_LENGTH_TOLERANCE = 1.5
_FAR_OFF = 100  # times as far from the middle as nine nodes in ten
_USUAL_POCKET = 50.0  # m


def read(folder: Path, crs: str | None = None, plan: str | None = None, left_hand: bool | None = None) -> Draft:
    """`plan` is the timing plan to use; otherwise each controller follows its schedule, or else its first plan."""
    reader = _GmnsReader(Tables(folder), crs, left_hand)
    reader.add_nodes_and_links()
    reader.add_pockets()
    reader.add_movements()
    phases = gmns_signals.add_plans(reader.tables, reader.draft, reader.turn_of, plan)
    add_stages(reader.tables, reader.draft, reader.turn_of)
    unit = reader.metres("short_length") or 1.0
    reader.draft.crossings += crosswalks.crossings(reader.tables, reader.draft, reader.crosswalk_shapes, phases, unit)
    add_detectors(reader.tables, reader.draft, reader.lane_numbers, unit)
    reader.draft.findings += reader.tables.findings()
    return reader.draft


def _uses(row: Record) -> set[str]:
    return {key(use) for use in re.split("[,;]", row.text("allowed_uses"))} - {"", "null"}


def _for_cars(row: Record) -> bool:
    return not (uses := _uses(row)) or bool(uses - _NOT_CARS)


def _is_bus_lane(row: Record) -> bool:
    return bool(_uses(row) & _BUSES) and not _uses(row) - _NOT_CARS - {"taxi"}


class _GmnsReader:
    def __init__(self, tables: Tables, crs: str | None, left_hand: bool | None) -> None:
        self.tables, self.stated_side = tables, left_hand
        self.draft = Draft(left_hand=bool(left_hand))
        self.crs = crs or self.setting("crs")
        if not crs and tables.config and re.fullmatch(r"\d[\d.,]*(e\+?\d+)?", self.crs, re.IGNORECASE):
            self.crs = f"EPSG:{tables.config.number('crs', whole=True):.0f}"
        self.lane_numbers: dict[str, list[int]] = {}
        """Each link's lanes for cars and buses at its end, from the median, by GMNS's numbers."""
        self.through_numbers: dict[str, list[int]] = {}
        self.turn_of: dict[str, tuple[str, str]] = {}
        self.crosswalks = crosswalks.names(tables)
        self.crosswalk_shapes: dict[str, list[Point]] = {}

    def setting(self, name: str) -> str:
        return self.tables.config.id(name) if self.tables.config else ""

    def metres(self, name: str) -> float | None:
        unit = next((unit for start, unit in _LENGTH_UNITS.items() if key(self.setting(name)).startswith(start)), None)
        return _METRES[unit] if unit else None

    def in_metres(self, points: list[Point]) -> np.ndarray:
        array, folder = np.array(points).reshape(-1, 2), self.tables.folder
        if self.crs.lower() == LOCAL:
            return array
        if not self.crs:
            if not projections.are_degrees(array) or np.ptp(array, axis=0).max() > 10:
                raise projections.missing_system(folder, f"config.csv gives no crs; use --crs {LOCAL} for plain metres")
            self.tables.fault("guessed-crs", "guess", "config", "", "No crs is given; coordinates are read as degrees.")
        degrees = projections.to_degrees(array, self.crs or projections.DEGREES, folder)
        self.draft.projection = projections.metric_system(degrees)
        self.draft.left_hand, self.draft.findings = driving_side(tuple(np.median(degrees, axis=0)), self.stated_side)
        return projections.transform(degrees, projections.DEGREES, self.draft.projection)

    def positions(self) -> dict[str, Point]:
        """A node with no position, or one that is far off the map, goes between its neighbours if it has several."""
        nodes = self.tables["node"]
        given = {
            name: (row.number("x_coord", math.nan), row.number("y_coord", math.nan)) for name, row in nodes.items()
        }
        found = {name: point for name, point in given.items() if math.isfinite(sum(point))}
        if not found:
            raise InputError(f"{self.tables.folder}: no row of node.csv has an x_coord and a y_coord. Fill them in.")
        offsets = np.abs(np.array(list(found.values())) - np.median(list(found.values()), axis=0)).max(axis=1)
        limit = _FAR_OFF * np.quantile(offsets, 0.9, method="lower") or math.inf
        found = {name: point for (name, point), offset in zip(found.items(), offsets, strict=True) if offset <= limit}
        around: dict[str, set[Point]] = {name: set() for name in nodes if name not in found}
        for row in self.tables["link"].values():
            for node, other in permutations((row.id("from_node_id"), row.id("to_node_id"))):
                if node in around and other in found:
                    around[node].add(found[other])
        for name, points in around.items():
            if len(points) > 1:
                found[name] = tuple(np.mean(sorted(points), axis=0).tolist())
            stand_in = "it is placed between its neighbours" if name in found else "it is left out, with its links"
            fault = f"{nodes[name].place()}: its position is missing, or far off the map."
            self.tables.report(f"node {name}", fault, stand_in)
        return {name: found[name] for name in nodes if name in found}

    def add_nodes_and_links(self) -> None:
        tables, positions = self.tables, self.positions()
        nodes = {name: tables["node"][name] for name in positions}
        starting, ending = (dict(tables.referring("link", end, nodes)) for end in ("from_node_id", "to_node_id"))
        rows = {name: row for name, row in starting.items() if name in ending and self.is_road(name, row)}
        if not rows:
            raise InputError(
                f"{tables.folder}: link.csv has no link that cars may use. Check its nodes and allowed_uses."
            )
        lines = [[position] for position in positions.values()]
        on_foot = {
            name: starting[name] for name in sorted(self.crosswalks & starting.keys() & ending.keys() - rows.keys())
        }
        lines += [self.drawn_shape(name, row) for name, row in (rows | on_foot).items()]
        points = map(tuple, self.in_metres([point for line in lines for point in line]).tolist())
        shapes = [[next(points) for _ in line] for line in lines]
        on_roads = {row.id(end) for row in rows.values() for end in ("from_node_id", "to_node_id")}
        for (name, row), (position,) in zip(nodes.items(), shapes, strict=False):
            # The corners of a crossing are parts of their parent's signal, not signals of their own.
            is_corner = row.id("parent_node_id") in nodes and name not in on_roads
            control = _CONTROLS.get("" if is_corner else key(row.text("ctrl_type")), "priority")
            self.draft.nodes[name] = Node(position, control)
            if zone := row.id("zone_id"):
                self.draft.zones.setdefault(zone, []).append(name)
        numbered: dict[str, dict[int, bool]] = defaultdict(dict)
        for name, row in tables.referring("lane", "link_id", tables["link"]):
            if (number := self.lane_number("lane", name, row)) and (
                _for_cars(row) or (number > 0 and _is_bus_lane(row))
            ):
                numbered[row.id("link_id")][number] = _is_bus_lane(row)
        speed_unit = self.speed_unit()
        for (name, row), shape in zip(rows.items(), shapes[len(nodes) :], strict=False):
            self.add_link(name, row, shape, speed_unit, numbered[name])
        for (name, row), shape in zip(on_foot.items(), shapes[len(nodes) + len(rows) :], strict=True):
            ends = (self.draft.nodes[row.id(end)].position for end in ("from_node_id", "to_node_id"))
            self.crosswalk_shapes[name] = shape or list(ends)
        self.check_lengths(rows)

    def is_road(self, name: str, row: Record) -> bool:
        if _for_cars(row) and road_values.road_class(row.text("facility_type")) != "" and row.number("lanes", 1) != 0:
            if row.id("from_node_id") != row.id("to_node_id"):
                return True
            self.tables.fault("left-out", "warning", "link", name, "It ends where it starts, and is left out.")
        elif name not in self.crosswalks:
            self.tables.fault("left-out", "note", "link", name, "Links that are not for cars are left out.")
        return False

    def drawn_shape(self, name: str, row: Record) -> list[Point]:
        shared = self.tables["geometry"].get(row.id("geometry_id"))
        text = row.text("geometry") or (shared.text("geometry") if shared else "")
        line = shapely.from_wkt(text, on_invalid="ignore") if text.upper().startswith(("LINE", "MULTILINE")) else None
        points = shapely.get_coordinates(line)
        if text and (len(points) < 2 or not np.isfinite(points).all()):
            self.tables.fault(
                "odd-value", "warning", "link", name, "Its geometry is not a WKT line; it is drawn straight."
            )
            return []
        return list(map(tuple, points.tolist()))

    def speed_unit(self) -> float:
        if (unit := _KMH.get(key(self.setting("speed")))) is None:
            self.tables.fault("guessed-units", "guess", "config", "", "No known unit of speed is given; km/h is used.")
        return unit or 1.0

    def lane_number(self, table: str, name: str, row: Record) -> int:
        if abs(number := int(row.number("lane_num"))) > MAX_LANE_NUMBER:
            message = f"lane_num {number} is outside -{MAX_LANE_NUMBER} to {MAX_LANE_NUMBER}; the row is left out."
            self.tables.fault("odd-value", "error", table, name, message)
            return 0
        return number

    def add_link(self, name: str, row: Record, drawn: list[Point], speed_unit: float, listed: dict[int, bool]) -> None:
        """`listed` says of each lane in lane.csv, by its number, whether it is a bus lane."""
        numbers = sorted(listed)
        start, end = row.id("from_node_id"), row.id("to_node_id")
        first, last = self.draft.nodes[start].position, self.draft.nodes[end].position
        # The geometry itself is a better witness of its direction than dir_flag.
        ends = drawn[:1] + drawn[-1:]
        if sum(map(math.dist, ends, (first, last))) > sum(map(math.dist, ends, (last, first))):
            drawn = drawn[::-1]
        road_class = road_values.road_class(row.text("facility_type")) or "unclassified"
        if not 0 < (speed := row.number("free_speed", 0) * speed_unit) < 400:
            speed = usual_speed(road_class)
            self.tables.fault(
                "guessed-speed", "guess", "link", name, f"With no usable free_speed, it gets {speed:g} km/h."
            )
        through = [number for number in numbers if number > 0]
        if not (lanes := road_values.lanes(f"{row.number('lanes', 0):g}") or len(through)):
            lanes = min(self.highest_lanes.get(name, 1), road_values.MAX_LANES)
            self.tables.fault("guessed-lanes", "guess", "link", name, f"With no usable lanes, it gets {lanes}.")
        # The specification counts bus lanes among `lanes`, but not every file does.
        if 0 < lanes == sum(not listed[number] for number in through):
            lanes = len(through)
        self.through_numbers[name] = through if len(through) == lanes else list(range(1, lanes + 1))
        self.lane_numbers[name] = [number for number in numbers if number < 0] + self.through_numbers[name]
        link = Link(start, end, lanes, speed / 3.6, (first, *drawn[1:-1], last), row.text("name"), road_class)
        reserved = frozenset(n for n, number in enumerate(self.through_numbers[name][::-1]) if listed.get(number))
        if len(reserved) == lanes:
            self.tables.fault("odd-value", "warning", "link", name, "It is for cars, so its bus lanes are opened.")
        elif reserved:
            self.tables.fault("bus-lane", "note", "link", name, "Its bus lanes are closed to cars.")
            link = replace(link, bus_lanes=reserved)
        self.draft.links[name] = link
        if row.id("directed").lower() in _FALSE:
            self.draft.links[f"{name} back"] = replace(link, start=end, end=start, shape=link.shape[::-1])
            self.through_numbers[f"{name} back"] = self.lane_numbers[f"{name} back"] = self.through_numbers[name]

    @cached_property
    def highest_lanes(self) -> dict[str, int]:
        """For each link, the highest lane that one of its through movements names."""
        highest: dict[str, int] = defaultdict(lambda: 1)
        for row in (row for row in self.tables["movement"].values() if key(row.text("type")) == "thru"):
            for side in ("ib", "ob"):
                link = row.id(f"{side}_link_id")
                highest[link] = max(highest[link], *self.named_lanes(row, side), 1)
        return highest

    def check_lengths(self, rows: dict[str, Record]) -> None:
        """Lengths come from the geometry. The declared ones are only checked against it."""
        drawn = {name: shapely.LineString(self.draft.links[name].shape).length for name in rows}
        implied = {
            name: drawn[name] / row.number("length")
            for name, row in rows.items()
            if row.number("length", 0) > 0 and drawn[name]
        }
        if not implied:
            return
        typical, declared = median(implied.values()), self.metres("long_length")
        unit = min(_METRES, key=lambda unit: abs(math.log(_METRES[unit] / typical)))
        if declared and abs(math.log(typical / declared)) > math.log(1.3):
            message = (
                f"long_length is {self.setting('long_length')!r}, but by the geometry one unit of link length is "
                f"{typical:.4g} m, nearest to a {unit}. Lengths are taken from the geometry."
            )
            self.tables.fault("wrong-units", "error", "config", "", message)
        for name, metres in implied.items():
            if abs(math.log(metres / typical)) > math.log(_LENGTH_TOLERANCE):
                message = "Its length differs from its geometry by over a half. The geometry is used."
                self.tables.fault("wrong-length", "warning", "link", name, message)

    def add_pockets(self) -> None:
        """Lanes that a segment adds become the link's pocket, if the segment reaches the link's last third."""
        tables, added = self.tables, defaultdict(set)
        for name, row in tables.referring("segment_lane", "segment_id", tables["segment"]):
            if (number := self.lane_number("segment_lane", name, row)) and _for_cars(row):
                added[row.id("segment_id")].add(number)
        unit = self.metres("short_length") or 1.0
        lengths: dict[str, float] = {}
        for name, row in tables.referring("segment", "link_id", tables["link"]):
            if (link := self.draft.links.get(link_id := row.id("link_id"))) is None:
                continue
            total = shapely.LineString(link.shape).length
            ends = sorted(row.number(column, 0) * unit for column in ("start_lr", "end_lr"))
            nearest, furthest = ends if row.id("ref_node_id") == link.end else (total - ends[1], total - ends[0])
            if nearest < total / 3:
                left, right = (min(int(row.number(f"{side}_lanes_added", 0)), MAX_LANE_NUMBER) for side in "lr")
                outer = max(self.through_numbers[link_id])
                numbers = added[name] or {*range(-left, 0), *range(outer + 1, outer + 1 + right)}
                self.lane_numbers[link_id] = sorted({*self.lane_numbers[link_id], *numbers})
                lengths[link_id] = max(lengths.get(link_id, 0.0), furthest)
        for name, link in self.draft.links.items():
            median_side = sum(number < min(self.through_numbers[name]) for number in self.lane_numbers[name])
            if (extra := len(self.lane_numbers[name]) - link.lanes) > 0:
                pocket = Pocket(lengths.get(name) or _USUAL_POCKET, extra - median_side, median_side)
                self.draft.links[name] = replace(link, pocket=pocket)

    @staticmethod
    def named_lanes(row: Record, side: str) -> list[int]:
        return [int(row.number(column)) for column in (f"start_{side}_lane", f"end_{side}_lane") if row.text(column)]

    def add_movements(self) -> None:
        tables, links = self.tables, self.draft.links
        entering = dict(tables.referring("movement", "ib_link_id", tables["link"]))
        for name, row in tables.referring("movement", "ob_link_id", tables["link"]):
            node, source, target = row.id("node_id"), row.id("ib_link_id"), row.id("ob_link_id")
            if name not in entering or source not in links or target not in links:
                continue
            source += " back" if links[source].end != node and f"{source} back" in links else ""
            target += " back" if links[target].start != node and f"{target} back" in links else ""
            if links[source].end != node or links[target].start != node:
                tables.fault(
                    "wrong-movement", "error", "movement", name, "Its links do not meet at its node; it is left out."
                )
                continue
            kind = key(row.text("type"))
            from_median = kind == "uturn" or kind == ("right" if self.draft.left_hand else "left")
            self.turn_of[name] = source, target
            self.draft.turn_names[source, target] = row.text("mvmt_code").upper()
            sources = self.lanes_used(self.lane_numbers[source], self.named_lanes(row, "ib"), kind, from_median)
            targets = self.lanes_used(self.through_numbers[target], self.named_lanes(row, "ob"), "thru", from_median)
            pairs = self.draft.turns.setdefault((source, target), [])
            served = {lane for lane, _ in pairs}
            pairs += [pair for pair in pair_lanes(sources, targets, from_median=from_median) if pair[0] not in served]
            if key(row.text("ctrl_type")).startswith("signal"):
                self.draft.nodes[node] = replace(self.draft.nodes[node], control="traffic_light")

    @staticmethod
    def lanes_used(numbers: list[int], named: list[int], kind: str, from_median: bool) -> list[int]:
        """Lanes counted from the kerb. A lane that is not for cars gives way to the nearest that is."""
        if named:
            chosen = [number for number in numbers if min(named) <= number <= max(named)]
            chosen = chosen or [min(numbers, key=lambda number: abs(number - named[0]))]
        elif kind in ("left", "right", "uturn"):
            chosen = [numbers[0 if from_median else -1]]
        else:
            chosen = [number for number in numbers if number > 0]
        return [len(numbers) - 1 - numbers.index(number) for number in chosen]
