"""A controller's several timing plans as one plan with a time-of-day schedule."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from greenspin.timing.plan import Pattern, Plan, ScheduleEntry

_DAY, _WEEK = 86_400, 7 * 86_400
_TIME = r"([01]?\d|2[0-4]):?([0-5]\d)"
_TIME_DAY = re.compile(rf"([01]{{7}})[01]_{_TIME}_{_TIME}")


class Hours(NamedTuple):
    """So many `seconds` from `start`, on days that count from Monday."""

    days: frozenset[int]
    start: int
    seconds: int

    def cover(self, day: int, time: int) -> bool:
        return any(((day - own) * _DAY + time - self.start) % _WEEK < self.seconds for own in self.days)


def hours_of(time_day: str) -> Hours | None:
    """From flags for Sunday to Saturday and holidays, a start and an end, such as 01111100_0600_0900."""
    if (found := _TIME_DAY.fullmatch(time_day)) is None:
        return None
    start, end = (3600 * int(found[n]) + 60 * int(found[n + 1]) for n in (2, 4))
    days = frozenset((n - 1) % 7 for n, flag in enumerate(found[1]) if flag == "1")
    return Hours(days, start % _DAY, (end - start) % _DAY or _DAY)


def scheduled(usual: Plan, timed: Sequence[tuple[Hours, Plan]]) -> Plan | None:
    """`usual` runs outside the hours of the others. None if they differ in more than splits, offset and order."""
    plans = [usual, *(plan for _, plan in timed)]
    if any(_fixed_part(plan) != _fixed_part(usual) for plan in plans):
        return None
    if (
        len({plan.pattern.reference.phases for plan in plans if not plan.runs_free} | {usual.pattern.reference.phases})
        > 1
    ):
        return None
    # A free-running controller has only one set of maximum greens.
    if any(plan.runs_free and _pattern(plan, usual) != usual.pattern for plan in plans):
        return None
    changes = {0, *(time % _DAY for hours, _ in timed for time in (hours.start, hours.start + hours.seconds))}
    days: dict[tuple[int, Pattern | None], set[int]] = defaultdict(set)
    for time in sorted(changes):
        for day in range(7):
            plan = next((plan for hours, plan in timed if hours.cover(day, time)), usual)
            days[time, None if plan.runs_free else _pattern(plan, usual)].add(day)
    phases = (replace(own, min_green=min(plan.phase(own.number).min_green for plan in plans)) for own in usual.phases)
    schedule = (ScheduleEntry(time, pattern, frozenset(own)) for (time, pattern), own in days.items())
    return replace(usual, phases=tuple(phases), schedule=tuple(schedule))


def _fixed_part(plan: Plan) -> object:
    """What a pattern cannot change. A pretimed plan keys its green as the minimum, so that may differ."""
    phases = {
        phase.number: (replace(phase, min_green=0), barrier, ring) for phase, barrier, ring, _ in plan.positions()
    }
    return phases, plan.actuated, plan.on_red


def _pattern(plan: Plan, like: Plan) -> Pattern:
    """With its splits in the order of the phases of `like`."""
    splits = tuple(plan.split(phase) for phase in like.phases)
    return replace(plan.pattern, splits=splits)
