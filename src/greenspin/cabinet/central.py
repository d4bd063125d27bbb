"""The central system's side of a cabinet: what it is told, and the commands that bring about a stage."""

import numpy as np

from greenspin.cabinet.inputs import NONE, Commands
from greenspin.cabinet.reports import Report
from greenspin.cabinet.rounds import Rings, follows_detectors, mask_of, numbers_of
from greenspin.timing.links import Links
from greenspin.timing.plan import Pattern, Plan


class Central:
    """For one signal. Sets of phases are masks, as in `rounds`."""

    def __init__(self, links: Links, plan: Plan, rings: Rings) -> None:
        self._plan, self._all = plan, frozenset(plan.place)
        self._stages: list[int] = rings["phases"][: rings["stages"]].tolist()
        self._walking = rings["walking"].copy()
        self._yielding_to = {
            p.number: {own.number for own in plan.phases for link in own.permitted if links.crossed[link] & p.protected}
            for p in plan.phases
        }
        self._starting = 0
        self._last: tuple[tuple[int, ...], Commands] | None = None

    def hear(self, report: Report, phasing: np.void) -> int:
        """Put a report into `phasing`, and return the stage that the cabinet is in or changing to."""
        plan = self._plan
        if follows_detectors(plan):
            phasing["called"], phasing["walks"] = mask_of(plan, report.detected), mask_of(plan, report.pushed)
        phasing["walked"], phasing["starting"] = mask_of(plan, report.walked), mask_of(plan, report.starting)
        self._starting = int(phasing["starting"])
        phasing["begins"], ends = report.begins, phasing["ends"]
        ends[:] = -np.inf
        for number, time in report.ends.items():
            # A turn that yields to it must not start in its yellow.
            awaited = any(other != number and other in report.ends for other in self._yielding_to[number])
            ends[plan.place[number]] = max(time, report.begins + 1) if awaited else time
        timing = mask_of(plan, report.ends)
        if timing in self._stages:
            return self._stages.index(timing)
        return max(reversed(range(len(self._stages))), key=lambda n: (self._stages[n] & timing).bit_count())

    def command(self, stage: int, wanted: int, called: int, walks: int, walked: int, seconds: float) -> Commands:
        """The stage will hold for `seconds` more. A phase that has not walked yet may still, if that fits in those."""
        now = self._stages[stage]
        late = sum(1 << n for n in range(len(self._all)) if (now & walks) >> n & 1 and self._walking[n] > seconds)
        if wanted != stage:
            late = now
        late &= ~self._starting  # A walk that starts with its phase always fits.
        if called & ~now:  # No second walk while others wait.
            late |= walked
        key = (now, self._first_step(now, self._stages[wanted]), called, walks, late)
        if self._last is None or self._last[0] != key:
            self._last = key, self._commands(*(numbers_of(self._plan, mask) for mask in key))
        return self._last[1]

    def _first_step(self, now: int, wanted: int) -> int:
        """A turn must not start while the traffic that it yields to still clears. Then its ring changes first."""
        if wanted == now:
            return wanted
        plan = self._plan
        ending = {number: plan.phase(number).clearance for number in numbers_of(plan, now & ~wanted)}
        for oncoming in (number for number, seconds in ending.items() if seconds > min(ending.values())):
            for turn in self._yielding_to[oncoming] & numbers_of(plan, wanted & ~now):
                if (step := mask_of(plan, (turn, oncoming))) in self._stages:
                    return step
        return wanted

    def let_go(
        self, stage: int, called: int, walks: int, walked: int, barred: int, pattern: Pattern | None
    ) -> Commands:
        """The cabinet runs a pattern, or its own. It is still told of those whom its detectors may have missed.

        The phases that have `walked` may not do so again while others wait, and the `barred` ones are omitted.
        """
        others = called & ~self._stages[stage]
        masks = barred, others, walked * bool(others), walks
        omit, call, no_walk, pushed = (numbers_of(self._plan, mask) for mask in masks)
        return Commands(omit=omit, call=call, pedestrian_omit=no_walk, pedestrian_call=pushed, pattern=pattern)

    def _commands(self, *phases: frozenset[int]) -> Commands:
        now, wanted, called, walks, late = phases
        quiet = self._all - walks
        if wanted != now:
            return Commands(NONE, now, self._all - wanted, wanted, quiet | late & wanted, walks, "free")
        if now & walks - late:  # A walk starts again only while no other phase seems to wait.
            return Commands(now, NONE, self._all - now, now, quiet | late, walks, "free")
        # The force-off only ends a walk that rests, since the hold outranks it.
        return Commands(now, now, NONE, now | called, quiet | late, walks, "free")
