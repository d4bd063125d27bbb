"""When each row of a table of counts was counted."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.counts.layout import Block, half_of_day
from greenspin.io.counts.rows import Entry
from greenspin.io.tables import clock
from greenspin.io.tables.clock import DAY, HALF_DAY, HOUR, Stamp
from greenspin.io.tables.records import key


class When(NamedTuple):
    day: str
    start: float | None
    end: float | None

    @property
    def mark(self) -> float:
        return self.start if self.start is not None else self.end or 0

    def lasting(self, seconds: float) -> "When":
        """With the start or the end that it lacks."""
        if self.start is None:
            return self if self.end is None else self._replace(start=(self.end - seconds) % DAY)
        return self._replace(end=self.start + seconds) if self.end is None else self


class _Written(NamedTuple):
    """`first` is a row's first time, and `last` its second, if it has two."""

    entry: Entry
    first: Stamp
    last: Stamp | None


def steps(times: Iterable[When]) -> list[float]:
    """The steps between times of day, the commonest first."""
    found = Counter(min(b - a, DAY - (b - a)) or DAY for a, b in pairwise(sorted({when.mark for when in times})))
    return sorted(found, key=lambda size: (-found[size], size))


def of_entries(block: Block, entries: list[Entry], notes: list[str]) -> list[When]:
    if not block.timed:
        return [When(entry.cells.get("date", ""), None, None) for entry in entries]
    in_hours = _in_hours(block, entries)
    written = [_written(block, entry, in_hours=in_hours) for entry in entries]
    days = [each.first.day or each.entry.cells.get("date", "") for each in written]
    counts = defaultdict(list)
    for n, entry in enumerate(entries):
        counts[entry.cells.get("site"), days[n]].append(n)
    found: dict[int, When] = {}
    for (_, day), rows in counts.items():
        own = [written[n] for n in rows]
        times = [_when(block, day, *pair) for pair in zip(own, _on_the_day(block, own, notes), strict=True)]
        # A workbook may give one count by the quarter and again by the hour, so a table keeps its own beat.
        beat = steps(times) or [HOUR] * bool(re.search(r"(?<!quarter.)hour|60", block.sheet.name.lower()))
        if beat[:1] == [HOUR] or (len(beat) == 1 and beat[0] < HOUR and len(set(times)) > 3):
            times = [when.lasting(beat[0]) for when in times]
        found |= dict(zip(rows, times, strict=True))
    return [found[n] for n in range(len(entries))]


def _heading(block: Block) -> str:
    return block.header.cell(block.roles.get("start", block.roles.get("end", 0)))


def _in_hours(block: Block, entries: list[Entry]) -> bool:
    """Whether a bare 15 is an hour, as beside 16 or 15:30. Beside 30 and 715 it is minutes."""
    times, heading = {entry.time for entry in entries}, _heading(block)
    if not all(re.fullmatch(r"[012]?\d([.,][05]0)?", text) for text in times):
        return not all(map(str.isdigit, times))
    whole = all(map(str.isdigit, times))
    if whole and re.search("hour|time|start|end", key(heading)) and times != {"0", "15"}:
        return True
    if any(text.endswith("50") or (whole and int(text) % 5) for text in times):
        raise InputError(
            f"{block.sheet.place(entries[0].row.line, heading)}: these numbers may be hours, minutes or the "
            "intervals' own numbers. Write times like 07:15."
        )
    return False


def _written(block: Block, entry: Entry, *, in_hours: bool) -> _Written:
    spans = []
    for role in ("start", "end"):
        if role in entry.cells:
            text = entry.cells[role]
            if (span := clock.span(f"{text}:00" if in_hours and re.fullmatch(r"\d\d?", text) else text)) is None:
                raise InputError(
                    f"{block.sheet.place(entry.row.line, block.header.cell(block.roles[role]))}: {text[:40]!r} is not "
                    "a time. Write it like 07:15 or 2024-05-31 07:15, or `Total` if the row is one."
                )
            spans.append(span)
    first, last = spans[0]
    if last is None and len(spans) > 1:
        first, last = clock.between(first, spans[1][0])
    if first.either_half and (half := half_of_day([entry.cells.get("half", "")])) is not None:
        stated = replace(first, seconds=first.seconds % HALF_DAY + half, twelve_hour=True, either_half=False)
        first, last = stated, last and replace(last, seconds=(last.seconds + stated.seconds - first.seconds) % DAY)
    return _Written(entry, first, last)


