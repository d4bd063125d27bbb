"""GPS traces: CSV with a row for each point or for each trip, and GPX."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from xml.parsers import expat

import numpy as np

from greenspin.errors import InputError
from greenspin.io.sumo import xmlfile
from greenspin.io.tables import time_columns
from greenspin.io.tables.records import Record, RecordTable, find_table, is_missing, missing_columns
from greenspin.io.tables.sheets import SUFFIXES, read_sheets, table_files
from greenspin.io.tables.time_columns import SILENCE_SECONDS, UNSTATED, Calendar, Moments
from greenspin.io.text import opened, opening, read_bytes

DEFAULT_INTERVAL = 15.0
_POINT = {
    "latitude": ("lat", "y", "gps_lat", "y_coord"),
    "longitude": ("lon", "lng", "long", "x", "gps_lon", "x_coord"),
}
_TRIP = {"polyline": ("geometry", "wkt", "geom", "linestring", "coordinates", "points", "trace", "trajectory")}
_ABOUT = {
    "trip": ("trip_id", "trace_id", "track_id", "journey_id", "trajectory_id", "traj_id", "order_id", "track"),
    "vehicle": ("vehicle_id", "taxi_id", "device_id", "agent_id", "driver_id", "car_id", "unit_id", "taxi", "device"),
    "id": (),
    "time": ("timestamp", "datetime", "gps_time", "start_time", "start", "utc", "epoch", "unix_time", "ts", "t"),
    "date": ("day",),
}


@dataclass(frozen=True)
class Trace:
    """`points` are longitude and latitude. `times` are seconds since 1970 on the local clock."""

    name: str
    place: str
    points: np.ndarray
    times: np.ndarray
    lines: np.ndarray


def read(path: Path, interval: float | None = None, calendar: Calendar = UNSTATED) -> tuple[list[Trace], list[str]]:
    """The traces of a file or folder, and notes. `interval` is the time between points that have none of their own."""
    reader = _TraceReader(interval, calendar)
    for file in table_files(path, (*SUFFIXES, ".gpx", ".gz")):
        reader.add(file)
    if not reader.traces:
        raise InputError(f"{path}: it holds no GPS points. Give a CSV or GPX file of traces, or a folder of them.")
    return reader.traces, list(dict.fromkeys(reader.notes))


class _TraceReader:
    def __init__(self, interval: float | None, calendar: Calendar) -> None:
        self.interval, self.calendar = interval, calendar
        self.traces: list[Trace] = []
        self.notes: list[str] = []

    def add(self, path: Path) -> None:
        with opened(path) as file:
            start = opening(file.read(200))
        if start.startswith("<"):
            for name, rows in _gpx_segments(path):
                self._add_segment(path, name, rows)
        elif (table := find_table(sheets := read_sheets(path), _POINT, _ABOUT)) is not None:
            self._add_points(table)
        elif (table := find_table(sheets, _TRIP, _ABOUT)) is not None:
            self._add_trips(table)
        else:
            raise InputError(f"{missing_columns(sheets, _POINT)} With a row for each trip, give a column 'polyline'.")

    def _spacing(self, path: Path) -> float:
        note = f"{path}: its points have no times, so they are taken as 15 s apart. Say otherwise with --gps-interval."
        if self.interval is None and note not in self.notes:
            self.notes.append(note)
        return self.interval or DEFAULT_INTERVAL

    def _add_points(self, table: RecordTable) -> None:
        records, path = list(table), table.sheet.path
        needed = ["longitude", "latitude", *["time"] * any(record.text("time") for record in records)]
        whole = [all((text := record.text(name)) and not is_missing(text) for name in needed) for record in records]
        if not all(whole):
            self.notes.append(
                f"{records[whole.index(False)].place()}: no position or no time; "
                f"rows like this are left out ({whole.count(False):,} in all)."
            )
            records = list(compress(records, whole))
        points = np.array([(record.number("longitude"), record.number("latitude")) for record in records])
        _check_degrees(points, lambda n: records[n].place())
        moments = time_columns.of_table(table, records, self.calendar, self.notes)
        lines = np.array([record.line for record in records])
        for name, members in _sources(table, records).items():
            rows = np.array(members)
            times = self._times(path, moments, rows)
            if not name:
                _refuse_mixed([records[row] for row in rows], times)
            for part, local in _trips(times, moments.local[rows] if moments else times):
                chosen = rows[part]
                self.traces.append(
                    Trace(name or path.stem, records[chosen[0]].place(), points[chosen], local, lines[chosen])
                )

    def _times(self, path: Path, moments: Moments | None, rows: np.ndarray) -> np.ndarray:
        if moments is None:
            return self._spacing(path) * np.arange(len(rows))
        times = moments.steady(rows)
        if not moments.whole_minutes:
            return times
        _, minute, sizes = np.unique(times, return_inverse=True, return_counts=True)
        if sizes.max() > 1:
            self.notes.append(f"{path}: the times have no seconds, so each minute's points are spread over it.")
        earlier = np.argsort(np.argsort(minute, kind="stable")) - (np.cumsum(sizes) - sizes)[minute]
        if times[-1] < times[0]:  # The newest row is first.
            earlier = sizes[minute] - 1 - earlier
        return times + 60 * earlier / sizes[minute]

    def _add_trips(self, table: RecordTable) -> None:
        records = list(table)
        starts = time_columns.of_table(table, records, self.calendar, self.notes)
        spacing = self._spacing(table.sheet.path)
        if starts is None:
            self.notes.append(f"{table.sheet.path}: no column gives a trip's start time, so all start at 00:00.")
        for n, record in enumerate(records):
            points = _line(record)
            _check_degrees(points, lambda _, record=record: record.place("polyline"))  # type: ignore[misc]
            times = (0.0 if starts is None else starts.local[n]) + spacing * np.arange(len(points))
            name = record.id("trip") or record.id("id") or str(record.line)
            self.traces.append(Trace(name, record.place(), points, times, np.full(len(points), record.line)))

    def _add_segment(self, path: Path, name: str, rows: list[list]) -> None:
        lines = np.array([row[0] for row in rows])

        def place(n: int) -> str:
            return f"{path}, line {lines[n]}"

        points = np.array([[_degrees(text, place(n)) for text in row[1:3]] for n, row in enumerate(rows)])
        _check_degrees(points, place)
        # GPX times are in UTC, with or without the Z.
        written = [re.sub(r"T[\d:.]+$", r"\g<0>Z", row[3].strip()) for row in rows]
        moments = time_columns.moments(written, place, self.calendar, self.notes) if any(written) else None
        times = self._times(path, moments, np.arange(len(rows)))
        for part, local in _trips(times, moments.local if moments else times):
            self.traces.append(Trace(name, place(part[0]), points[part], local, lines[part]))


def _sources(table: RecordTable, records: Sequence[Record]) -> dict[str, list[int]]:
    """The rows of each vehicle or trip. A column that numbers the rows, or each vehicle's points, names neither."""
    names = [""] * len(records)
    for role in ("vehicle", "trip", "id"):
        if role == "id" and any(names):
            break
        for column in filter(table.has, (role, *_ABOUT[role])):
            finer = [f"{name} {record.id(column)}".strip() for name, record in zip(names, records, strict=True)]
            if len(set(finer)) <= max(1, 0.9 * len(records)):
                names = finer
                break
    rows = defaultdict(list)
    for n, name in enumerate(names):
        rows[name].append(n)
    return rows


