"""Origin–destination tables: a row for each pair, or a matrix."""

import re
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.counts.labels import label
from greenspin.io.tables import clock
from greenspin.io.tables.csv_out import unguarded
from greenspin.io.tables.records import (
    HEADER_SEARCH_ROWS,
    Record,
    RecordTable,
    find_table,
    is_missing,
    is_total,
    key,
    missing_columns,
    plain_id,
)
from greenspin.io.tables.sheets import Row, Sheet, read_sheets

_COLUMNS = {
    "origin": (
        "orig_taz",
        "o_zone_id",
        "origin_id",
        "origin_zone",
        "from_zone",
        "from_taz",
        "o_zone",
        "o_taz",
        "o_node_id",
        "from_node",
        "from_road",
        "orig",
        "from",
        "source",
        "o",
    ),
    "destination": (
        "dest_taz",
        "d_zone_id",
        "destination_id",
        "destination_zone",
        "to_zone",
        "to_taz",
        "d_zone",
        "d_taz",
        "d_node_id",
        "to_node",
        "to_road",
        "dest",
        "to",
        "target",
        "d",
    ),
    "trips": ("total", "volume", "vehicles", "count", "demand", "flow", "vol", "value", "n"),
}
_OPTIONAL = {
    "begin": ("start", "start_time", "begin_time", "time_period", "period", "time"),
    "end": ("end_time",),
    "class": ("vehicle_class", "vehicle_type", "mode"),
}


class Pair(NamedTuple):
    """`period` is a time of day in seconds, where the row has its own."""

    origin: str
    destination: str
    trips: float
    place: str
    kind: str = "car"
    period: tuple[float, float] | None = None


def read(path: Path) -> tuple[list[Pair], list[str]]:
    """The pairs that have trips, and notes on what was left out."""
    sheets = read_sheets(path)
    if (table := find_table(sheets, _COLUMNS, _OPTIONAL)) is not None:
        pairs, notes = _listed(table)
    elif (matrix := next((found for found in map(_matrix, sheets) if found is not None), None)) is not None:
        pairs, notes = matrix, []
    else:
        raise InputError(
            f"{missing_columns(sheets, _COLUMNS)} Or give a matrix: origins down the side, destinations along the top."
        )
    if not any(pair.trips for pair in pairs):
        raise InputError(f"{path}: the table holds no trips. Fill it in, or check that it is the right file.")
    return [pair for pair in pairs if pair.trips], notes


def _trips(sheet: Sheet, text: str, line: int, column: str) -> float:
    trips = 0.0 if text in ("", "-") else sheet.number(text, line, column)
    if trips < 0:
        raise InputError(f"{sheet.place(line, column)}: {text} trips, and trips cannot be negative. Correct it.")
    return trips


def _zone(text: str) -> str:
    """A spreadsheet may have grouped the digits of a zone's number."""
    grouped = re.fullmatch(r"[1-9]\d{0,2}([ ,]\d{3})+", text)
    return re.sub(r"\D", "", text) if grouped else plain_id(unguarded(text))


def _listed(table: RecordTable) -> tuple[list[Pair], list[str]]:
    pairs, empty, other = [], [], []
    for record in table:
        origin, destination = _zone(record.text("origin")), _zone(record.text("destination"))
        if is_total(origin) or is_total(destination):
            continue
        if not (origin and destination):
            lacking = "destination" if origin else "origin"
            raise InputError(f"{record.place(lacking)}: the cell is empty. Name the zone.")
        vehicle = label(record.text("class"))
        if vehicle.other or record.text("class").lower() in ("walk", "foot", "transit", "rail"):
            other.append(record)
            continue
        text = "" if is_missing(record.text("trips")) else record.text("trips")
        empty += [record] * (not text)
        trips = _trips(table.sheet, text, record.line, table.heading("trips"))
        pairs.append(Pair(origin, destination, trips, record.place(), vehicle.kind or "car", _period(record)))
    odd = {"no number of trips, so none are made": empty, "not motor traffic, so left out": other}
    return pairs, [f"{rows[0].place()}: {what} (rows like this: {len(rows):,})." for what, rows in odd.items() if rows]


def _period(record: Record) -> tuple[float, float] | None:
    begin, end = record.text("begin"), record.text("end")
    if not (begin or end):
        return None
    span = clock.span(begin.replace("_", "-"))
    first, last = span or (None, None)
    last = last or clock.stamp(end)
    # Plain numbers could be seconds or hours as well as 0800.
    if first is None or last is None or first.seconds == last.seconds or begin.isdigit():
        raise InputError(
            f"{record.place('begin')}: {begin!r} to {end!r} is not a period. Give begin and end like 07:00 and 07:15."
        )
    return first.seconds, last.seconds + clock.DAY * (last.seconds < first.seconds)


def _matrix(sheet: Sheet) -> list[Pair] | None:
    """A matrix is known by its header: most zones along the top are also down the side."""
    for n, header in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        rows = sheet.rows[n + 1 :]
        filled = [column for column, cell in enumerate(rows[0].cells) if cell] if rows else []
        for side in filled[:1] + filled[-1:]:
            top = {c: _zone(cell) for c, cell in enumerate(header.cells) if c != side and cell and not is_total(cell)}
            down = {key(zone): zone for row in rows if not is_total(zone := _zone(row.cell(side)))}
            shared = len(set(map(key, top.values())) & down.keys())
            if shared >= 2 and 2 * shared > max(len(top), len(down)):
                origins = {_zone(row.cell(side)) for row in rows}
                top = {column: zone if zone in origins else down.get(key(zone), zone) for column, zone in top.items()}
                return _cells(sheet, header, rows, side, top, origins)
    return None


def _cells(sheet: Sheet, header: Row, rows: list[Row], side: int, top: dict[int, str], origins: set[str]) -> list[Pair]:
    top = {c: zone for c, zone in top.items() if zone in origins or any(row.cell(c)[:1].isdigit() for row in rows)}
    if len(set(top.values())) < len(top):
        raise InputError(f"{sheet.place(header.line)}: a destination heads two columns. Keep one.")
    pairs = []
    for row in rows:
        if is_total(origin := _zone(row.cell(side))):
            continue
        place = sheet.place(row.line)
        if not origin or any(row.cells[len(header.cells) :]):
            raise InputError(f"{place}: the row has no origin, or more cells than the header. Correct it.")
        pairs += [
            Pair(origin, zone, _trips(sheet, row.cell(c), row.line, zone), place)
            for c, zone in top.items()
            if row.cell(c) not in ("", "0")
        ]
    return pairs