def _when(block: Block, day: str, written: _Written, seconds: float) -> When:
    entry, first, last = written
    time = round(seconds)
    if last:
        return When(day, time, round(last.seconds + seconds - first.seconds))
    if "start" not in entry.cells:
        return When(day, None, time)
    if not entry.cells.get("minutes"):
        return When(day, time, None)
    if not 1 <= 60 * (minutes := block.sheet.number(entry.cells["minutes"], entry.row.line, "minutes")) <= DAY:
        raise InputError(f"{block.sheet.place(entry.row.line)}: it lasts {minutes:g} minutes. Give from 1 to 1440.")
    return When(day, time, time + round(60 * minutes))


def _runs(rows: list[_Written]) -> Iterator[list[tuple[_Written, float]]]:
    """Rows that follow each other closely on the face of a clock, each with its seconds since the first of them."""
    run = [(rows[0], 0.0)]
    for before, row in pairwise(rows):
        step = (row.first.seconds - before.first.seconds + HOUR) % HALF_DAY - HOUR
        adjoins = before.last and (row.first.seconds - before.last.seconds) % HALF_DAY == 0
        if (step <= HOUR or adjoins) and row.entry.half == before.entry.half:
            run.append((row, run[-1][1] + step))
        else:
            yield run
            run = [(row, 0.0)]
    yield run


def _on_the_day(block: Block, rows: list[_Written], notes: list[str]) -> list[float]:
    """Each row's first time on the 24-hour clock. One without AM or PM follows on from its neighbours."""
    marked = any(row.first.twelve_hour for row in rows)
    if not marked and not all(row.first.either_half for row in rows):
        return [row.first.seconds for row in rows]
    found: list[float] = []
    earlier: dict[float, float] = {}
    for run in _runs(rows):
        opening, place = run[0][0], block.sheet.place(run[0][0].entry.row.line)
        origin = next((row.first.seconds - since for row, since in run if not row.first.either_half), None)
        if origin is None and opening.entry.half is not None and not opening.first.twelve_hour:
            origin = opening.first.seconds % HALF_DAY + opening.entry.half
        elif origin is None:
            origin = earlier.get(opening.first.seconds % HALF_DAY, opening.first.seconds)
            if not opening.first.twelve_hour and origin % HALF_DAY not in earlier:
                _doubt(place, opening, found[-1] if found else None, origin + run[-1][1], notes)
        for row, since in run:
            seconds = (origin + since) % DAY if row.first.either_half else row.first.seconds
            if found and since and (seconds - origin - since) % DAY and seconds % HALF_DAY < HOUR:
                _refuse_wrong_twelve(block, row, seconds - found[-1])
            origin = seconds - since
            found.append(seconds)
            earlier[seconds % HALF_DAY] = seconds
    return found


def _doubt(place: str, row: _Written, before: float | None, until: float, notes: list[str]) -> None:
    """Speak up where times that nothing puts in the morning or the afternoon are unlikely to be as written."""
    text, start = row.entry.time, row.first.seconds
    goes_back = before is not None and start + HOUR < before
    if before is not None and goes_back and (before >= HALF_DAY + HOUR or re.match(r"[1-6]\D", text)):
        raise InputError(
            f"{place}: {text} comes after {clock.hhmm(before)}, so it may be in the morning or the afternoon. "
            "Add AM and PM, or use the 24-hour clock."
        )
    if until >= HALF_DAY + HOUR or (start < 6 * HOUR and until < 7 * HOUR and not row.first.day):
        taken = clock.period_text(start, until)
        notes.append(f"{place}: no AM or PM is given, so the times from here are taken as {taken}.")


def _refuse_wrong_twelve(block: Block, row: _Written, step: float) -> None:
    if row.first.twelve_hour and HALF_DAY < step % DAY <= HALF_DAY + HOUR:
        raise InputError(
            f"{block.sheet.place(row.entry.row.line)}: {row.entry.time} is twelve hours from the row before. "
            "Write 12:00 PM for noon and 12:00 AM for midnight."
        )