def _trips(times: np.ndarray, local: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The points of one vehicle in order of time, split at its pauses. A trip keeps the clock on which it began."""
    order = np.argsort(times, kind="stable")[: np.sum(~np.isnan(times))]
    for part in np.split(order, np.flatnonzero(np.diff(times[order]) > SILENCE_SECONDS) + 1):
        # Zones differ by whole quarters of an hour.
        yield part, times[part] + 900 * round((local[part[0]] - times[part[0]]) / 900)


def _refuse_mixed(records: Sequence[Record], times: np.ndarray) -> None:
    steps = np.diff(times)
    if ((steps < 0).any() and (steps > 0).any()) or np.sum(steps == 0) > 0.3 * len(steps):
        raise InputError(
            f"{records[int(np.argmax(steps <= 0)) + 1].place('time')}: time stands still or runs back here, "
            "and nothing tells one vehicle from another. "
            "Add a column trip_id or vehicle_id, or sort a single trip's rows by time."
        )


def _degrees(text: str, place: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f'{place}: {text[:40]!r} is not a coordinate. Write it like lat="41.15" lon="-8.61".'
        ) from None


def _gpx_segments(path: Path) -> Iterator[tuple[str, list[list]]]:
    """Each track segment's name, and its points as line, longitude, latitude and time."""
    content = read_bytes(path, "Split it into several files in a folder")
    if (root := xmlfile.check(path)).rpartition(":")[2].lower() != "gpx":
        raise InputError(f"{path}: it holds <{root}>, not GPX. Give a GPX or CSV file of traces.")
    parser, inside = expat.ParserCreate(), []
    segments: list[list[list]] = []

    def enter(name: str, attributes: dict[str, str]) -> None:
        inside.append(tag := name.rpartition(":")[2])
        if tag in ("trkseg", "rte") or (tag in ("trkpt", "rtept") and not segments):
            segments.append([])
        if tag in ("trkpt", "rtept"):
            segments[-1].append([parser.CurrentLineNumber, attributes.get("lon", ""), attributes.get("lat", ""), ""])

    def text(content: str) -> None:
        if inside[-2:] in (["trkpt", "time"], ["rtept", "time"]):
            segments[-1][-1][3] += content

    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: inside.pop()
    parser.CharacterDataHandler = text
    parser.Parse(content, True)
    return ((f"{path.stem} {n}", rows) for n, rows in enumerate(segments, 1) if rows)


def _line(record: Record) -> np.ndarray:
    """The points of a JSON list of [longitude, latitude], or of a WKT LINESTRING."""
    text = record.text("polyline") or "[]"
    if wkt := re.fullmatch(r"LINESTRING[\sZM]*(?:EMPTY|\(([^()]*)\))", text, re.IGNORECASE):
        text = "[" + ",".join(f"[{','.join(point.split())}]" for point in (wkt[1] or "").split(",") if point) + "]"
    try:
        points = np.array(json.loads(text.replace("(", "[").replace(")", "]")), dtype=float)
    except (ValueError, TypeError, RecursionError, OverflowError):
        points = np.zeros(1)
    if points.size and (points.ndim != 2 or points.shape[1] < 2):
        raise InputError(
            f"{record.place('polyline')}: {text[:40]!r} is not a list of points. "
            "Write it like [[-8.61, 41.14], [-8.62, 41.15]], or as a WKT LINESTRING."
        )
    return points[:, :2] if points.size else np.zeros((0, 2))


def _check_degrees(points: np.ndarray, place: Callable[[int], str]) -> None:
    wrong = np.flatnonzero(~(np.abs(points.reshape(-1, 2)) <= (180, 90)).all(axis=1))
    if len(wrong):
        lon, lat = points[wrong[0]]
        swapped = abs(lon) <= 90 and abs(lat) <= 180
        cure = "Latitude and longitude seem swapped; swap them" if swapped else "Write degrees (WGS 84)"
        raise InputError(f"{place(wrong[0])}: latitude {lat:g}, longitude {lon:g} is no place on Earth. {cure}.")
