"""Finding the tables in a sheet of counts, and what each column is for.

Long and wide layouts are one thing here: a number's meaning is that of its column joined with that of its row.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from greenspin.io.counts.labels import Label, label
from greenspin.io.tables.records import key
from greenspin.io.tables.sheets import Row, Sheet

# The columns that describe a row, by `tables.key`, in order of preference.
ROLES = {
    "start": "starttime timestart start begin begintime intervalstart periodstart timestamp datetime time fromtime "
    "timefrom timeperiod interval period timeinterval timebegin periodbeginning starting bin timeofday hour",
    "end": "endtime timeend end intervalend periodend periodending intervalending timeending totime timeto ending",
    "minutes": "minutes duration durationmin durationminutes intervalminutes",
    "date": "date countdate surveydate startdate studydate day",
    "site": "locationname intersectionname junctionname sitename intersection junction location site studyname "
    "station stationname intid intersectionid junctionid siteid locationid stationid nodeid node name sitecode",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "from": "fromroad fromedge fromlink fromleg fromarm from origin road roadid edge edgeid link linkid",
    "to": "toroad toedge tolink toleg toarm to destination",
    "direction": "directionoftravel traveldirection direction approachdirection dir bound heading",
    "leg": "leg arm approach approachleg appr",
    "turn": "movement turn turningmovement turntype mvmt mvt manoeuvre maneuver",
    "class": "class vehicleclass vehicletype classification vehclass mode type vehicle",
}
_ROLE_KEYS = {role: names.split() for role, names in ROLES.items()}
_ANY_ROLE = {name for names in _ROLE_KEYS.values() for name in names}
_HEADER_ROWS = 4
_NUMBER = re.compile(r"[+\-−]?[\d.,]+")


@dataclass(frozen=True)
class Block:
    """One table. `values` are the columns of numbers, `unread` those with no known purpose.

    `title` holds what the rows above state, by role.
    """

    sheet: Sheet
    header: Row
    roles: dict[str, int]
    values: dict[int, Label]
    unread: list[int]
    title: dict[str, tuple[str, int]]
    rows: list[Row]

    @property
    def timed(self) -> bool:
        return "start" in self.roles or "end" in self.roles


def find_blocks(sheet: Sheet) -> Iterator[Block]:
    headers = [n for n, row in enumerate(sheet.rows) if _is_header(row)]
    # Of headings stacked on each other, the lowest names the columns.
    lowest = [n for n, following in zip(headers, [*headers[1:], -1], strict=False) if following != n + 1]
    title: dict[str, tuple[str, int]] = {}
    for previous, n, following in zip([-1, *lowest], lowest, [*lowest[1:], len(sheet.rows)], strict=False):
        above = sheet.rows[previous + 1 : n]
        title = title | _title(above)
        stacked: list[Row] = []
        while above and len(stacked) < _HEADER_ROWS - 1 and not _has_numbers(above[-1]):
            stacked.append(above.pop())
        if block := _block(sheet, sheet.rows[n], stacked, title, sheet.rows[n + 1 : following]):
            yield block


def _has_numbers(row: Row) -> bool:
    return any(map(_NUMBER.fullmatch, row.cells))


def _is_header(row: Row) -> bool:
    if _has_numbers(row):
        return False
    roles = sum(key(cell) in _ANY_ROLE for cell in row.cells)
    labels = [label(cell) for cell in row.cells if cell and key(cell) not in _ANY_ROLE]
    alike = (sum(bool(getattr(found, facet)) for found in labels) for facet in ("has_approach", "turn", "kind"))
    plain = any(not found.foreign and found != Label() for found in labels)
    return (max(alike) >= 2 or (roles >= 1 and plain)) and not any(re.search(r"\d:\d\d", cell) for cell in row.cells)


def _title(rows: list[Row]) -> dict[str, tuple[str, int]]:
    """Entries such as `Date | 7/11/2023` and `Location: Main St & 1st Ave`, each with its line."""
    found: dict[str, tuple[str, int]] = {}
    for row in rows:
        cells = [part.strip() for cell in row.cells for part in re.split(r"(?<=[a-zA-Z ]):", cell, maxsplit=1)]
        cells = list(filter(None, cells))
        for n, (name, value) in enumerate(pairwise(cells)):
            rest = ",".join(cells[n + 1 : n + 3])
            if key(name) in ("location", "coordinates", "latlon", "latlong", "latitudeandlongitude", "gps") and (
                point := re.match(r"(-?\d+\.\d+)[ ,;]+(-?\d+\.\d+)", rest)
            ):
                found |= {"latitude": (point[1], row.line), "longitude": (point[2], row.line)}
            elif key(value) not in _ANY_ROLE:
                for role in ("site", "date", "latitude", "longitude"):
                    if key(name) in _ROLE_KEYS[role]:
                        found.setdefault(role, (value, row.line))
        if len(cells) == 1 and label(cells[0]).kind and not label(cells[0]).foreign:
            found["class"] = (cells[0], row.line)
    return found


def _spread(row: Row, width: int) -> list[Label]:
    """A heading over a group of columns stands in the first of them."""
    labels, current = [], Label()
    for column in range(width):
        if cell := row.cell(column):
            current = Label() if key(cell) in _ANY_ROLE else replace(label(cell), volume=False)
            if current.foreign and not current.has_approach:
                current = Label(other=current.other * (current.other != "derived"), foreign=True)
        labels.append(current)
    return labels


def _block(
    sheet: Sheet, header: Row, stacked: list[Row], title: dict[str, tuple[str, int]], rows: list[Row]
) -> Block | None:
    width = len(header.cells)
    names = [header.cell(n) or next((row.cell(n) for row in stacked if row.cell(n)), "") for n in range(width)]
    keys = [key(re.sub(r"\(.*\)$", "", name)) for name in names]
    roles = {role: keys.index(name) for role, known in _ROLE_KEYS.items() for name in reversed(known) if name in keys}
    groups = [_spread(row, width) for row in stacked if not _title([row]).keys() - {"class"}]
    values, unread = {}, []
    for column, name in enumerate(names):
        if not name or keys[column] in _ANY_ROLE or not (header.cell(column) or label(name).other):
            continue
        own = label(name)
        names_traffic = (own.kind or own.volume or own.total) and not own.foreign
        if not (own.turn or own.has_approach or own.other or names_traffic):
            unread.append(column)
            continue
        for group in groups:
            own |= replace(group[column], foreign=False, sense=group[column].sense * bool(group[column].compass))
        values[column] = own
    _infer_roles(roles, keys, values, rows)
    placed = roles.keys() & {"direction", "leg", "turn", "from", "site", "latitude"} or "latitude" in title
    if not values or not (placed or any(value.has_approach for value in values.values())):
        return None
    return Block(sheet, header, roles, values, [n for n in unread if n not in roles.values()], title, rows)


def _infer_roles(roles: dict[str, int], keys: list[str], values: dict[int, Label], rows: list[Row]) -> None:
    """Columns of times and of approaches often have no heading, and From and To may hold times."""
    sample = [row for row in rows[:20] if _has_numbers(row)]

    def mostly(column: int, test: re.Pattern[str] | None) -> bool:
        cells = [row.cell(column) for row in sample]
        fits = (test.search(cell) if test else label(cell).has_approach for cell in cells)
        return 2 * sum(map(bool, fits)) > len(cells)

    time = re.compile(r"\d[:h]\d\d")
    for end, role in (("from", "start"), ("to", "end")):
        if end in roles and mostly(roles[end], time):
            roles.setdefault(role, roles.pop(end))
    for column in range(len(keys)):
        if column in values or (column in roles.values() and column != roles.get("date")):
            continue
        if column == roles.get("date"):
            if "start" not in roles and mostly(column, time) and len({row.cell(column)[-8:] for row in sample}) > 1:
                roles["start"] = roles.pop("date")
        elif not roles.keys() & {"start", "end"} and mostly(column, time):
            roles["start"] = column
        elif not keys[column] and mostly(column, None):
            roles.setdefault("direction", column)
