"""The JSON messages, from which the OpenAPI description is made."""

from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from greenspin.cabinet.takeover import LETTERS
from greenspin.field.checks import FASTEST, FURTHEST, HIGHEST_NUMBER, MOST_COUNTED, MOST_PEOPLE, MOST_ROWS
from greenspin.io.messages.wire import LATEST_TIME, LEAST_COVERAGE
from greenspin.simulation.spec import MAX_SEED

# To JSON Schema 3.0 is an integer, and programs that hold all numbers as floats write it so.
_WHOLE = BeforeValidator(lambda value: int(value) if isinstance(value, float) and value.is_integer() else value)

Time = Annotated[float, Field(ge=0, le=LATEST_TIME)]
Index = Annotated[int, Field(ge=0, le=9999), _WHOLE]
Number = Annotated[int, Field(ge=0, le=HIGHEST_NUMBER), _WHOLE]
Count = Annotated[int, Field(ge=0, le=MOST_COUNTED), _WHOLE]
Track = Annotated[
    Annotated[int, Field(ge=0, le=2**53 - 1), _WHOLE] | None,
    Field(description="The same number while a vehicle stays in this signal's view, if it has one."),
]
Row = TypeVar("Row")
Rows = Annotated[list[Row], Field(max_length=MOST_ROWS, fail_fast=True)]


class _Incoming(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Vehicle(_Incoming):
    lane: str
    position: float = Field(ge=-FURTHEST, le=FURTHEST, description="Metres from the start of the lane.")
    speed: float = Field(ge=0, le=FASTEST, description="Metres a second.")
    track: Track = None
    bus: bool = False


class Passage(_Incoming):
    """A vehicle that has crossed a stop line since the last report."""

    lane: str = Field(description="The lane that ends at the stop line.")
    exit: str | None = Field(None, description="The lane that it left the junction by.")
    track: Track = None


class Detector(_Incoming):
    id: str = Field(description="LANE:stop or LANE:advance.")
    count: Count = Field(description="Vehicles that have left it since the last report.")
    occupancy: float = Field(ge=0, le=1, description="The share of that time that it was covered, or its state now.")


class Pedestrians(_Incoming):
    link: Index = Field(description="The crossing's place in the state string, from 0.")
    count: float = Field(1, ge=0, le=MOST_PEOPLE, description="People waiting; 1 for a pressed button.")


class Phases(_Incoming):
    """Phase status as in NTCIP 1202, by phase number. A phase that is not named shows red."""

    green: Rows[Number] = Field([])
    yellow: Rows[Number] = Field([])
    walk: Rows[Number] = Field([])
    pedestrian_clearance: Rows[Number] = Field([])
    next: Rows[Number] = Field([], description="Those that follow a clearance. Without it they are guessed.")
    calls: Rows[Number] = Field([])
    pedestrian_calls: Rows[Number] = Field([])
    overridden: bool = Field(False, description="By pre-emption, flash or manual control. It then gets no commands.")


class Channel(_Incoming):
    """One that is left out is off."""

    number: Number
    occupied: bool = True
    count: Count | None = Field(None, description="Vehicles since the last report. Default: one as it goes off.")


class Report(_Incoming):
    """What one signal shows and sees. Give `phases` and `channels` alone, or else `state`, `stage` or both."""

    id: str
    phases: Phases | None = None
    channels: Rows[Channel] = Field([])
    stage: Index | None = Field(None, description="The stage in force or being changed to, from 0.")
    state: str | None = Field(None, pattern=f"^[{LETTERS}]+$", description="A letter for each link, as in SUMO.")
    vehicles: Rows[Vehicle] = Field([])
    passages: Rows[Passage] = Field([])
    detectors: Rows[Detector] = Field([])
    pedestrians: Rows[Pedestrians] = Field([])
    blind: Rows[str] = Field([], description="Lanes whose sensor is out of order.")
    doubtful: Rows[str] = Field([], description="Lanes on which someone may be waiting unseen.")


class Observations(_Incoming):
    time: Time | None = Field(None, description="When it was seen, in Unix seconds. Default: now.")
    signals: list[Report] = Field(fail_fast=True)
    complete: bool = Field(False, description="No more reports will come for this second, so decide now.")
    coverage: float = Field(1, ge=LEAST_COVERAGE, le=1, description="The share of moving vehicles that sensors see.")
    shared_tracks: bool = Field(False, description="A track number means the same vehicle at every signal.")


class Simulation(_Incoming):
    begin: Time = 0
    tick: float = Field(1, ge=1, le=4, description="Seconds between decisions.")
    seed: Annotated[int, Field(ge=0, le=MAX_SEED), _WHOLE] | None = Field(None, description="Default: the service's.")
    from_red: bool = Field(False, description="Every signal starts from a long all-red.")


class Taken(BaseModel):
    accepted: int
    repeated: int = Field(description="Reports that had been received before.")
    late: int = Field(description="Reports that a newer one had overtaken, or that were too old to use.")
    decided: float | None = Field(description="The time of the latest decisions.")


class Pattern(BaseModel):
    cycle: float
    offset: float = Field(description="To the same reference as the signal's own plan.")
    splits: dict[str, float] = Field(description="Seconds by phase number, clearance included.")
    order: list[list[list[int]]] = Field(description="Barrier groups, their rings, and the phases of each.")


class Commands(BaseModel):
    """By phase number. Each set replaces the last."""

    hold: list[int]
    force_off: list[int]
    omit: list[int]
    call: list[int]
    pedestrian_omit: list[int]
    pedestrian_call: list[int]
    pattern: Pattern | Literal["free"] | None = Field(description="Null is the cabinet's own.")


class Decision(BaseModel):
    id: str
    mode: Literal["adaptive", "fallback", "shadow"]
    request: int | None = Field(description="The stage to head for. Null means: run your own timing plan.")
    stage: int | None = Field(description="The stage in force or being changed to, if the advice is followed.")
    state: str | None = Field(description="What to show. Null while the signal's real state is unknown.")
    next_stage: int | None
    earliest_change: float | None = Field(description="No change of stage will begin before this time.")
    likely_change: float | None = Field(description="When the change to `next_stage` is planned, or forced, to begin.")
    commands: Commands | None = Field(None, description="Only for signals that report by phase, and not in shadow.")


class Advice(BaseModel):
    time: float | None = Field(description="When the decisions take effect. Null before the first.")
    expires: float | None = Field(description="After this time, run the timing plan.")
    signals: list[Decision]


class SignalInfo(BaseModel):
    id: str
    stages: list[str]
    lanes: list[str] = Field(description="Those that end at its stop lines.")
    phases: list[int]
    channels: list[int] = Field(description="Those of the detectors that the scenario lists.")


class DetectorInfo(BaseModel):
    id: str
    signal: str
    lane: str
    distance: float = Field(description="Metres before the stop line.")


class NetworkInfo(BaseModel):
    """The compact form refers to signals, lanes and detectors by their place in these lists."""

    fingerprint: str
    signals: list[SignalInfo]
    lanes: list[str]
    detectors: list[DetectorInfo]


class Health(BaseModel):
    status: Literal["ok", "degraded"]
    faults: list[str]
    clock: Literal["idle", "street", "simulation"]
    controller: str
    fingerprint: str
    signals: int
    shadow: bool
    decided: float | None


class Refusal(BaseModel):
    error: str
    field: str | None = None
