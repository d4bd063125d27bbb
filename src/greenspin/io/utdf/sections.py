"""Synchro's Universal Traffic Data Format, combined in one file: its sections, as rows that remember their line."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.tables.records import Sheet, key, plain_id, read_sheets
from greenspin.io.tables.sheets import Row
from greenspin.network.names import TURNS

DIRECTIONS = ("NB", "SB", "EB", "WB", "NE", "NW", "SE", "SW")
FOOT = 0.3048
_SECTION = re.compile(r"\[\s*([A-Za-z ]+?)\s*\]")
SECTIONS = ("network", "nodes", "links", "lanes", "timeplans", "phases")
_MOST_GROWTH = 1000  # percent


@dataclass
class Section:
    """Rows by intersection, then by the `key` of their record name. Nodes have the record "", Network the id ""."""

    sheet: Sheet
    title: str
    columns: dict[str, int] = field(default_factory=dict)
    rows: dict[str, dict[str, Row]] = field(default_factory=dict)
    asked: set[tuple[str, str]] = field(default_factory=set)
    """The records and columns that have been read."""

    def __iter__(self) -> Iterator[str]:
        return iter(self.rows)

    def row(self, intersection: str, record: str) -> Row | None:
        return self.rows.get(intersection, {}).get(key(record))

    def text(self, intersection: str, record: str, column: str = "DATA") -> str:
        row = self.row(intersection, record)
        self.asked.add((record, column))
        return plain_id(row.cell(self.columns[column])) if row and column in self.columns else ""

    def place(self, intersection: str, record: str, column: str = "DATA") -> str:
        row = self.row(intersection, record) or next(iter(self.rows[intersection].values()))
        return self.sheet.place(row.line, column)

    def number(self, intersection: str, record: str, column: str = "DATA", default: float | None = 0.0) -> float:
        """An empty cell gives `default`, and is an error without one. Synchro's * on a derived value is ignored."""
        text, row = self.text(intersection, record, column).lstrip("*"), self.row(intersection, record)
        if not text and default is not None:
            return default
        if row is None:
            raise InputError(
                f"{self.place(intersection, record, '')}: intersection {intersection} has no {record!r} row. "
                "The file may be cut short; export it from Synchro again."
            )
        return self.sheet.number(text, row.line, column, whole=key(record) in ("volume", "storage", "distance"))


class Volume(NamedTuple):
    """Vehicles an hour, after growth, and the share of them that are heavy."""

    vehicles: float
    heavy: float


@dataclass(frozen=True)
class Utdf:
    """A section that the file lacks is empty. `sheet` holds every row as it was read."""

    sheet: Sheet
    network: Section
    nodes: Section
    links: Section
    lanes: Section
    timeplans: Section
    phases: Section
    unknown_sections: tuple[str, ...] = ()

    @property
    def metres(self) -> float:
        """In the file's unit of length."""
        return 1.0 if self.network.number("", "Metric") > 0 else FOOT

    def groups(self, intersection: str, direction: str) -> list[str]:
        """The lane groups of one approach that lead somewhere, from left to right."""
        columns = (direction + turn for turn in TURNS)
        return [
            c for c in columns if any(self.lanes.text(intersection, record, c) for record in ("Dest Node", "Lanes"))
        ]

    def volume(self, intersection: str, group: str) -> Volume:
        def number(record: str, default: float, most: float) -> float:
            if not 0 <= (value := self.lanes.number(intersection, record, group, default)) <= most:
                limit = "cannot be negative" if value < 0 else f"cannot be over {most:g}"
                raise InputError(f"{self.lanes.place(intersection, record, group)}: {record} {limit}. Correct it.")
            return value

        growth, heavy = number("Growth", 100, _MOST_GROWTH) / 100, number("HeavyVehicles", 0, 100) / 100
        return Volume(number("Volume", 0, math.inf) * growth, heavy)

    def volumes(self) -> dict[str, dict[str, Volume]]:
        """By intersection and lane group, for those that were counted. One whose volumes are all zero was not."""
        found = {
            intersection: {
                group: self.volume(intersection, group)
                for direction in DIRECTIONS
                for group in self.groups(intersection, direction)
                if self.lanes.text(intersection, "Volume", group)
            }
            for intersection in self.lanes
        }
        return {name: groups for name, groups in found.items() if any(own.vehicles for own in groups.values())}


def recognises(text: str) -> bool:
    """Whether the start of a file holds one of the format's section titles."""
    return any(key(title) in SECTIONS for title in _SECTION.findall(text))


def read(path: Path) -> Utdf:
    sheet = read_sheets(path)[0]
    sections = {name: Section(sheet, name.title()) for name in SECTIONS}
    section, unknown = None, []
    for row in sheet.rows:
        if title := _SECTION.fullmatch(row.cell(0)):
            if (section := sections.get(key(title[1]))) is None:
                unknown.append(title[1])
        elif section is not None and key(row.cell(0)) in ("recordname", "intid"):
            section.columns = {key(cell).upper(): n for n, cell in enumerate(row.cells) if cell}
        elif section is not None and section.columns:
            _add(section, row)
    if not any(section.rows for section in sections.values()):
        raise InputError(
            f"{path}: it has no UTDF section with rows, such as [Lanes]. Export a combined UTDF file from Synchro."
        )
    return Utdf(sheet, **sections, unknown_sections=tuple(unknown))


def _add(section: Section, row: Row) -> None:
    intersection = plain_id(row.cell(section.columns["INTID"])) if "INTID" in section.columns else ""
    record = key(row.cell(section.columns["RECORDNAME"])) if "RECORDNAME" in section.columns else ""
    if "INTID" in section.columns and not intersection:
        if not any(row.cells[1:]):  # A remark, or a title.
            return
        raise InputError(
            f"{section.sheet.place(row.line, 'INTID')}: the cell is empty. Give the intersection's number."
        )
    earlier = section.rows.setdefault(intersection, {}).setdefault(record, row)
    if earlier.cells != row.cells:
        raise InputError(
            f"{section.sheet.place(row.line)}: it repeats line {earlier.line} with other values. Keep one of them."
        )
