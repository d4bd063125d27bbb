"""Turning and link counts, as counting firms and cities save them."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from greenspin.errors import InputError
from greenspin.io.counts import times, utdf
from greenspin.io.counts.labels import Label, opposite
from greenspin.io.counts.layout import Block, find_blocks
from greenspin.io.counts.rows import entries, row_label
from greenspin.io.counts.sites import Counts, Site, Stream
from greenspin.io.counts.tally import Figure, Series, Tally
from greenspin.io.tables.records import is_missing, plain_id
from greenspin.io.tables.sheets import Row, Sheet, read_sheets, table_files
from greenspin.io.utdf.sections import read as read_utdf

_MOST_NOTES = 100


def read(path: Path, approaches: str = "") -> Counts:
    """The counts of a file or folder. `approaches` (travel or origin) settles what a bare `North` means."""
    if approaches not in ("", "travel", "origin"):
        raise InputError(f"--approaches {approaches!r}: write travel (North is northbound) or origin (the north leg).")
    if not (files := table_files(path)):
        raise InputError(f"{path}: this folder holds no CSV, XLS or XLSX file. Name the one that holds the counts.")
    reader, hourly = _CountReader(approaches), []
    for file in files:
        sheets = read_sheets(file)
        if any(row.cells[0].lower() == "[lanes]" for row in sheets[0].rows):
            hourly += utdf.sites(volumes := read_utdf(file))
            reader.notes += [fault.message for fault in volumes.faults]
        else:
            reader.add_file(sheets)
    sites = hourly + [site for tally in reader.tallies.values() if (site := tally.finish()).volumes]
    if not sites:
        raise InputError(f"{reader.notes[0] if reader.notes else f'{path}: no row holds a count.'} Fill in the counts.")
    notes = list(dict.fromkeys(reader.notes))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"... and {len(notes) - _MOST_NOTES:,} more."]
    return Counts(sites, notes)


class _CountReader:
    def __init__(self, approaches: str) -> None:
        self.approaches = approaches
        self.tallies: dict[str, Tally] = {}
        self.notes: list[str] = []
        self.left_out: dict[str, float] = defaultdict(float)

    def add_file(self, sheets: list[Sheet]) -> None:
        path = sheets[0].path
        found = [block for sheet in sheets for block in find_blocks(sheet)]
        # Beside counts by time, a table without times is their summary.
        blocks = [block for block in found if block.timed] or found
        if not blocks:
            raise InputError(
                f"{path}: no table of counts was found. Head the columns like `time, NBL, NBT, NBR` "
                "or like `site, time, direction, turn, count`."
            )
        self.left_out.clear()
        # A workbook of one site and day may name them on its first sheet alone.
        titles = [block.title for block in found]
        roles = ("site", "date", "latitude", "longitude")
        stated = {role: {title[role][0]: title[role] for title in titles if role in title} for role in roles}
        shared = {role: next(iter(values.values())) for role, values in stated.items() if len(values) == 1}
        for block in blocks:
            self._add_block(replace(block, title=(shared if len(stated["site"]) < 2 else {}) | block.title))
        if parts := [f"{count:,.0f} {what}" for what, count in self.left_out.items() if count]:
            self.notes.append(f"{path}: left out {', '.join(parts)}.")

    def _add_block(self, block: Block) -> None:
        names = [block.header.cell(n) for n in block.unread if any(row.cell(n).isdigit() for row in block.rows[:50])]
        if names := [name for name in names if not re.search(r"(^|[\W_])(id|type|code|px)$", name, re.IGNORECASE)]:
            self.notes.append(f"{block.sheet.place(block.header.line)}: not read as counts: {', '.join(names[:12])}.")
        rows = entries(block, self.notes)
        for (row, cells, _), when in zip(rows, times.of_entries(block, rows, self.notes), strict=True):
            described, roads = row_label(block, row, cells)
            written = self._tally(block, row, cells).written
            for column, own in block.values.items():
                meaning = own | described
                if described.other == "bicycles":  # On a crosswalk too.
                    meaning = replace(meaning, other="bicycles")
                if "derived" not in (own.other, described.other):
                    figure = _figure(block, row, column)
                    if series := self._series(meaning, roads, figure):
                        written.append((when, series, figure))

    def _tally(self, block: Block, row: Row, cells: dict[str, str]) -> Tally:
        stated = block.title | {role: (text, row.line) for role, text in cells.items() if text}
        position, line = None, stated.get("site", ("", row.line))[1]
        if "latitude" in stated and "longitude" in stated:
            lon, lat = (block.sheet.number(*stated[role], role) for role in ("longitude", "latitude"))
            position, line = (lon, lat), stated["latitude"][1]
            if abs(lat) > 90 or abs(lon) > 180:
                cure = "Swap the two" if abs(lon) <= 90 and abs(lat) <= 180 else "Write them in degrees"
                raise InputError(f"{block.sheet.place(line)}: latitude {lat:g}, longitude {lon:g} is no place. {cure}.")
        path = block.sheet.path
        unnamed = f"{position[1]:.5f} {position[0]:.5f}" if position and "latitude" in cells else path.stem
        name = " ".join(plain_id(stated["site"][0]).split()) if "site" in stated else unnamed
        identity = name.casefold()
        if identity not in self.tallies:
            self.tallies[identity] = Tally(Site(name, path.name, block.sheet.place(line), position), self.notes)
        return self.tallies[identity]

    def _series(self, meaning: Label, roads: tuple[str, ...], figure: Figure) -> Series | None:
        """What a figure counts; None if that is of no use."""
        block, own = figure.block, figure.block.values[figure.column]
        heading = block.header.cell(figure.column)
        # A crosswalk's bare compass point is its side of the junction.
        if meaning.other == "pedestrians" and (side := meaning.travel(self.approaches or "origin")):
            turn = own.turn if own.other else meaning.turn
            if turn:
                self.notes.append(
                    f"{block.sheet.place(block.header.line)}: people who are counted by turn are put on the "
                    "crosswalk of their approach."
                )
            return Series(Stream(side), "walk", "total" if meaning.total else f"{heading} {turn} {meaning.class_name}")
        if meaning.other:
            self.left_out[meaning.other] += figure.value or 0
            direction = meaning.other == "bicycles" and meaning.travel(self.approaches)
            return Series(Stream(direction, meaning.turn), "bicycles", heading) if direction else None
        named_at = block.sheet.place(block.header.line if own.turn or own.compass else figure.line, heading)
        return Series(
            Stream(roads=roads) if roads else self._stream(meaning, named_at), meaning.kind, meaning.class_name
        )

    def _stream(self, meaning: Label, place: str) -> Stream:
        direction = meaning.travel(self.approaches)
        if direction is None:
            raise InputError(
                f"{place}: a bare compass point may be where traffic comes from or where it heads. Pass "
                "--approaches origin if North is the north leg, or --approaches travel if it is northbound."
            )
        if meaning.direction and meaning.compass and meaning.sense == "origin" and meaning.compass == direction:
            raise InputError(
                f"{place}: the leg and the direction disagree: traffic that comes from this leg is "
                f"{opposite(direction)}, not {direction}. Correct one of them."
            )
        if meaning.turn and not direction:
            raise InputError(f"{place}: this turn belongs to no approach. Name the approach above its first column.")
        return Stream(direction, meaning.turn)


def _figure(block: Block, row: Row, column: int) -> Figure:
    text, heading = row.cell(column), block.header.cell(column)
    if (blank := not text.strip("-–—")) or is_missing(text):
        return Figure(0.0 if blank else None, blank, block, row.line, column)
    if (count := block.sheet.number(text, row.line, heading, whole=True)) < 0:
        raise InputError(
            f"{block.sheet.place(row.line, heading)}: the count is {text}, and a count cannot be negative. "
            "Correct it, or write * if it is missing."
        )
    return Figure(count, False, block, row.line, column)
