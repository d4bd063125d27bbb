"""A column of moments, as seconds since 1970 on the local clock."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from greenspin.errors import InputError
from greenspin.io.tables import clock
from greenspin.io.tables.clock import DAY, HOUR
from greenspin.io.tables.records import Record, RecordTable

SILENCE_SECONDS = 600.0
"""After so long without a row, a controller was not being logged, and a vehicle has ended its trip."""
_PLAIN_SECONDS = re.compile(r"\d{1,7}([.,]\d+)?|\d(\.\d+)?[eE]\+?0?[0-6]")
# One zone for each common rule by which clocks go back.
_CHANGING_ZONES = (
    "America/New_York America/Havana America/Santiago Europe/London Europe/Berlin Europe/Athens Africa/Cairo "
    "Asia/Jerusalem Australia/Sydney Pacific/Auckland"
)


@dataclass(frozen=True)
class Calendar:
    """What the user says of a file's times: their `zone`, and the `order` of day and month."""

    zone: tzinfo = UTC
    order: str = ""

    @classmethod
    def named(cls, zone: str, order: str = "") -> "Calendar":
        if order not in ("", *clock.DATE_ORDERS):
            raise InputError(f"--date-order {order[:40]!r}: write day-first or month-first.")
        try:
            return cls(UTC if zone.upper() == "UTC" else ZoneInfo(zone), order)
        except (ZoneInfoNotFoundError, ValueError, OSError) as error:
            raise InputError(f"--timezone {zone!r}: no such time zone. Write its name like Europe/Lisbon.") from error


UNSTATED = Calendar()


