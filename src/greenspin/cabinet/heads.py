"""What the signal heads show while phases time: overlaps, flashing yellow arrows, crosswalks and red-amber."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from greenspin.cabinet.phase_timer import SOON, Indication, PedestrianIndication, PhaseTimer
from greenspin.timing.interstages import Interstages
from greenspin.timing.lights import GREENS, PROTECTED, RED, YELLOW, Light, Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Phase, Plan
from greenspin.timing.safety import safety_times
from greenspin.timing.stages import stages_of
from greenspin.timing.timeline import Showing, change, successors, together

_RED_REVERT = 2.0  # s; the least red before a phase that has just ended runs again


class Heads:
    def __init__(self, links: Links, plan: Plan) -> None:
        self._links, self._plan = links, plan
        self._changes: dict[int, list[Showing]] = {}
        self.lights: Lights = together(plan, [])

    def plan_change(self, phase: Phase, following: Sequence[Phase]) -> Phase:
        """Prepare the lights from the end of a phase's green to the `following` ones. Returns it as it will end."""
        others = [other for other in following if other.number != phase.number]
        if (
            self._plan.staged
            and [other.number for other in others] != successors(self._plan.pattern.order)[phase.number]
        ):
            phase = self._interstages.between(phase, others)
        if len(others) < len(following):
            phase = replace(phase, red_clearance=max(phase.red_clearance, _RED_REVERT))
        self._changes[phase.number] = list(change(phase, others))
        return phase

    @cached_property
    def _interstages(self) -> Interstages:
        return Interstages(
            self._links, self._plan, safety_times(self._links, self._plan, stages_of(self._links, self._plan))
        )

    def show(self, now: float, timers: Iterable[PhaseTimer]) -> Lights:
        """`timers` are each ring's latest phase."""
        shown = [self._shown(now, timer) for timer in timers]
        lights = bytearray(together(self._plan, shown))
        # A yellow runs to its end, though another ring starts a phase that serves the link.
        for link in (link for own in shown for link, light in own.items() if light == YELLOW == self.lights[link]):
            lights[link] = YELLOW
        self.lights = bytes(lights)
        return self.lights

    def _shown(self, now: float, timer: PhaseTimer) -> Mapping[int, Light]:
        if not timer.running:
            begun = [own for own in self._changes[timer.number] if own.start <= now - timer.since + SOON]
            shown = begun[-1].lights if begun else {}
            # Its overlaps stay green while it waits at the barrier for a ring with a longer clearance.
            return {n: light for n, light in shown.items() if timer.shows is not Indication.RED or light in GREENS}
        lights = timer.phase.lights
        if timer.shows is Indication.LEADING_WALK:
            lights = {link: light for link, light in lights.items() if light not in GREENS}
        walk = PROTECTED if timer.walker_sees is PedestrianIndication.WALK else RED
        return lights | dict.fromkeys(timer.phase.crosswalks, walk)
