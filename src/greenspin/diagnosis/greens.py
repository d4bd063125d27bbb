"""The green times really shown, from a controller's log in the Indiana event codes."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from greenspin.cabinet.event_codes import Event
from greenspin.io.tables.event_logs import Log

ENDINGS: dict[int, str] = {Event.GAP_OUT: "gap out", Event.MAX_OUT: "max out", Event.FORCE_OFF: "force off"}
_STEPS: dict[int, int] = {
    Event.END_GREEN: 1,
    Event.BEGIN_YELLOW: 1,
    Event.END_YELLOW: 2,
    Event.BEGIN_RED_CLEARANCE: 2,
    Event.END_RED_CLEARANCE: 3,
}
_LONGEST_CLEARANCE = 25.5
"""The most that a controller can be given for a yellow or a red clearance."""


@dataclass(slots=True)
class Green:
    """Seconds. `yellow` and `red_clearance` are None where the log does not hold both their ends."""

    phase: int
    start: float
    green: float | None = None
    yellow: float | None = None
    red_clearance: float | None = None
    ending: str = ""


def greens(log: Log) -> list[Green]:
    """Every green whose start and end are both in the log, with no silence or lost record between."""
    return follow(log)[0]


def follow(log: Log) -> tuple[list[Green], list[float]]:
    """The greens, and the times of the events which show that a record before them was lost."""
    if not log.has_seconds:
        return [], []
    events = _phase_events(log)
    rivals, found, lost = _rivals(events), list[Green](), list[float]()
    latest: dict[int, tuple[Green, dict[int, float]]] = {}
    for time, code, phase, after_silence in events:
        if after_silence:
            latest.clear()
        if code == Event.BEGIN_GREEN:
            for other in {phase, *rivals[phase]} & latest.keys():
                if latest[other][0].green is None:
                    lost.append(time)
                    del latest[other]
            latest[phase] = (Green(phase, time), {})
            found.append(latest[phase][0])
        elif phase in latest and _is_next_cycle(latest[phase][1], code, time):
            lost.append(time)
            del latest[phase]
        elif phase in latest:
            _record(*latest[phase], code, time)
    return [green for green in found if green.green is not None], lost


def _phase_events(log: Log) -> list[tuple[float, int, int, bool]]:
    """Each one's time, code and phase, and whether the log fell silent since the one before."""
    phased = np.flatnonzero(np.isin(log.codes, [Event.BEGIN_GREEN, *ENDINGS, *_STEPS]))
    # A phase may end its clearance and turn green again in the same tenth of a second.
    phased = phased[np.lexsort((log.codes[phased] == Event.BEGIN_GREEN, log.times[phased]))]
    stretch = np.searchsorted(log.silences, phased)
    columns = (log.times[phased], log.codes[phased], log.parameters[phased], np.diff(stretch, prepend=0) > 0)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _rivals(events: list[tuple[float, int, int, bool]]) -> dict[int, list[int]]:
    """For each phase, those that cannot be green with it: by the usual eight-phase rings, where the log agrees."""
    green, begun, together = set[int](), Counter[int](), Counter[frozenset[int]]()
    for _, code, phase, _ in (event for event in events if 1 <= event[2] <= 8):
        if code == Event.BEGIN_GREEN:
            together.update(frozenset((phase, other)) for other in green)
            begun[phase] += 1
            green.add(phase)
        elif code in _STEPS:
            green.discard(phase)
    rivals = defaultdict(list)
    for a, b in permutations(begun, 2):
        side_by_side = (a - 1) // 4 != (b - 1) // 4 and (a - 1) % 4 // 2 == (b - 1) % 4 // 2
        if not side_by_side and 3 * together[frozenset((a, b))] <= min(begun[a], begun[b]):
            rivals[a].append(b)
    return rivals


def _is_next_cycle(seen: dict[int, float], code: int, time: float) -> bool:
    """Whether an event cannot belong to the change that has begun: it repeats a step, or comes too late."""
    if code not in _STEPS or not seen:
        return False
    last = max(seen.values())
    behind = _STEPS[code] <= max(map(_STEPS.__getitem__, seen)) and time > last + 1
    return behind or time > last + _LONGEST_CLEARANCE


def _record(green: Green, seen: dict[int, float], code: int, time: float) -> None:
    if code in _STEPS:
        seen.setdefault(code, time)
    if code in ENDINGS and green.green is None:
        green.ending = ENDINGS[code]
    elif code in (Event.END_GREEN, Event.BEGIN_YELLOW) and green.green is None:
        green.green = round(time - green.start, 2)
    elif code in (Event.END_YELLOW, Event.BEGIN_RED_CLEARANCE) and green.yellow is None and Event.BEGIN_YELLOW in seen:
        green.yellow = round(time - seen[Event.BEGIN_YELLOW], 2)
    elif code == Event.END_RED_CLEARANCE and Event.BEGIN_RED_CLEARANCE in seen:
        green.red_clearance = round(time - seen[Event.BEGIN_RED_CLEARANCE], 2)
