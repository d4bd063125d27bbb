"""A column of moments, as seconds since 1970 on the local clock."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from greenspin.errors import InputError
from greenspin.io.tables import clock
from greenspin.io.tables.records import Record, RecordTable

_PLAIN_SECONDS = re.compile(r"\d{1,7}([.,]\d+)?|\d(\.\d+)?[eE]\+?0?[0-6]")


def zone_named(name: str) -> tzinfo:
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(f"--timezone {name!r}: no such time zone. Write its name like Europe/Lisbon.") from error


def of_table(table: RecordTable, records: Sequence[Record], zone: tzinfo, notes: list[str]) -> np.ndarray | None:
    """From the column `time`, the column `date`, or the two together; None if the table has neither."""
    if not (table.has("time") or table.has("date")):
        return None
    written = [record.text("time" if table.has("time") else "date") for record in records]
    if table.has("time") and table.has("date"):
        for n, record in enumerate(records):
            if bare := re.fullmatch(r"(?:1899-12-3[01] )?(\d\d?:.*)", written[n]):
                written[n] = f"{record.text('date').removesuffix(' 00:00:00')} {bare[1]}"
    return seconds(written, lambda n: records[n].place("time"), zone, notes)


def seconds(written: Sequence[str], place: Callable[[int], str], zone: tzinfo, notes: list[str]) -> np.ndarray:
    """A column of small plain numbers is seconds on a simulation's clock, unless they are a spreadsheet's days.

    What had to be assumed is added to `notes`.
    """
    if written and all(map(_PLAIN_SECONDS.fullmatch, written)):
        values = np.array([text.replace(",", ".") for text in written], dtype=float)
        if not (values.min() > 20000 and values.max() < 80000 and (np.abs(values - values.round(3)) > 1e-7).any()):
            return values
    stamps = {}
    for n, text in enumerate(written):
        if text not in stamps:
            if (stamp := clock.stamp(text)) is None:
                raise InputError(
                    f"{place(n)}: {text[:40]!r} is not a time. Write it like 2024-05-31 07:15:00, or as Unix time."
                )
            stamps[text] = stamp
    days, found = clock.settle(stamp.day for stamp in stamps.values()), {}
    if list(days.values()) == [None]:  # Within one day, the order of day and month changes no length of time.
        (day,) = days
        days[day] = clock.readings(day)[-1]
        notes.append(f"{place(0)}: {day!r} may be day-first or month-first, and is taken as {days[day]}.")
    for text, stamp in stamps.items():
        if days and days.get(stamp.day) is None:
            doubt = "may be day-first or month-first" if stamp.day else "has no date, and other rows have"
            raise InputError(f"{place(written.index(text))}: {text!r} {doubt}. Write dates like 2024-05-31.")
        found[text] = clock.local_seconds(stamp, days.get(stamp.day) or date(1970, 1, 1), zone)
    return np.array([found[text] for text in written])
