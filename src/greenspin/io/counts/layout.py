"""Finding the tables in a sheet of counts, and what each column is for.

Long and wide layouts are one thing here: a number's meaning is that of its column joined with that of its row.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from greenspin.io.counts.labels import Label, label
from greenspin.io.tables import clock
from greenspin.io.tables.records import key
from greenspin.io.tables.sheets import Row, Sheet

# The columns that describe a row, by `tables.key`, in order of preference.
ROLES = {
    "start": "starttime timestart start begin begintime intervalstart periodstart timestamp datetime time fromtime "
    "timefrom timeperiod interval period timeinterval timebegin periodbeginning starting bin timeofday hour",
    "end": "endtime timeend end intervalend periodend periodending intervalending timeending totime timeto ending",
    "half": "ampm",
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
_HEADER_ROWS = 7
_NUMBER = re.compile(r"[+\-−]?[\d.,]+")
_HALF = re.compile(
    r"(?:start|end|time|period|weekday)*(?:(am|morning)|pm|afternoon|evening)(?:peak|period|hours?|counts?)*"
)


@dataclass(frozen=True, eq=False)
class Block:
    """One table. `values` are the columns of numbers, `unread` those with no known purpose.

    `title` holds what the rows above state, by role. `half` is `half_of_day` of the headings.
    """

    sheet: Sheet
    header: Row
    roles: dict[str, int]
    values: dict[int, Label]
    unread: list[int]
    title: dict[str, tuple[str, int]]
    rows: list[Row]
    half: int | None

    @property
    def timed(self) -> bool:
        return "start" in self.roles or "end" in self.roles


def find_blocks(sheet: Sheet) -> Iterator[Block]:
    headers = [n for n, row in enumerate(sheet.rows) if _is_header(row)]
    # Of headings stacked on each other, the lowest names the columns.
    lowest = [
        n
        for n, following in zip(headers, [*headers[1:], 0], strict=False)
        if not (0 < following - n < _HEADER_ROWS and all(map(_may_head, sheet.rows[n + 1 : following])))
    ]
    title: dict[str, tuple[str, int]] = {}
    for previous, n, following in zip([-1, *lowest], lowest, [*lowest[1:], len(sheet.rows)], strict=False):
        above = sheet.rows[previous + 1 : n]
        title = title | _title(above)
        stacked: list[Row] = []
        while above and len(stacked) < _HEADER_ROWS - 1 and _may_head(above[-1]):
            stacked.append(above.pop())
        if block := _block(sheet, sheet.rows[n], stacked, title, sheet.rows[n + 1 : following]):
            yield block


def _heading_key(name: str) -> str:
    return key(re.sub(r"\(.*\)$| [AP]M$", "", name[:120]))


def _has_numbers(row: Row) -> bool:
    return any(map(_NUMBER.fullmatch, row.cells))


def _may_head(row: Row) -> bool:
    return (not _has_numbers(row) or _numbers_columns(row)) and not any(map(_is_time, row.cells[:2]))


def _numbers_columns(row: Row) -> bool:
    """Whether a row only numbers the approaches or movements, from 1 upwards."""
    numbers = sorted((cell for cell in row.cells if re.search(r"\d", cell)), key=lambda cell: (len(cell), cell))
    return len(numbers) > 1 and numbers == [str(n + 1) for n in range(len(numbers))]


def half_of_day(cells: Iterable[str]) -> int | None:
    """The second at which the half of the day begins that these cells name, as `PM peak` does; None unless just one."""
    halves = {0 if found[1] else clock.HALF_DAY for cell in cells if (found := _HALF.fullmatch(key(cell[:40])))}
    return halves.pop() if len(halves) == 1 else None


def _is_header(row: Row) -> bool:
    if _has_numbers(row):
        return False
    roles = sum(_heading_key(cell) in _ANY_ROLE for cell in row.cells)
    labels = [label(cell) for cell in row.cells if cell and _heading_key(cell) not in _ANY_ROLE]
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
        if len(cells) == 2 and key(cells[0]) in _ROLE_KEYS["class"] and not any(row.cells[2:]):
            cells = cells[1:]
        if len(cells) == 1 and not (named := label(cells[0])).foreign and not named.has_approach:
            unpowered = named.other in ("pedestrians", "bicycles") and (row.cells[0] or row.cell(1))
            if named.kind or unpowered or (named.total and named.volume):
                found["class"] = (cells[0], row.line)
    return found


def _uncentred(row: Row, names: list[str]) -> Row:
    """With each approach that stands over the middle of its turns moved over the first of them."""
    turns = {n: turn for n, name in enumerate(names) if (turn := label(name).turn)}
    firsts = [n for n, turn in turns.items() if turn == next(iter(turns.values()))]
    headings = [n for n, cell in enumerate(row.cells) if label(cell).has_approach]
    if [bisect_right(firsts, n) for n in headings] != list(range(1, len(firsts) + 1)) or headings[:1] == firsts[:1]:
        return row
    moved = {first: row.cells[n] for first, n in zip(firsts, headings, strict=True)}
    return Row(row.line, [moved.get(n, "" if label(cell).has_approach else cell) for n, cell in enumerate(row.cells)])


def _spread(row: Row, width: int) -> list[Label]:
    """A heading over a group of columns stands in the first of them."""
    labels, current = [], Label()
    for column in range(width):
        if cell := row.cell(column):
            current = Label() if key(cell) in _ANY_ROLE - {"bound"} else replace(label(cell), volume=False)
            if current.foreign and not current.has_approach:
                current = Label(other=current.other * (current.other != "derived"), foreign=True)
        labels.append(current)
    return labels


def _block(
    sheet: Sheet, header: Row, stacked: list[Row], title: dict[str, tuple[str, int]], rows: list[Row]
) -> Block | None:
    width = len(header.cells)
    names = [header.cell(n) or next((row.cell(n) for row in stacked if row.cell(n)), "") for n in range(width)]
    if any(re.fullmatch("[LTR]1", name) for name in names):  # Then L2 is the second approach's left, not a hard one.
        names = [re.sub(r"^([LTRU])\d$", r"\1", name) for name in names]
    keys = [_heading_key(name) for name in names]
    roles = {role: keys.index(name) for role, known in _ROLE_KEYS.items() for name in reversed(known) if name in keys}
    groups = [_spread(_uncentred(row, names), width) for row in stacked if not _title([row]).keys() - {"class"}]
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
            own |= replace(group[column], foreign=False, sense=_sense(group[column]))
        values[column] = own
    _infer_roles(roles, header, keys, values, rows)
    placed = roles.keys() & {"direction", "leg", "turn", "from", "site", "latitude"} or "latitude" in title
    if not values or not (placed or any(value.has_approach for value in values.values())):
        return None
    if rows and _numbers_columns(rows[0]) and len(values) > 2 and not rows[0].cell(min(roles.values(), default=0)):
        rows = rows[1:]
    halves = (half_of_day(cells) for cells in (header.cells, *(row.cells for row in stacked), [sheet.name]))
    half = next((half for half in halves if half is not None), None)
    return Block(sheet, header, roles, values, [n for n in unread if n not in roles.values()], title, rows, half)


def _sense(heading: Label) -> str:
    """`Leg` over a column says nothing of another row's compass point, but the `bound` under `North` does."""
    return heading.sense if heading.compass or heading == Label(sense="travel") else ""


