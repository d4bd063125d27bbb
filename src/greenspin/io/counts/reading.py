"""Turning and link counts, as counting firms and cities save them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from greenspin.errors import InputError
from greenspin.io.counts import utdf
from greenspin.io.counts.labels import Label, opposite
from greenspin.io.counts.layout import Block, find_blocks
from greenspin.io.counts.rows import When, is_summary, row_label, time_of
from greenspin.io.counts.sites import MOST_PEOPLE, CountInterval, Counts, Site, Stream
from greenspin.io.tables import clock
from greenspin.io.tables.records import plain_id
from greenspin.io.tables.sheets import Row, Sheet, read_sheets, table_files
from greenspin.io.utdf.sections import read as read_utdf

MAX_PER_HOUR = 50_000
_BLANKS = ("", "-", "–", "—", "*")


@dataclass
class _Tally:
    """A site's numbers as written: by time, stream and class, each with its kind of vehicle and its place."""

    site: Site
    cells: dict[When, dict[tuple[Stream, str], tuple[str, float, str]]] = field(default_factory=dict)
    places: dict[When, str] = field(default_factory=dict)
    filled: set[When] = field(default_factory=set)
    people: dict[When, dict[Stream, dict[tuple[bool, str, str], float]]] = field(default_factory=dict)
    """Each figure is known by whether it is a total, and by its heading and class."""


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
            hourly += utdf.sites(read_utdf(file))
        else:
            reader.add_file(sheets)
    sites = hourly + [site for tally in reader.tallies.values() if (site := reader.finish(tally)).volumes]
    if not sites:
        raise InputError(f"{reader.notes[0] if reader.notes else f'{path}: no row holds a count.'} Fill in the counts.")
    return Counts(sites, reader.notes)


class _CountReader:
    def __init__(self, approaches: str) -> None:
        self.approaches = approaches
        self.tallies: dict[str, _Tally] = {}
        self.notes: list[str] = []
        self.left_out: dict[str, float] = defaultdict(float)
        self.in_block: set[tuple[str, When, tuple[Stream, str]]] = set()

    def add_file(self, sheets: list[Sheet]) -> None:
        path = sheets[0].path
        blocks = [block for sheet in sheets for block in find_blocks(sheet)]
        # Beside counts by time, a table without times is their summary.
        blocks = [block for block in blocks if block.timed] or blocks
        if not blocks:
            raise InputError(
                f"{path}: no table of counts was found. Head the columns like `time, NBL, NBT, NBR` "
                "or like `site, time, direction, turn, count`."
            )
        self.left_out.clear()
        for block in blocks:
            self._add_block(block)
        if parts := [f"{count:,.0f} {what}" for what, count in self.left_out.items() if count and what != "derived"]:
            self.notes.append(f"{path}: left out {', '.join(parts)}.")

    def _add_block(self, block: Block) -> None:
        names = [block.header.cell(n) for n in block.unread if any(row.cell(n).isdigit() for row in block.rows[:50])]
        if names := [name for name in names if not re.search(r"(^|[\W_])(id|type|code|px)$", name, re.IGNORECASE)]:
            self.notes.append(f"{block.sheet.place(block.header.line)}: not read as counts: {', '.join(names[:12])}.")
        latest: dict[tuple[str, str], tuple[float, str]] = {}
        carried: dict[str, str] = {}
        self.in_block.clear()
        for row in block.rows:
            cells = {role: row.cell(column) for role, column in block.roles.items()}
            if is_summary(block, row, cells):
                continue
            # A merged cell, or one left blank to mean "as above", holds its text in the first row only.
            carried |= {role: cells[role] for role in ("site", "date", "direction", "leg") if cells.get(role)}
            cells |= carried
            when, tally = time_of(block, row, cells), self._tally(block, row, cells)
            if when.start is not None:
                time, site_day = (when.start, cells.get("start", "")), (tally.site.name, when.day)
                if site_day in latest and when not in tally.cells:
                    _refuse_twelve_hour_clock(block, row, *time, *latest[site_day])
                latest[site_day] = time
            self._add_row(block, row, cells, when, tally)

    def _tally(self, block: Block, row: Row, cells: dict[str, str]) -> _Tally:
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
            self.tallies[identity] = _Tally(Site(name, path.name, block.sheet.place(line), position))
        return self.tallies[identity]

    def _add_row(self, block: Block, row: Row, cells: dict[str, str], when: When, tally: _Tally) -> None:
        described, roads = row_label(block, row, cells)
        found = tally.cells.setdefault(when, {})
        tally.places.setdefault(when, block.sheet.place(row.line))
        for column, own in block.values.items():
            meaning, text, heading = own | described, row.cell(column), block.header.cell(column)
            if meaning.other == "derived":
                continue
            place = block.sheet.place(row.line, heading)
            count = 0.0 if text in _BLANKS else block.sheet.number(text, row.line, heading, whole=True)
            if count < 0:
                raise InputError(f"{place}: the count is {text}, and a count cannot be negative. Correct or empty it.")
            if text not in _BLANKS:
                tally.filled.add(when)
            crossing = meaning.other == "pedestrians" and described.other != "bicycles" and not meaning.turn
            # A crosswalk's bare compass point is its side of the junction.
            if crossing and (direction := meaning.travel(self.approaches or "origin")):
                if count > MOST_PEOPLE:
                    raise InputError(f"{place}: {count:,.0f} people are more than any crosswalk carries. Correct it.")
                figures = tally.people.setdefault(when, {}).setdefault(Stream(direction), {})
                figure = (meaning.total, heading, cells.get("class", ""))
                figures[figure] = max(count, figures.get(figure, 0.0))
                continue
            if meaning.other:
                self.left_out[meaning.other] += count
                continue
            named_at = block.sheet.place(block.header.line if own.turn or own.compass else row.line, heading)
            slot = (Stream(roads=roads) if roads else self._stream(meaning, named_at), meaning.class_name)
            # Another table may repeat a figure, as a list of the peak hour does.
            if slot in found and (found[slot][1] != count or (tally.site.name, when, slot) in self.in_block):
                raise InputError(
                    f"{place}: {slot[0]} at {tally.site.name!r} is counted again for the same time; "
                    f"see {found[slot][2]}. Remove one, or tell them apart by site, date, approach or class."
                )
            self.in_block.add((tally.site.name, when, slot))
            found[slot] = (meaning.kind, count, place)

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

    def finish(self, tally: _Tally) -> Site:
        for when in tally.cells.keys() - tally.filled:
            del tally.cells[when]
        empty = [place for when, place in tally.places.items() if when not in tally.filled]
        self.notes += [f"{place}: this interval is empty, so it is taken as not counted." for place in empty[:20]]
        days = clock.settle(when.day for when in tally.cells)
        for when, interval in self._intervals(tally):
            interval = interval._replace(day=str(days.get(when.day) or when.day))
            volumes = _by_kind(tally.cells[when])
            for _, count, place in tally.cells[when].values():
                if count > MAX_PER_HOUR * max(interval.seconds / 3600, 0.25):
                    raise InputError(f"{place}: {count:,.0f} vehicles are more than any road carries. Correct it.")
            tally.site.volumes.setdefault(interval, {}).update(volumes)
            for stream, figures in tally.people.get(when, {}).items():
                parts = sum(count for (total, _, _), count in figures.items() if not total)
                tally.site.people.setdefault(interval, {})[stream] = {"walk": max(parts, *figures.values())}
        _drop_sums(tally.site)
        return tally.site

    def _intervals(self, tally: _Tally) -> Iterator[tuple[When, CountInterval]]:
        """Where only starts or only ends are given, an interval is as long as the commonest step between them."""
        marks = sorted({when.start if when.start is not None else when.end or 0 for when in tally.places})
        steps = Counter(b - a for a, b in pairwise(marks))
        step = min(steps, key=lambda size: (-steps[size], size), default=3600)
        open_ended = [when for when in tally.cells if when.start is None or when.end is None]
        if open_ended and not steps:
            self.notes.append(
                f"{tally.places[open_ended[0]]}: no length of time is given, so the count is taken as one hour's."
            )
        taken: dict[str, list[tuple[float, float, When]]] = defaultdict(list)
        for when in tally.cells:
            start = when.start if when.start is not None or when.end is None else (when.end - step) % clock.DAY
            seconds = step if start is None or when.end is None else (when.end - start) % clock.DAY or clock.DAY
            # 07:00-07:14 is a quarter of an hour.
            seconds += 60 * (seconds % 300 == 240) + (seconds % 60 == 59)
            taken[when.day].append((start or 0, seconds, when))
            yield when, CountInterval(when.day, start, seconds)
        for spans in taken.values():
            for (start, seconds, first), (following, _, second) in pairwise(sorted(spans, key=lambda span: span[:2])):
                if following < start + seconds:
                    raise InputError(
                        f"{tally.places[second]}: this interval overlaps that of {tally.places[first]}. "
                        "Correct the time, or remove the row if it is a sum of others."
                    )


