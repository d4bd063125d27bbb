"""Synchro's Universal Traffic Data Format, combined in one file: its sections, as rows that remember their line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import BadCell, InputError
from greenspin.io.road_values import MAX_LANES
from greenspin.io.tables.records import Sheet, key, plain_id, read_sheets
from greenspin.io.tables.sheets import Row
from greenspin.network.findings import Finding, bad_cell
from greenspin.network.names import TURNS

DIRECTIONS = ("NB", "SB", "EB", "WB", "NE", "NW", "SE", "SW")
FOOT = 0.3048
USUAL_SPEED = 13.9  # m/s, for a link that has none
SIGNAL_LABEL = "greenspin signal "
"""In a file that greenspin wrote, a node's description is this and the id of its signal."""
_SECTION = re.compile(r"\[\s*([A-Za-z ]+?)\s*\]")
SECTIONS = ("network", "nodes", "links", "lanes", "timeplans", "phases")
_TIMES = (
    "cyclelength maxgreen mingreen yellow allred walk dontwalk vehext minsplit timebeforereduce timetoreduce mingap "
    "detectdelay detectextend detectqueue"
)
_RANGES = {
    **dict.fromkeys(_TIMES.split(), (0, 1000)),
    **dict.fromkeys(("volume", "peds", "pedcalls"), (0, 100_000)),
    **dict.fromkeys(("width", "median", "crosswalkwidth", "speed"), (0, 400)),
    "lanes": (0, MAX_LANES),
    "growth": (0, 1000),
    "heavyvehicles": (0, 100),
    "grade": (-30, 30),
}
_ANY_OTHER = (-1e9, 1e9)
_NEEDED = {"cyclelength", "maxgreen", "mingreen", "yellow", "allred", "brp", "walk", "dontwalk"}
"""No plan is guessed round one of these."""
_STAND_INS = {"lanes": 1.0, "locktimings": 1.0, "vehext": 3.0}
"""For a bad cell, where it is not what an empty one means."""


@dataclass
class Section:
    """Rows by intersection, then by the `key` of their record name. Nodes have the record "", Network the id ""."""

    sheet: Sheet
    title: str
    columns: dict[str, int] = field(default_factory=dict)
    rows: dict[str, dict[str, Row]] = field(default_factory=dict)
    asked: set[tuple[str, str]] = field(default_factory=set)
    """The records and columns that have been read."""
    faults: dict[Finding, None] = field(default_factory=dict)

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
        """An empty cell gives `default`. A bad one is reported and gets a stand-in, or else raises `BadCell`."""
        # Synchro puts a * on a value that it derived.
        text, row = self.text(intersection, record, column).lstrip("*"), self.row(intersection, record)
        if not text and default is not None:
            return default
        if row is None:
            lacking = f"{self.place(intersection, record, '')}: intersection {intersection} has no {record!r} row."
            if intersection != next(reversed(self.rows)):
                raise BadCell(lacking)
            raise InputError(f"{lacking} The file may be cut short; export it from Synchro again.")
        name = key(record).rstrip("0123456789")
        low, high = _RANGES.get(name, _ANY_OTHER)
        try:
            value = self.sheet.number(text, row.line, column, whole=name in ("volume", "storage", "distance"))
            if not low <= value <= high or (name == "lanes" and value % 1):
                kind = "whole number" if name == "lanes" else "number"
                place = self.sheet.place(row.line, column)
                raise InputError(f"{place}: {record or column} is {text}. Give a {kind} from {low:g} to {high:g}.")
        except InputError as error:
            if default is None or name in _NEEDED:
                raise BadCell(str(error)) from error
            value = _STAND_INS.get(name, default)
            shown = f"{USUAL_SPEED * 3.6:.0f} km/h" if name == "speed" and not value else f"{value:g}"
            self.report(intersection, str(error), f"{record or column} is taken as {shown}")
        return value

    def report(self, intersection: str, fault: str, stand_in: str) -> None:
        """`fault` starts with its place in the file."""
        source = f"intersection {intersection}" if intersection else self.title
        self.faults[bad_cell(source, self.sheet.path.parent, fault, stand_in)] = None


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

    @property
    def faults(self) -> list[Finding]:
        """The bad cells among those that have been read."""
        return [fault for name in SECTIONS for fault in getattr(self, name).faults]

    def groups(self, intersection: str, direction: str) -> list[str]:
        """The lane groups of one approach that lead somewhere, from left to right."""
        columns = (direction + turn for turn in TURNS)
        return [
            c for c in columns if any(self.lanes.text(intersection, record, c) for record in ("Dest Node", "Lanes"))
        ]

    def volume(self, intersection: str, group: str) -> Volume:
        growth = self.lanes.number(intersection, "Growth", group, 100) / 100
        heavy = self.lanes.number(intersection, "HeavyVehicles", group) / 100
        return Volume(self.lanes.number(intersection, "Volume", group) * growth, heavy)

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
        if any(row.cells[1:]):  # Else it is a remark, or a title.
            section.report("", f"{section.sheet.place(row.line, 'INTID')}: the cell is empty.", "the row is left out")
        return
    earlier = section.rows.setdefault(intersection, {}).setdefault(record, row)
    if earlier.cells != row.cells:
        fault = f"{section.sheet.place(row.line)}: it repeats line {earlier.line} with other values."
        section.report(intersection, fault, "the first is used")