def _infer_roles(
    roles: dict[str, int], header: Row, keys: list[str], values: dict[int, Label], rows: list[Row]
) -> None:
    """Columns of times and of approaches often have no heading, and From and To may hold times."""
    sample = [row for row in rows[:20] if _has_numbers(row)]

    def mostly(column: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(row.cell(column))) for row in sample) > len(sample)

    for end, role in (("from", "start"), ("to", "end")):
        if end in roles and mostly(roles[end], lambda cell: _is_time(cell) and "-" not in cell[:3]):
            roles.setdefault(role, roles.pop(end))
    named = {column: role for role, column in roles.items()}
    for column in (column for column in range(len(keys)) if column not in values):
        role = named.get(column, "")
        if role == "date":
            if "start" not in roles and mostly(column, _is_time) and len({row.cell(column)[-8:] for row in sample}) > 1:
                roles["start"] = roles.pop("date")
        # Over the times may stand the name of a row of headings.
        elif (
            role in ("", "direction", "leg", "turn", "class")
            and not roles.keys() & {"start", "end"}
            and mostly(column, _is_time if header.cell(column) else clock.span)
        ):
            roles.pop(role, None)
            roles["start"] = column
            continue
        if not keys[column] and mostly(column, lambda cell: label(cell).has_approach):
            roles.setdefault("direction", column)
        elif column not in roles.values() and any(key(row.cell(column)) in ("am", "pm") for row in sample):
            roles.setdefault("half", column)


def _is_time(cell: str) -> bool:
    """Whether a cell is a time that could hardly be an id or a measure."""
    plain = re.fullmatch(r"[1-9]\d*|\d+\.(?!00|15|30|45)\d+|\d+\.\d{3,}", cell)
    return not plain and clock.span(cell) is not None
