"""How long a green and its walk last: gap-out, max-out and force-off."""

from greenspin.cabinet.coordinator import Coordinator
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.inputs import Commands
from greenspin.cabinet.phase_timer import NEVER, SOON, Indication, PedestrianIndication, PhaseTimer
from greenspin.timing.plan import Plan


class GreenTiming:
    def __init__(self, plan: Plan, coordinator: Coordinator) -> None:
        self._plan, self._coordinator = plan, coordinator

    def reason_to_end(self, timer: PhaseTimer, now: float, commands: Commands, *, yields: bool) -> Event | None:
        """Time a green and its walk. A coordinated one ends early only if it `yields` to a leading phase."""
        number, opposed, (force_off, max_out) = timer.number, timer.opposed < NEVER, self._latest_ends(timer)
        coordinated = self._coordinator.holds(number)
        forced = number in commands.force_off or (coordinated and yields)
        if timer.at_maximum or number in commands.call:
            timer.extended = now
        # A walk can rest only where the end of the green is known beforehand, or is not in sight.
        rests = timer.rests_in_walk and not (forced and opposed) and (coordinated or timer.at_maximum or not opposed)
        timer.time_walk(now, min(force_off, max_out) - timer.phase.pedestrian_clearance if rests else now)
        idle = timer.walker_sees is PedestrianIndication.DONT_WALK and timer.shows is Indication.GREEN
        if idle and not (forced and opposed) and self.may_walk(timer, now, commands, starting=False):
            timer.start_walk(now)
        if number in commands.hold or not timer.may_end(now):
            return None
        if forced or now + SOON >= force_off:
            return Event.FORCE_OFF
        if coordinated:
            return None
        return Event.GAP_OUT if timer.has_gapped(now) else Event.MAX_OUT if now + SOON >= max_out else None

    def _latest_ends(self, timer: PhaseTimer) -> tuple[float, float]:
        """Its force-off and its max-out. The maximum counts from a conflicting call, or on recall from the green."""
        plan, phase, window = self._plan, timer.phase, self._coordinator.windows.get(timer.number)
        counts_from = timer.since if timer.at_maximum and timer.opposed < NEVER else max(timer.since, timer.opposed)
        if window is None:
            return NEVER, counts_from + (phase.max_green or plan.green(phase))
        if timer.number in self._coordinator.phases or not plan.actuated:
            return window.force_off, NEVER
        force_off = min(window.force_off, timer.since + window.green) if plan.floating_force_offs else window.force_off
        return force_off, NEVER if phase.inhibit_max else counts_from + (phase.max_green or window.green)

    def may_walk(self, timer: PhaseTimer, now: float, commands: Commands, *, starting: bool) -> bool:
        """A walk is given if it ends by the force-off, or was asked for in time. A green is not prolonged for one."""
        asked = -NEVER if timer.rests_in_walk else timer.button_pushed
        if asked == NEVER or timer.number in commands.pedestrian_omit:
            return False
        if (window := self._coordinator.windows.get(timer.number)) is None:
            return starting or timer.opposed == NEVER
        in_time = asked <= window.walk_closes + SOON and (starting or now <= window.force_off - window.green + SOON)
        return in_time or now + timer.crossing_time <= window.force_off + SOON
