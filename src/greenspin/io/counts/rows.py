"""What a row of counts says of itself: whether it is a total, its movement and its class."""

import math
import operator
import re
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.counts.labels import Label, between_legs, label, table_class
from greenspin.io.counts.layout import Block, half_of_day
from greenspin.io.tables import clock
from greenspin.io.tables.csv_out import unguarded
from greenspin.io.tables.records import key, plain_id
from greenspin.io.tables.sheets import Row

_SUMMARY = re.compile(r"total|sum\b|peak|phf|%|average|factor", re.IGNORECASE)


_TIMES = ("start", "end", "minutes", "half")
_DESCRIBING = ("direction", "leg", "turn", "from", "to", "class")


class Entry(NamedTuple):
    """A row that holds counts of its own. `cells` are by role, and `half` is that of the heading above it."""

    row: Row
    cells: dict[str, str]
    half: int | None

    @property
    def time(self) -> str:
        return self.cells.get("start") or self.cells.get("end") or ""

    @property
    def description(self) -> tuple[str, ...]:
        return tuple(self.cells.get(role, "") for role in _DESCRIBING)


def entries(block: Block, notes: list[str]) -> list[Entry]:
    """The rows that are no totals, remarks or headings."""
    found: list[Entry] = []
    above = {"date": block.title["date"][0]} if "date" in block.title else {}
    half, sums, at_this_time, totals = block.half, _RunningSums(block), set[tuple[str, ...]](), []
    rows = [Entry(row, {role: row.cell(column) for role, column in block.roles.items()}, None) for row in block.rows]
    for before, entry in pairwise(rows):  # Tally sheets write the hour once: 7:00, :15, :30.
        if re.fullmatch(r":\d\d", entry.time) and "start" in entry.cells:
            entry.cells["start"] = re.sub(r":\d\d", entry.time, before.time, count=1)
    last = max((entry.row.line for entry in rows if _is_placed(block, entry)), default=math.inf)
    for entry in rows:
        row, cells, _ = entry
        if _is_remark(block, entry):
            half = half if any(map(str.isdigit, row.cells)) or (own := half_of_day(row.cells)) is None else own
            continue
        # A merged cell, or one left blank to mean "as above", holds its text in the first row only.
        filled = Entry(row, cells | {role: text for role, text in above.items() if not cells.get(role)}, half)
        if not _is_placed(block, entry):
            shares_time = block.timed and not entry.time and any(entry.description) and _is_known(entry)
            if found and shares_time and filled.description not in at_this_time:
                filled.cells.update({role: text for role, text in found[-1].cells.items() if role in _TIMES})
            elif _is_total(block, entry, sums, at_the_end=row.line > last):
                totals.append(row.line)
                continue
        if (stated := half_of_day([cells.get("half", "")])) is not None:
            half = stated
        if not found or found[-1].time != filled.time:
            at_this_time.clear()
        at_this_time.add(filled.description)
        above |= {role: cells[role] for role in ("site", "date", "direction", "leg") if cells.get(role)}
        sums.add(row)
        found.append(filled._replace(half=half))
    if totals:
        notes.append(
            f"{block.sheet.place(totals[0])}: taken as a total, and left out (rows like this: {len(totals):,})."
        )
    return found


def _is_remark(block: Block, entry: Entry) -> bool:
    """Whether a row says that it is a total, or has no numbers and no place in the table."""
    row, cells, _ = entry
    first = next(filter(None, row.cells), "")
    if any(_SUMMARY.search(text) for text in (entry.time, cells.get("date", ""))) or (
        label(first).total and not label(first).foreign and first != cells.get("class")
    ):
        return True
    if clock.span(entry.time) if block.timed else any(entry.description) and any(map(row.cell, block.values)):
        return False
    numbers = any(re.search(r"\d", row.cell(column)) for column in block.values)
    return not numbers or bool(label(entry.time).kind or label(entry.time).other)


