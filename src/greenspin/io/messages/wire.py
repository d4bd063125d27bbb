"""The compact form of the service's messages: a MessagePack map whose columns are little-endian arrays."""

import math
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from greenspin.cabinet.inputs import Commands
from greenspin.errors import InputError

MEDIA_TYPE = "application/msgpack"
NOT_GIVEN = -1
MODES = ("adaptive", "fallback", "shadow")
ADAPTIVE, FALLBACK, SHADOW = range(3)
LATEST_TIME, LEAST_COVERAGE = 1e11, 0.001

Column = NDArray[Any]


class _Format(NamedTuple):
    """A column's type on the wire. It is as long as the column `rows_of`; with a `default`, it may be left out."""

    kind: str
    rows_of: str = ""
    default: int | None = None


def _formats(message: type) -> dict[str, _Format]:
    return {own.name: found for own in fields(message) for found in get_args(own.type) if isinstance(found, _Format)}


class FieldError(InputError):
    """One field of a message cannot be used."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(f"{field}: {cause}")
        self.field = field


@dataclass(frozen=True)
class Batch:
    """What some signals saw at one time. Signals, lanes and detectors go by their place in the network's lists.

    `state` is the state strings of `signal`, end to end; zero bytes stand for one that is not given. With
    `shared_tracks`, a track number means the same vehicle at every signal.
    """

    time: float | None
    complete: bool
    coverage: float
    shared_tracks: bool
    signal: Annotated[Column, _Format("<i4")]
    stage: Annotated[Column, _Format("<i4", "signal", NOT_GIVEN)]
    state: Annotated[Column, _Format("u1")]
    vehicle_signal: Annotated[Column, _Format("<i4")]
    vehicle_lane: Annotated[Column, _Format("<i4", "vehicle_signal")]
    vehicle_position: Annotated[Column, _Format("<f8", "vehicle_signal")]
    vehicle_speed: Annotated[Column, _Format("<f8", "vehicle_signal")]
    vehicle_track: Annotated[Column, _Format("<i8", "vehicle_signal", NOT_GIVEN)]
    vehicle_bus: Annotated[Column, _Format("u1", "vehicle_signal", 0)]
    passage_lane: Annotated[Column, _Format("<i4")]
    passage_exit: Annotated[Column, _Format("<i4", "passage_lane", NOT_GIVEN)]
    passage_track: Annotated[Column, _Format("<i8", "passage_lane", NOT_GIVEN)]
    pedestrian_signal: Annotated[Column, _Format("<i4")]
    pedestrian_link: Annotated[Column, _Format("<i4", "pedestrian_signal")]
    pedestrian_count: Annotated[Column, _Format("<f8", "pedestrian_signal")]
    detector: Annotated[Column, _Format("<i4")]
    detector_count: Annotated[Column, _Format("<i4", "detector")]
    detector_occupancy: Annotated[Column, _Format("<f8", "detector")]
    blind_lane: Annotated[Column, _Format("<i4")]
    doubtful_lane: Annotated[Column, _Format("<i4")]
    sight_lane: Annotated[Column, _Format("<i4")]
    sight_metres: Annotated[Column, _Format("<f8", "sight_lane")]
    form: Annotated[Column, _Format("u1", "signal", 0)]
    phase_signal: Annotated[Column, _Format("<i4")]
    phase_number: Annotated[Column, _Format("<i4", "phase_signal")]
    phase_state: Annotated[Column, _Format("u1", "phase_signal")]
    channel_signal: Annotated[Column, _Format("<i4")]
    channel_number: Annotated[Column, _Format("<i4", "channel_signal")]
    channel_occupied: Annotated[Column, _Format("u1", "channel_signal")]
    channel_count: Annotated[Column, _Format("<i4", "channel_signal", 0)]

    @property
    def by_phase(self) -> bool:
        """Whether its signals report phases and channels, which `phases` reads, and not stages or states."""
        return bool(self.form.any())

    @classmethod
    def of(
        cls,
        time: float | None,
        complete: bool = False,
        coverage: float = 1.0,
        shared_tracks: bool = False,
        **given: Any,
    ) -> "Batch":
        """A batch from any of its columns, as lists or arrays."""
        columns = {}
        for name, (kind, rows_of, default) in _COLUMNS.items():
            rows = len(given.get(rows_of or name, ()))
            columns[name] = np.array(given.get(name, () if default is None else np.full(rows, default)), kind)
            if len(columns[name]) != rows:
                raise FieldError(name, f"it has {len(columns[name])} values, and {rows_of} has {rows}.")
        return cls(time, complete, coverage, shared_tracks, **columns)

    def to_map(self) -> dict[str, Any]:
        columns = {name: _narrowed(getattr(self, name)).tobytes() for name in _COLUMNS if len(getattr(self, name))}
        if not self.by_phase:
            columns.pop("form", None)
        return {name: value for name, value in vars(self).items() if name not in _COLUMNS} | columns

    @classmethod
    def from_map(cls, message: dict[str, Any]) -> "Batch":
        time, flags = message.get("time"), {name: message.get(name, False) for name in ("complete", "shared_tracks")}
        if time is not None and not (type(time) in (int, float) and math.isfinite(time) and 0 <= time <= LATEST_TIME):
            raise FieldError("time", f"give seconds, from 0 to {LATEST_TIME:g}.")
        for name, flag in flags.items():
            if not isinstance(flag, bool):
                raise FieldError(name, "give true or false.")
        if not (type(coverage := message.get("coverage", 1)) in (int, float) and LEAST_COVERAGE <= coverage <= 1):
            raise FieldError("coverage", f"give a share from {LEAST_COVERAGE:g} to 1.")
        if unknown := message.keys() - {own.name for own in fields(cls)} - {"network"}:
            raise FieldError(str(min(unknown, key=str))[:80], f"no such column. Use: {', '.join(_COLUMNS)}.")
        given: dict[str, Any] = {}
        for name in (name for name in _COLUMNS if name in message):
            given[name] = _column(name, message[name], len(given.get(_COLUMNS[name].rows_of, ())))
        return cls.of(None if time is None else float(time), coverage=float(coverage), **flags, **given)


@dataclass(frozen=True)
class Decisions:
    """What every signal should do from `time` on. An unknown stage is -1, an unknown time NaN, an unknown letter 0."""

    time: float
    mode: Annotated[Column, _Format("u1")]
    request: Annotated[Column, _Format("<i4")]
    stage: Annotated[Column, _Format("<i4")]
    state: Annotated[Column, _Format("u1")]
    next_stage: Annotated[Column, _Format("<i4")]
    earliest_change: Annotated[Column, _Format("<f8")]
    likely_change: Annotated[Column, _Format("<f8")]
    command: Annotated[Column, _Format("u1")] = field(default_factory=lambda: np.zeros(0, np.uint8))
    pattern: Annotated[Column, _Format("u1")] = field(default_factory=lambda: np.zeros(0, np.uint8))
    commands: tuple[Commands, ...] = ()
    """Where signals report by phase. The last two columns say the same, but for the patterns' own times."""

    def to_map(self) -> dict[str, Any]:
        columns = {name: getattr(self, name).astype(form.kind).tobytes() for name, form in _DECISION_COLUMNS.items()}
        return {"time": self.time, **{name: raw for name, raw in columns.items() if raw}}

    @classmethod
    def from_map(cls, message: dict[str, Any]) -> "Decisions":
        columns = {name: np.frombuffer(message.get(name, b""), form.kind) for name, form in _DECISION_COLUMNS.items()}
        return cls(message["time"], commands=(), **columns)


_COLUMNS, _DECISION_COLUMNS = _formats(Batch), _formats(Decisions)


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
    kind = np.dtype(_COLUMNS[name].kind)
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
