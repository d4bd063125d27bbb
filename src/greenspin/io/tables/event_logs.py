"""High-resolution controller logs, and the tables that say which phase each detector serves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from operator import itemgetter
from pathlib import Path

import numpy as np

from greenspin.errors import InputError
from greenspin.io.tables import time_columns
from greenspin.io.tables.csv_out import write_csv
from greenspin.io.tables.records import Record, read_table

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
    """One controller's events in order of time, each once. Times are seconds since 1970 on the local clock."""

    device: str
    times: np.ndarray
    codes: np.ndarray
    parameters: np.ndarray
    repeats: int
    notes: list[str]


def read(path: Path, zone: tzinfo = UTC) -> list[Log]:
    table = read_table(path, _EVENT, _DEVICE | {"date": ()})
    records = list(table)
    notes: list[str] = []
    times = time_columns.of_table(table, records, zone, notes)
    if times is None or not records:
        raise InputError(f"{path}: the log holds no events. Check that it is the right file.")
    if not (times % 60).any():
        notes.append(f"{path}: the times have no seconds, so no length of time is right. Export the log again.")
    events = np.column_stack([times, [(_code(record, "event"), _code(record, "parameter")) for record in records]])
    names, device = np.unique([record.id("device") or path.stem for record in records], return_inverse=True)
    logs, by_device = [], np.split(np.argsort(device), np.cumsum(np.bincount(device))[:-1])
    for name, own in zip(names.tolist(), by_device, strict=True):
        once = np.unique(events[own], axis=0)
        codes, parameters = once[:, 1:].T.astype(int, order="C")
        logs.append(Log(name, once[:, 0], codes, parameters, len(own) - len(once), notes))
    return logs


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
