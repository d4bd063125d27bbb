"""What a cabinet tells of itself, and what a central system makes of that."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from greenspin.cabinet.inputs import NONE
from greenspin.cabinet.phase_timer import NEVER, Indication, PhaseTimer
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.lights import Lights


class PhaseStatus(NamedTuple):
    """Phases and detector channels by their numbers, as in NTCIP 1202. A phase that is not named shows red."""

    green: frozenset[int] = NONE
    yellow: frozenset[int] = NONE
    walk: frozenset[int] = NONE
    pedestrian_clearance: frozenset[int] = NONE
    next: frozenset[int] = NONE
    """Those that the rings are committed to during a clearance, if the cabinet says."""
    calls: frozenset[int] = NONE
    pedestrian_calls: frozenset[int] = NONE
    occupied: frozenset[int] = NONE
    counts: Mapping[int, int] | None = None
    """The vehicles that left each channel since the last status. Without it, a channel that goes off counts one."""
    overridden: bool = False
    """By pre-emption, flash or manual control."""


class Report(NamedTuple):
    """`ends` holds the earliest end of each phase that runs or is about to."""

    lights: Lights
    ends: dict[int, float]
    begins: float
    """When the last of those starts."""
    detected: set[int]
    pushed: set[int]
    walked: set[int]
    """Those that have had a walk in this green."""
    starting: Collection[int]
    """Those whose green is about to begin."""


@dataclass
class RingState:
    """`timer` is the last phase that it started since the barrier, and `next` the one that it is committed to."""

    index: int
    timer: PhaseTimer | None = None
    next: int | None = None

    @property
    def green(self) -> PhaseTimer | None:
        return self.timer if self.timer and self.timer.running else None

    @property
    def clearing(self) -> bool:
        return self.timer is not None and not self.timer.running and self.timer.shows is not Indication.RED


def starts_of(rings: Sequence[RingState], now: float, crossing: bool) -> dict[int, float]:
    """When each phase that a ring is committed to starts. Rings that are `crossing` a barrier wait for each other."""
    cleared = [
        ring.timer.since + ring.timer.change.clearance if ring.timer and ring.clearing else now for ring in rings
    ]
    return {
        ring.next: max(cleared) if crossing else own
        for ring, own in zip(rings, cleared, strict=True)
        if ring.next is not None
    }


def report_on(
    now: float,
    timers: Mapping[int, PhaseTimer],
    starts: Mapping[int, float],
    lights: Lights,
    detected: set[int],
    pedestrian_omit: Collection[int],
) -> Report:
    ends = {number: timer.earliest_end() for number, timer in timers.items() if timer.running}
    pushed = {number for number, timer in timers.items() if timer.button_pushed < NEVER}
    for number, start in starts.items():
        timer, walks = timers[number], number in pushed and number not in pedestrian_omit
        ends[number] = start + max(timer.phase.min_green or MIN_GREEN, walks * timer.crossing_time)
    detected = detected.union(number for number, timer in timers.items() if timer.locked)
    walked = {number for number, timer in timers.items() if timer.has_walked}
    return Report(lights, ends, max([now, *starts.values()]), detected, pushed, walked, starts.keys())
