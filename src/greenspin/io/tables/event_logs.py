"""High-resolution controller logs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from operator import itemgetter
from pathlib import Path

import numpy as np

from greenspin.errors import InputError
from greenspin.io.tables import time_columns
from greenspin.io.tables.csv_out import write_csv
from greenspin.io.tables.records import Record, find_table, read_table
from greenspin.io.tables.sheets import read_sheets
from greenspin.io.tables.time_columns import SILENCE_SECONDS, UNSTATED, Calendar, Moments

HEADER = ("TimeStamp", "DeviceId", "EventId", "Parameter")
SIMULATED_DAY = datetime(2000, 1, 5)  # A Wednesday, as in the cabinet.
SIMULATED_MIDNIGHT = SIMULATED_DAY.replace(tzinfo=UTC).timestamp()
DEVICE = {
    "device": (
        "device_id",
        "signal_id",
        "location_identifier",
        "controller",
        "controller_id",
        "signal",
        "intersection_id",
    )
}
_EVENT = {
    "time": ("timestamp", "datetime", "event_time"),
    "event": ("event_id", "event_code", "event_type", "code"),
    "parameter": ("event_param", "event_parameter", "param"),
}
_OPTIONAL = DEVICE | {"date": ()}


@dataclass(frozen=True)
class Log:
    """One controller's events in order of time, each once.

    `local` is seconds since 1970 on the local clock. `times` start equal to it, and run on when clocks change.
    """

    device: str
    times: np.ndarray
    local: np.ndarray
    codes: np.ndarray
    parameters: np.ndarray
    repeats: int
    has_seconds: bool
    notes: list[str]

    @cached_property
    def silences(self) -> np.ndarray:
        """The index of each event after which nothing was logged for long."""
        return np.flatnonzero(np.diff(self.times) > SILENCE_SECONDS)

    def local_at(self, times: np.ndarray) -> np.ndarray:
        before = np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)
        return np.round(times + np.round(self.local[before] - self.times[before]), 3)

    def steady_at(self, local: float) -> float:
        """The first of the `times` at which the local clock showed that."""
        nearest = int(np.argmax(self.local >= min(local, self.local.max())))
        return local + round(self.times[nearest] - self.local[nearest])

    def between(self, begin: float, end: float) -> "Log":
        """Of the local clock."""
        kept = (begin <= self.local) & (self.local <= end)
        return replace(self, **{name: getattr(self, name)[kept] for name in ("times", "local", "codes", "parameters")})

    def by_parameter(self, *codes: int) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """The times and codes of such events, for each phase, channel or other parameter."""
        chosen = np.flatnonzero(np.isin(self.codes, codes, kind="sort"))
        chosen = chosen[np.argsort(self.parameters[chosen], kind="stable")]
        groups = np.split(chosen, np.flatnonzero(np.diff(self.parameters[chosen])) + 1)
        return {int(self.parameters[own[0]]): (self.times[own], self.codes[own]) for own in groups if len(own)}


def is_log(path: Path) -> bool:
    from greenspin.io.tables.long_logs import LongLog

    return path.is_file() and bool(LongLog.open(path, _EVENT, _OPTIONAL) or find_table(read_sheets(path), _EVENT))


def read(path: Path, calendar: Calendar = UNSTATED) -> Iterator[Log]:
    """One controller at a time, so that a log need not fit in memory."""
    from greenspin.io.tables.long_logs import LongLog

    long, found = LongLog.open(path, _EVENT, _OPTIONAL), False
    for device, moments, rows, codes, parameters in long.devices(calendar) if long else _devices(path, calendar):
        if moments.whole_minutes:
            moments.notes.append(
                f"{path}: the times have no seconds, so no green is measured. Use the log as it was exported."
            )
        ready, found = [_log(device, moments, rows, codes, parameters)], True
        del moments, rows, codes, parameters  # A month's rows would otherwise be held twice.
        yield ready.pop()
    if not found:
        raise InputError(f"{path}: the log holds no events. Check that it is the right file.")


def _devices(path: Path, calendar: Calendar) -> Iterator[tuple[str, Moments, np.ndarray, np.ndarray, np.ndarray]]:
    table = read_table(path, _EVENT, _OPTIONAL)
    records = list(table)
    moments = time_columns.of_table(table, records, calendar, [])
    if moments is None or not records:
        return
    events = np.array([(code(record, "event"), code(record, "parameter")) for record in records], np.int32)
    names, device = np.unique([record.id("device") or path.stem for record in records], return_inverse=True)
    by_device = np.split(np.argsort(device, kind="stable"), np.cumsum(np.bincount(device))[:-1])
    for name, rows in zip(names.tolist(), by_device, strict=True):
        yield name, replace(moments, notes=list(moments.notes)), rows, events[rows, 0], events[rows, 1]


def _log(device: str, moments: Moments, rows: np.ndarray, codes: np.ndarray, parameters: np.ndarray) -> Log:
    times = moments.steady(rows)
    back = np.flatnonzero(np.diff(times) < -5) + 1
    if 0 < len(back) <= min(3, len(rows) / 10):
        moments.notes.append(
            f"{moments.place(rows[back[0]])}: time runs back here. The rows are sorted by time; if the controller's "
            "clock was set, the greens around then are wrong."
        )
    told = len(times) - int(np.isnan(times).sum())
    order = np.lexsort((parameters, codes, times))[:told].astype(np.int32)
    if not moments.whole_minutes:  # Without seconds, equal rows are different events.
        differs = np.arange(told) == 0
        for column in (times, codes, parameters):
            differs[1:] |= np.diff(column[order]) != 0
        order = order[differs]
    times, local = times[order], moments.local[rows[order]]
    times += round(local[0] - times[0])
    repeats = told - len(order)
    return Log(device, times, local, codes[order], parameters[order], repeats, not moments.whole_minutes, moments.notes)


def write(path: Path, logs: Mapping[str, Iterable[tuple[float, int, int]]]) -> None:
    """Each controller's events as seconds after midnight, code and parameter."""
    events = sorted(
        ((time, device, int(code), value) for device, own in logs.items() for time, code, value in own),
        key=itemgetter(0),
    )
    stamps = {
        time: f"{SIMULATED_DAY + timedelta(seconds=time):%Y-%m-%d %H:%M:%S.%f}"[:-5]
        for time in {row[0] for row in events}
    }
    rows = ((stamps[time], *rest) for time, *rest in events)
    write_csv(path, HEADER, rows, exact=True)


def code(record: Record, column: str) -> int:
    value = record.number(column, whole=True)
    if not (value.is_integer() and 0 <= value < 2**31):
        raise InputError(
            f"{record.place(column)}: {record.text(column)!r} is no code. Write a whole number, 0 or more."
        )
    return int(value)