@dataclass(frozen=True)
class Moments:
    """`local` is seconds since 1970 on the local clock, and `utc` is NaN where a row does not say how far off that is.

    What has to be assumed is added to `notes`.
    """

    local: np.ndarray
    utc: np.ndarray
    place: Callable[[int], str]
    zone: tzinfo = UTC
    notes: list[str] = field(default_factory=list)
    dated: bool = False
    whole_minutes: bool = False

    def steady(self, rows: np.ndarray) -> np.ndarray:
        """The times of one source's rows, on a clock that is never reset. NaN is a time that cannot be told."""
        local = self.local[rows]
        if not np.isnan(self.utc[rows]).any():
            return self.utc[rows]
        if not self.dated:
            steps = np.diff(local, prepend=local[0])
            past_midnight = steps < SILENCE_SECONDS - DAY
            return local + DAY * np.cumsum(past_midnight) if (past_midnight == (steps < -1)).all() else local
        hours = np.unique(local // HOUR) * HOUR
        ahead = np.array([0.0, *(_ahead(self.zone, start) for start in hours.tolist())])
        times = np.subtract(local, ahead[np.searchsorted(hours, local, "right")], out=local)
        for start in hours.tolist():
            if _comes_twice(self.zone, start):
                self._unfold(rows, start, times)
        return times

    def _unfold(self, rows: np.ndarray, start: float, times: np.ndarray) -> None:
        """Where the hour from `start` was lived twice, move its second pass an hour on in `times`."""
        local = self.local[rows]
        inside = np.flatnonzero((start <= local) & (local < start + HOUR))
        if np.sign(np.diff(local)).sum() < 0:  # The newest row is first.
            inside = inside[::-1]
        back = np.flatnonzero(np.diff(local[inside]) < -5) + 1
        near = np.sort(local[(np.abs(local - start - HOUR / 2) < 2.5 * HOUR) & (local // HOUR != start // HOUR)])
        logged = np.minimum(np.diff(near), SILENCE_SECONDS).sum()
        when = f"{clock.iso(start)[:16]}-{clock.hhmm(start % DAY + HOUR)}"
        if len(back) == 1:
            inside = inside[back[0] :]
            times[inside] += HOUR
            note = f"the clock goes back here, so {when} is taken to come twice."
        elif len(near) > 30 and logged > SILENCE_SECONDS and len(inside) > 1.6 * HOUR * len(near) / logged:
            times[inside] = np.nan
            note = f"{when} came twice and its rows are mixed, so they are left out. Export the times in UTC."
        else:
            if self.zone is not UTC or not len(near):
                doubt = f"where clocks go back, {when} comes twice. If this file holds both, export it in UTC."
                self.notes.append(f"{self.place(rows[inside[0]])}: {doubt}")
            return
        if self.zone is UTC:
            times[local >= start + HOUR] += HOUR
        self.notes.append(f"{self.place(rows[inside[0]])}: {note}")


@lru_cache(maxsize=16384)
def _comes_twice(zone: tzinfo, hour: float) -> bool:
    """Whether clocks go back over an hour in `zone` or, if none was named, anywhere."""
    zones = map(ZoneInfo, _CHANGING_ZONES.split()) if zone is UTC else [zone]
    return any(_ahead(each, hour, fold=1) < _ahead(each, hour) for each in zones)


def _ahead(zone: tzinfo, local: float, fold: int = 0) -> float:
    """How far a local time is ahead of UTC: the first time that it comes or, with `fold`, the second."""
    moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=min(max(local, 0), 4e9))
    return (moment.replace(fold=fold).utcoffset() or timedelta()).total_seconds()


def of_table(table: RecordTable, records: Sequence[Record], calendar: Calendar, notes: list[str]) -> Moments | None:
    """From the column `time`, the column `date`, or the two together; None if the table has neither."""
    if not (table.has("time") or table.has("date")):
        return None
    written = [record.text("time" if table.has("time") else "date") for record in records]
    if table.has("time") and table.has("date"):
        for n, record in enumerate(records):
            if bare := re.fullmatch(r"(?:1899-12-3[01] )?(\d\d?:.*)", written[n]):
                written[n] = f"{record.text('date').removesuffix(' 00:00:00')} {bare[1]}"
    return moments(written, lambda n: records[n].place("time"), calendar, notes)


def moments(written: Sequence[str], place: Callable[[int], str], calendar: Calendar, notes: list[str]) -> Moments:
    """A column of small plain numbers is seconds on a simulation's clock, unless they are a spreadsheet's days."""
    if written and all(map(_PLAIN_SECONDS.fullmatch, written)):
        values = np.array([text.replace(",", ".") for text in written], dtype=float)
        if not (values.min() > 20000 and values.max() < 80000 and (np.abs(values - values.round(3)) > 1e-7).any()):
            return Moments(values, values, place)
    stamps = {}
    for n, text in enumerate(written):
        if text not in stamps:
            if (stamp := clock.stamp(text)) is None:
                cure = "Write it like 2024-05-31 07:15:00, or as Unix time"
                if re.fullmatch(r"\d\d:\d\d[.,]\d", text):
                    cure = "A spreadsheet has saved only its minutes and seconds; use the file as it was exported"
                raise InputError(f"{place(n)}: {text[:40]!r} is not a time. {cure}.")
            stamps[text] = stamp
    days, found = _days(stamps, lambda text: place(written.index(text)), calendar.order, notes), {}
    for text, stamp in stamps.items():
        day = days.get(stamp.day, date(1970, 1, 1))
        utc = np.nan if stamp.offset is None else clock.local_seconds(stamp, day)
        found[text] = (clock.local_seconds(stamp, day, calendar.zone), utc)
    local, universal = np.array([found[text] for text in written]).reshape(-1, 2).T
    # A few rows may fall on the minute by chance.
    no_seconds = not (local % 60).any() and (len(written) > 9 or all(text.count(":") == 1 for text in stamps))
    return Moments(local, universal, place, calendar.zone, notes, bool(days), no_seconds)


def _days(stamps: dict[str, clock.Stamp], place: Callable[[str], str], order: str, notes: list[str]) -> dict[str, date]:
    """The order of day and month is asked for only where it changes a length of time: across a midnight."""
    examples = {stamp.day: text for text, stamp in reversed(stamps.items())}
    if "" in examples and len(examples) > 1:
        raise InputError(f"{place(examples[''])}: {examples['']!r} has no date, and other rows have. Add it.")
    days = clock.settle(examples, order)
    if order and (wrong := [day for day in days if _contradicts(day, order)]):
        raise InputError(f"{place(examples[wrong[0]])}: {wrong[0]!r} is not {order}. Correct it, or --date-order.")
    if unsettled := [day for day in reversed(examples) if day and days[day] is None]:
        doubt = f"{place(examples[unsettled[0]])}: {unsettled[0]!r} may be day-first or month-first"
        late = {stamp.day for stamp in stamps.values() if stamp.seconds > DAY - SILENCE_SECONDS}
        early = {stamp.day for stamp in stamps.values() if stamp.seconds < SILENCE_SECONDS}
        options = [clock.settle(examples, each) for each in reversed(clock.DATE_ORDERS)]
        numbers = [{day: found.toordinal() for day, found in option.items() if found} for option in options]
        if any(None in option.values() for option in options) or any(
            {number[day] + 1 for day in late} & {number[day] for day in early} for number in numbers
        ):
            raise InputError(f"{doubt}. Pass --date-order day-first or --date-order month-first.")
        days = options[int(np.argmin([np.ptp(list(number.values())) for number in numbers]))]
        notes.append(f"{doubt}, and is taken as {days[unsettled[0]]}. Say otherwise with --date-order.")
    return {text: day for text, day in days.items() if day}


def _contradicts(day: str, order: str) -> bool:
    found = re.match(r"(\d\d?)[/.-](\d\d?)[/.-]", day)
    return not clock.readings(day, order) or bool(found and int(found[2 if order == "day-first" else 1]) > 12)
