"""Which phases are called: by detectors, buttons, recalls and commands."""

from collections.abc import Collection, Mapping

from greenspin.cabinet.event_codes import Event, Recorder
from greenspin.cabinet.inputs import Commands
from greenspin.cabinet.phase_timer import NEVER, PedestrianIndication, PhaseTimer
from greenspin.timing.plan import Phase, Plan


class Calls:
    """Keeps, in each timer, since when it has been called and its button pushed."""

    def __init__(self, plan: Plan, timers: Mapping[int, PhaseTimer], record: Recorder) -> None:
        self._timers, self._record = timers, record
        self.recalled = {n for n, t in timers.items() if t.at_maximum or t.phase.recall in ("minimum", "pedestrian")}
        # No detector need call the coordinated phases, so they stay on recall while the signal runs free.
        self.recalled |= timers.keys() & set(plan.pattern.reference.phases if plan.coordinated else ())
        self._soft = {phase.number for phase in plan.phases if phase.recall == "soft"}
        self._walking = {phase.number for phase in plan.phases if _always_walks(plan, phase)}

    def register(self, now: float, detected: set[int], pushed: Collection[int], commands: Commands) -> None:
        called, timers = detected | self.recalled | commands.call, self._timers
        if self._soft and not called and not any(t.locked or t.button_pushed < NEVER for t in timers.values()):
            called = self._soft
        for number, timer in timers.items():
            calling = not timer.running and (number in called or timer.locked)
            if calling != (timer.called < NEVER):
                timer.called = now if calling else NEVER
                self._record(Event.CALL_REGISTERED if calling else Event.CALL_DROPPED, number)
        for number in sorted(
            {*pushed, *commands.pedestrian_call, *(n for n in self._walking if not timers[n].running)}
        ):
            if timers[number].button_pushed == NEVER and timers[number].walker_sees is not PedestrianIndication.WALK:
                timers[number].button_pushed = now
                self._record(Event.PEDESTRIAN_CALL, number)


def _always_walks(plan: Plan, phase: Phase) -> bool:
    fits = phase.walk + phase.pedestrian_clearance <= plan.split(phase)
    return bool(phase.walk or phase.crosswalks) and (phase.recall == "pedestrian" or (fits and not plan.actuated))
