"""A plan's settings as a person reads and keys them: the rows of a timing sheet or a plan file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from greenspin.errors import InputError
from greenspin.timing.plan import Phase, PhaseOrder, Plan, Reference, ReferencePoint, exact
from greenspin.timing.timeline import with_change

BLANK = "-"
_CONTROLS = {"fixed-time": (False, True), "coordinated": (True, True), "free": (True, False)}
_POINTS: dict[ReferencePoint, str] = {
    "green": "start of green",
    "first green": "start of first green",
    "pedestrian clearance": "start of pedestrian clearance",
    "yellow": "start of yellow",
    "red": "start of red",
    "end": "end",
}
_LATER_GREEN = "start of last green"
_TIMES = ("min_green", "max_green", "passage", "walk", "pedestrian_clearance")


def _words(blank: object) -> BeforeValidator:
    def plain(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value)  # It would pass for a number.
        return (blank if value.strip() in ("", BLANK) else value.strip().lower()) if isinstance(value, str) else value

    return BeforeValidator(plain)


_Seconds = Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False)]
_Time = Annotated[_Seconds, _words(0.0)]
_Unset = Annotated[_Seconds | None, _words(None)]
_Recall = Annotated[Literal["none", "soft", "minimum", "pedestrian", "maximum"], _words("none")]


class Keyed(BaseModel):
    """Each list follows `phase`. A setting that is None is not stated."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    control: Annotated[Literal["fixed-time", "coordinated", "free"] | None, _words(None)] = None
    cycle: _Unset = None
    offset: Annotated[float | None, Field(ge=-1e6, le=1e6, allow_inf_nan=False), _words(None)] = None
    offset_refers_to: str | None = None
    sequence: str | None = None
    phase: list[int] | None = None
    split: list[_Time] | None = None
    min_green: list[_Time] | None = None
    max_green: list[_Unset] | None = None
    passage: list[_Unset] | None = None
    yellow: list[_Time] | None = None
    red: list[_Time] | None = None
    walk: list[_Time] | None = None
    pedestrian_clearance: list[_Time] | None = None
    recall: list[_Recall] | None = None
    detector_lengths: tuple[Annotated[float, Field(ge=0, le=1000)], ...] | None = None
    """In metres, one for each detector. They are stated for a SUMO programme, which has no other record of them."""

    def rows(self) -> dict[str, list[Any]]:
        return {name: value for name, value in self if isinstance(value, list)}


def keyed(plan: Plan) -> Keyed:
    """All of a plan's settings. Maximum greens are stated only where they do not follow from the splits."""
    phases = sorted(plan.phases, key=lambda phase: phase.number)
    rows: dict[str, Any] = {name: [getattr(phase, name) for phase in phases] for name in _TIMES}
    if all(phase.max_green in (None, plan.green(phase)) for phase in phases):
        del rows["max_green"]
    rings = zip(*plan.pattern.order, strict=True)
    return Keyed(
        control="fixed-time" if not plan.actuated else "coordinated" if plan.coordinated else "free",
        cycle=exact(plan.pattern.cycle),
        offset=exact(plan.pattern.offset),
        offset_refers_to=_reference_text(plan.pattern.reference),
        sequence=" / ".join(" | ".join(" ".join(map(str, own)) or BLANK for own in ring) for ring in rings),
        phase=[phase.number for phase in phases],
        split=[plan.split(phase) for phase in phases],
        yellow=[phase.yellow for phase in phases],
        red=[phase.red_clearance for phase in phases],
        recall=[phase.recall or "none" for phase in phases],
        detector_lengths=None if plan.source else tuple(own.length for own in plan.detectors) or None,
        **rows,
    )


def _reference_text(reference: Reference) -> str:
    numbers, point = reference
    phases = f"phase{'s' * (len(numbers) > 1)} {' and '.join(map(str, numbers))}" if numbers else "the first phase"
    return f"{_LATER_GREEN if point == 'green' and len(numbers) > 1 else _POINTS[point]} of {phases}"


