"""High-resolution controller logs, and the tables that say which phase each detector serves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from operator import itemgetter
from pathlib import Path

import numpy as np

from greenspin.errors import InputError
from greenspin.io.tables import time_columns
from greenspin.io.tables.csv_out import write_csv
from greenspin.io.tables.records import Record, read_table
from greenspin.io.tables.time_columns import UNSTATED, Calendar, Moments

_SIMULATED_DAY = datetime(2000, 1, 5)  # A Wednesday, as in the cabinet.
_DEVICE = {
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
_DETECTOR = {
    "detector": ("parameter", "channel", "det_channel", "detector_channel"),
    "phase": ("protected_phase_number",),
}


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


def read(path: Path, calendar: Calendar = UNSTATED) -> list[Log]:
    table = read_table(path, _EVENT, _DEVICE | {"date": ()})
    records = list(table)
    notes: list[str] = []
    moments = time_columns.of_table(table, records, calendar, notes)
    if moments is None or not records:
        raise InputError(f"{path}: the log holds no events. Check that it is the right file.")
    if moments.whole_minutes:
        notes.append(f"{path}: the times have no seconds, so no green is measured. Use the log as it was exported.")
    events = np.array([(_code(record, "event"), _code(record, "parameter")) for record in records])
    names, device = np.unique([record.id("device") or path.stem for record in records], return_inverse=True)
    by_device = np.split(np.argsort(device, kind="stable"), np.cumsum(np.bincount(device))[:-1])
    return [
        _log(name, replace(moments, notes=list(notes)), rows, events[rows])
        for name, rows in zip(names.tolist(), by_device, strict=True)
    ]


def _log(device: str, moments: Moments, rows: np.ndarray, events: np.ndarray) -> Log:
    times = moments.steady(rows)
    back = np.flatnonzero(np.diff(times) < -5) + 1
    if 0 < len(back) <= min(3, len(rows) / 10):
        moments.notes.append(
            f"{moments.place(rows[back[0]])}: time runs back here. The rows are sorted by time; if the controller's "
            "clock was set, the greens around then are wrong."
        )
    told = np.column_stack([times, events, moments.local[rows]])[~np.isnan(times)]
    # Without seconds, equal rows are different events.
    kept = told[np.argsort(told[:, 0], kind="stable")] if moments.whole_minutes else np.unique(told, axis=0)
    times, local = kept[:, 0] + round(kept[0, 3] - kept[0, 0]), kept[:, 3]
    codes, parameters = kept[:, 1:3].T.astype(int, order="C")
    return Log(device, times, local, codes, parameters, len(told) - len(kept), not moments.whole_minutes, moments.notes)


def write(path: Path, logs: Mapping[str, Iterable[tuple[float, int, int]]]) -> None:
    """Each controller's events as seconds after midnight, code and parameter."""
    events = sorted(
        ((time, device, int(code), value) for device, own in logs.items() for time, code, value in own),
        key=itemgetter(0),
    )
    stamps = {
        time: f"{_SIMULATED_DAY + timedelta(seconds=time):%Y-%m-%d %H:%M:%S.%f}"[:-5]
        for time in {row[0] for row in events}
    }
    rows = ((stamps[time], *rest) for time, *rest in events)
    write_csv(path, ("TimeStamp", "DeviceId", "EventId", "Parameter"), rows, exact=True)


def read_detectors(path: Path) -> dict[tuple[str, int], tuple[int, str]]:
    """The phase and function of each detector, by device and channel. A table without devices has the device ""."""
    table = read_table(path, _DETECTOR, _DEVICE | {"function": ("type", "detection_type")})
    return {(row.id("device"), _code(row, "detector")): (_code(row, "phase"), row.text("function")) for row in table}


def _code(record: Record, column: str) -> int:
    value = record.number(column, whole=True)
    if not (value.is_integer() and 0 <= value < 2**31):
        raise InputError(
            f"{record.place(column)}: {record.text(column)!r} is no code. Write a whole number, 0 or more."
        )
    return int(value)
