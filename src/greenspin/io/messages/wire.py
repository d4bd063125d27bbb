"""The compact form of the service's messages: a MessagePack map whose columns are little-endian arrays."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from greenspin.errors import InputError

MEDIA_TYPE = "application/msgpack"
NOT_GIVEN = -1
MODES = ("adaptive", "fallback", "shadow")
ADAPTIVE, FALLBACK, SHADOW = range(3)
LATEST_TIME, LEAST_COVERAGE = 1e11, 0.001

Column = NDArray[Any]

# The columns of one table have one length. The first is needed; where another has a default, it may be left out.
_TABLES: tuple[dict[str, tuple[str, float | None]], ...] = (
    {"signal": ("<i4", None), "stage": ("<i4", NOT_GIVEN)},
    {"state": ("u1", None)},
    {
        "vehicle_signal": ("<i4", None),
        "vehicle_lane": ("<i4", None),
        "vehicle_position": ("<f8", None),
        "vehicle_speed": ("<f8", None),
        "vehicle_track": ("<i8", NOT_GIVEN),
        "vehicle_bus": ("u1", 0),
    },
    {"passage_lane": ("<i4", None), "passage_exit": ("<i4", NOT_GIVEN), "passage_track": ("<i8", NOT_GIVEN)},
    {"pedestrian_signal": ("<i4", None), "pedestrian_link": ("<i4", None), "pedestrian_count": ("<f8", None)},
    {"detector": ("<i4", None), "detector_count": ("<i4", None), "detector_occupancy": ("<f8", None)},
    {"blind_lane": ("<i4", None)},
    {"doubtful_lane": ("<i4", None)},
)
_COLUMNS = {name: spec for table in _TABLES for name, spec in table.items()}
_DECISION_COLUMNS = {
    **dict.fromkeys(("mode", "state"), "u1"),
    **dict.fromkeys(("request", "stage", "next_stage"), "<i4"),
    **dict.fromkeys(("earliest_change", "likely_change"), "<f8"),
}


class FieldError(InputError):
    """One field of a message cannot be used."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(f"{field}: {cause}")
        self.field, self.cause = field, cause


@dataclass(frozen=True)
class Batch:
    """What some signals saw at one time. Signals, lanes and detectors go by their place in the network's lists.

    `state` is the state strings of `signal`, end to end; zero bytes stand for one that is not given.
    """

    time: float | None
    complete: bool
    coverage: float
    signal: Column
    stage: Column
    state: Column
    vehicle_signal: Column
    vehicle_lane: Column
    vehicle_position: Column
    vehicle_speed: Column
    vehicle_track: Column
    vehicle_bus: Column
    passage_lane: Column
    passage_exit: Column
    passage_track: Column
    pedestrian_signal: Column
    pedestrian_link: Column
    pedestrian_count: Column
    detector: Column
    detector_count: Column
    detector_occupancy: Column
    blind_lane: Column
    doubtful_lane: Column

    @classmethod
    def of(cls, time: float | None, complete: bool = False, coverage: float = 1.0, **given: Any) -> "Batch":
        """A batch from any of its columns, as lists or arrays."""
        columns = {}
        for table in _TABLES:
            first = next(iter(table))
            rows = len(given.get(first, ()))
            for name, (kind, default) in table.items():
                left_out = () if default is None else np.full(rows, default)
                columns[name] = np.array(given.get(name, left_out), kind)
                if len(columns[name]) != rows:
                    raise FieldError(name, f"it has {len(columns[name])} values, and {first} has {rows}.")
        return cls(time, complete, coverage, **columns)

    def to_map(self) -> dict[str, Any]:
        columns = {name: _narrowed(getattr(self, name)).tobytes() for name in _COLUMNS if len(getattr(self, name))}
        return {"time": self.time, "complete": self.complete, "coverage": self.coverage, **columns}

    @classmethod
    def from_map(cls, message: dict[str, Any]) -> "Batch":
        time, complete = message.get("time"), message.get("complete", False)
        if time is not None and not (type(time) in (int, float) and math.isfinite(time) and 0 <= time <= LATEST_TIME):
            raise FieldError("time", f"give seconds, from 0 to {LATEST_TIME:g}.")
        if not isinstance(complete, bool):
            raise FieldError("complete", "give true or false.")
        if not (type(coverage := message.get("coverage", 1)) in (int, float) and LEAST_COVERAGE <= coverage <= 1):
            raise FieldError("coverage", f"give a share from {LEAST_COVERAGE:g} to 1.")
        if unknown := message.keys() - {field.name for field in fields(cls)} - {"network"}:
            raise FieldError(str(min(unknown, key=str))[:80], f"no such column. Use: {', '.join(_COLUMNS)}.")
        given: dict[str, Column] = {}
        for table in _TABLES:
            for name in (name for name in table if name in message):
                given[name] = _column(name, message[name], len(given.get(next(iter(table)), ())))
        return cls.of(None if time is None else float(time), complete, float(coverage), **given)


@dataclass(frozen=True)
class Decisions:
    """What every signal should do from `time` on. An unknown stage is -1, an unknown time NaN, an unknown letter 0."""

    time: float
    mode: Column
    request: Column
    stage: Column
    state: Column
    next_stage: Column
    earliest_change: Column
    likely_change: Column

    def to_map(self) -> dict[str, Any]:
        columns = {name: getattr(self, name).astype(kind).tobytes() for name, kind in _DECISION_COLUMNS.items()}
        return {"time": self.time, **columns}

    @classmethod
    def from_map(cls, message: dict[str, Any]) -> "Decisions":
        columns = {name: np.frombuffer(message[name], kind) for name, kind in _DECISION_COLUMNS.items()}
        return cls(message["time"], **columns)


def pack(message: dict[str, Any]) -> bytes:
    import msgpack

    return msgpack.packb(message)


def unpack(raw: bytes) -> dict[str, Any]:
    import msgpack

    try:
        # A message holds no lists, and refusing them keeps a hostile one from growing in memory.
        message = msgpack.unpackb(raw, max_array_len=0, max_map_len=64, max_ext_len=0)
    except (ValueError, msgpack.UnpackException) as error:
        raise FieldError("body", f"not a MessagePack map of binary columns ({error or 'bad format'}).") from error
    if not isinstance(message, dict):
        raise FieldError("body", "not a MessagePack map.")
    return message


def _column(name: str, raw: object, rows: int) -> Column:
    kind = np.dtype(_COLUMNS[name][0])
    if not isinstance(raw, bytes):
        raise FieldError(name, "give the values as one binary string.")
    if kind.kind == "f" and len(raw) == 4 * rows:
        kind = np.dtype("<f4")
    if len(raw) % kind.itemsize:
        raise FieldError(name, f"its {len(raw)} bytes are no whole number of {kind.name} values.")
    return np.frombuffer(raw, kind)


def _narrowed(column: Column) -> Column:
    """Real numbers take four bytes where that loses nothing."""
    if column.dtype.kind != "f":
        return column
    narrow = column.astype("<f4")
    return narrow if (narrow == column).all() else column