def rekeyed(plan: Plan, settings: Keyed, place: str) -> Plan:
    """The plan with the stated settings. `place` begins each message about a mistake in them."""

    def mistake(message: str) -> InputError:
        return InputError(f"{place}: {message}")

    numbers, rows = settings.phase or sorted(plan.place), settings.rows()
    if len(set(numbers) & plan.place.keys()) < len(numbers):
        raise mistake(f"phase is {numbers}. Name each at most once, from the signal's own: {sorted(plan.place)}.")
    for name, row in rows.items():
        if len(row) != len(numbers):
            raise mistake(f"{name} has {len(row)} values. Give one for each of the phases {numbers}.")
    phases, splits = list(plan.phases), list(plan.pattern.splits)
    for column, n in enumerate(map(plan.place.__getitem__, numbers)):
        own = {name: row[column] for name, row in rows.items()}
        splits[n], phases[n] = own.get("split", splits[n]), _rekeyed_phase(phases[n], own)
        changed = (splits[n], phases[n].clearance) != (plan.pattern.splits[n], plan.phases[n].clearance)
        if changed and splits[n] <= phases[n].clearance:
            raise mistake(
                f"the split of phase {numbers[column]} leaves no green. Make it over {phases[n].clearance:g} s."
            )
    pattern = replace(plan.pattern, splits=tuple(splits))
    if settings.sequence is not None:
        pattern = replace(pattern, order=_order(plan, settings.sequence, mistake))
    if settings.offset_refers_to is not None:
        pattern = replace(pattern, reference=_reference(plan, settings.offset_refers_to, mistake))
    if settings.offset is not None:
        pattern = replace(pattern, offset=settings.offset)
    new = replace(plan, phases=tuple(phases), pattern=pattern)
    if (lengths := settings.detector_lengths) is not None:
        if len(lengths) != len(plan.detectors):
            raise mistake(f"detector_lengths has {len(lengths)} values. Give one for each of {len(plan.detectors)}.")
        zones = zip(plan.detectors, lengths, strict=True)
        new = replace(new, detectors=tuple(own._replace(length=length) for own, length in zones))
    if settings.control and settings.control != keyed(plan).control:
        actuated, coordinated = _CONTROLS[settings.control]
        simulator = {name: value for name, value in plan.simulator.items() if name != "type"}
        new = replace(new, actuated=actuated, coordinated=coordinated, simulator=simulator)
    new = replace(new, pattern=replace(pattern, cycle=_cycle(plan, new, settings.cycle, mistake)))
    return new if new.pattern == plan.pattern else replace(new, schedule=())


def _rekeyed_phase(phase: Phase, stated: dict[str, Any]) -> Phase:
    phase = with_change(phase, stated.get("yellow", phase.yellow), stated.get("red", phase.red_clearance))
    if "split" in stated and phase.max_green is not None:
        phase = replace(phase, max_green=exact(stated["split"] - phase.clearance))
    if "recall" in stated:
        phase = replace(phase, recall=stated["recall"].replace("none", ""))
    return replace(phase, **{name: stated[name] for name in _TIMES if name in stated})


def _cycle(old: Plan, new: Plan, stated: float | None, mistake: Callable[[str], InputError]) -> float:
    """Splits that did not add up before are the audit's matter. A free signal's cycle is only their sum."""
    lengths = new.group_lengths()
    if lengths == old.group_lengths() and stated in (None, exact(old.pattern.cycle)):
        return old.pattern.cycle
    total, cycle = exact(sum(lengths)), old.pattern.cycle if stated is None else stated
    if abs(total - cycle) < 0.15:
        return cycle
    if new.runs_free:
        return total
    parts = f" ({' + '.join(f'{length:g}' for length in lengths)}, by the longer ring)" * (not new.staged)
    raise mistake(f"the splits add up to {total:g} s{parts}, but the cycle is {cycle:g} s. Change one or the other.")


def _numbers(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall("[0-9]{1,9}", text)))


def _order(plan: Plan, text: str, mistake: Callable[[str], InputError]) -> PhaseOrder:
    rings: Sequence[Sequence[tuple[int, ...]]] = [list(map(_numbers, ring.split("|"))) for ring in text.split("/")]
    like = f'Write each phase once, with | at a barrier and / between rings, as in "{keyed(plan).sequence}".'
    if sorted(_numbers(text)) != sorted(plan.place) or len(set(map(len, rings))) > 1:
        raise mistake(f"sequence is {text!r}. {like}")
    order = tuple(zip(*rings, strict=True))
    if not all(map(any, order)):
        raise mistake(f"sequence {text!r} has no phase between two barriers. {like}")
    if plan.staged and order != plan.pattern.order:
        raise mistake("the sequence of a stage plan is fixed, because its intergreens hold for that order alone.")
    return order


def _reference(plan: Plan, text: str, mistake: Callable[[str], InputError]) -> Reference:
    moment, _, phases = " ".join(text.lower().split()).rpartition(" of ")
    points: dict[str, ReferencePoint] = {words: point for point, words in _POINTS.items()}
    points[_LATER_GREEN] = "green"
    known = plan.place.keys() | set(plan.pattern.reference.phases)
    if moment not in points or not known >= set(_numbers(phases)):
        raise mistake(
            f"offset_refers_to is {text!r}. Write one of {', '.join(points)}, and then phases that the signal has, "
            'as in "start of yellow of phases 2 and 6".'
        )
    return Reference(_numbers(phases), points[moment])