def _is_known(entry: Entry) -> bool:
    named = (label(text) for role in ("direction", "leg", "turn") if (text := entry.cells.get(role)))
    return not any(each == Label(foreign=True) for each in named)


def _is_placed(block: Block, entry: Entry) -> bool:
    """Whether a row has a time or, in a table without times, names its site or traffic."""
    if block.timed:
        return clock.span(entry.time) is not None
    return _is_known(entry) and (any(entry.description) or any(map(entry.cells.get, ("site", "date", "latitude"))))


def _is_total(block: Block, entry: Entry, sums: "_RunningSums", *, at_the_end: bool) -> bool:
    """Whether a row without a place is a total. If not, it is a mistake."""
    if re.fullmatch(r"\d+[:.,]\d+", entry.time):
        return False
    if sums.holds(entry.row):
        return True
    if not block.timed:
        return at_the_end and not any(entry.description)
    if not entry.time:
        return at_the_end or sums.empty
    return not re.search(r"\d", entry.time) or bool(re.search(r"[^\W\d]{3}|^\d+[ -]?h", entry.time) and at_the_end)


class _RunningSums:
    def __init__(self, block: Block) -> None:
        self.columns = list(block.values)
        self.sums = (0,) * len(self.columns)
        self.rows_before = {self.sums: 0}
        self.rows = 0

    @property
    def empty(self) -> bool:
        return not self.rows

    def _numbers(self, row: Row) -> list[int]:
        return [int(re.sub(r"[.,]0$|\D", "", row.cell(column)[:20]) or 0) for column in self.columns]

    def add(self, row: Row) -> None:
        self.rows += 1
        self.sums = tuple(map(operator.add, self.sums, self._numbers(row)))
        self.rows_before.setdefault(self.sums, self.rows)

    def holds(self, row: Row) -> bool:
        """Whether a row is the sum of the two or more just above it."""
        return self.rows_before.get(tuple(map(operator.sub, self.sums, self._numbers(row))), self.rows) < self.rows - 1


def row_label(block: Block, row: Row, cells: dict[str, str]) -> tuple[Label, tuple[str, ...]]:
    """What a row says of its numbers, and the network's roads if it names them."""
    found = Label()
    roads: tuple[str, ...] = ()
    origin, destination = (label(cells.get(role, "")) for role in ("from", "to"))
    approach = cells.get("direction") or cells.get("leg")
    if origin.compass and not origin.foreign:
        found = Label(compass=origin.compass, sense="origin")
        if destination.compass:
            found = between_legs(origin.compass, destination.compass)
    elif cells.get("from") and not (approach or any(value.has_approach for value in block.values.values())):
        roads = tuple(plain_id(unguarded(cells[role])) for role in ("from", "to") if cells.get(role))
    for role in ("direction", "leg", "turn", "class"):
        if not (text := cells.get(role)):
            continue
        own, heading = label(text), block.header.cell(block.roles[role])
        if own.compass and not own.sense and key(heading) != "approachdirection":
            own = replace(own, sense=label(heading).sense)
        if role == "class" and not (own.other or own.total):
            everything = own == Label(volume=True)
            own = Label(total=True) if everything else Label(kind=own.kind or "car", class_name=key(text))
        elif role == "class":
            own = replace(own, class_name=key(text) * (own.other == "pedestrians"))
        if own.has_approach or own.turn or own.other or own.kind or own.total:
            found |= own
        elif not (roads or (role == "leg" and found.has_approach) or key(text) in ("both", "twoway", "bothways")):
            raise InputError(
                f"{block.sheet.place(row.line, heading)}: {text[:40]!r} is no {role} that greenspin knows. "
                "Write it like NB, Northbound, From south, Left, Through, Right, U-turn or NBL."
            )
    if not cells.get("class"):
        found |= table_class(block.title.get("class", ("",))[0]) | table_class(block.sheet.name)
    return found, roads