def _refuse_twelve_hour_clock(block: Block, row: Row, start: float, text: str, before: float, before_text: str) -> None:
    """A time without AM or PM must follow on from the row before it."""
    if "m" in before_text[-2:].lower():
        doubtful = re.match(r"(0?[1-9]|1[0-2]):", text) and (start - before) % clock.DAY >= clock.HALF_DAY
    else:
        doubtful = re.match(r"[1-6]:", text) and start + 3600 < before < 13 * 3600
    if doubtful and re.fullmatch(r"\d+:\d\d(\s*-\s*\d+:\d\d)?", text):
        raise InputError(
            f"{block.sheet.place(row.line)}: {text} comes after {clock.hhmm(before)}, so it may be in the "
            "morning or the afternoon. Add AM and PM, or use the 24-hour clock."
        )


def _by_kind(cells: dict[tuple[Stream, str], tuple[str, float, str]]) -> dict[Stream, dict[str, float]]:
    """Classes are added up. Beside a figure for all vehicles, they say how many of those were not cars."""
    volumes: dict[Stream, dict[str, float]] = defaultdict(dict)
    for (stream, _), (kind, count, _) in cells.items():
        volumes[stream][kind] = volumes[stream].get(kind, 0.0) + count
    for kinds in volumes.values():
        if (everything := kinds.pop("", None)) is not None and "car" not in kinds:
            kinds["car"] = max(0.0, everything - sum(kinds.values()))
    return volumes


def _drop_sums(site: Site) -> None:
    """An approach's total beside its turns, or the junction's beside its approaches, would count vehicles twice."""
    streams = site.totals()
    sums = {Stream(stream.direction) for stream in streams if stream.turn}
    sums |= {Stream() for stream in streams if stream.direction}
    for volumes in site.volumes.values():
        for stream in sums & volumes.keys():
            del volumes[stream]
