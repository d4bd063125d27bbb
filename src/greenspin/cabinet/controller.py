"""An actuated, coordinated signal controller: rings, barriers, and which phase runs next."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from greenspin.cabinet.coordinator import Coordinator, PatternCommand
from greenspin.cabinet.detection import Detection, stand_ins
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.heads import Heads
from greenspin.cabinet.phase_timer import NEVER, SOON, Indication, PedestrianIndication, PhaseTimer
from greenspin.cabinet.preemption import Preemptor
from greenspin.timing.lights import Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Phase, Plan

NONE: frozenset[int] = frozenset()


class Inputs(NamedTuple):
    """What the street reports of the last step: detector channels, phases whose button is pushed, and pre-emptions."""

    occupied: Collection[int] = NONE
    pushed: frozenset[int] = NONE
    preempting: Collection[int] = NONE


class Commands(NamedTuple):
    """All that a central system can ask, by phase. None cuts a minimum or a clearance, and pre-emption overrides all.

    A hold outranks a force-off, which ends a green only for another phase's call. A coordinated phase is never omitted.
    """

    hold: frozenset[int] = NONE
    force_off: frozenset[int] = NONE
    omit: frozenset[int] = NONE
    call: frozenset[int] = NONE
    pedestrian_omit: frozenset[int] = NONE
    pedestrian_call: frozenset[int] = NONE
    pattern: PatternCommand = None


QUIET, NO_COMMANDS = Inputs(), Commands()


@dataclass
class _RingState:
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


class Cabinet:
    """Call `step` every `tick` seconds, from `now` on. The clock counts from midnight of `weekday`, Monday being 0.

    It starts in step, as if it had run with no traffic since its cycle began. `events` is its log: time, code and
    parameter.
    """

    def __init__(self, links: Links, plan: Plan, now: float, tick: float = 1.0, weekday: int = 2) -> None:
        self.plan, self.detectors = plan, (*plan.detectors, *stand_ins(links, plan))
        self.events: list[tuple[float, Event, int]] = []
        self.timers = {phase.number: PhaseTimer(phase, self._overrun(phase), self._record) for phase in plan.phases}
        self._detection, self._heads = Detection(self.detectors, self._record), Heads(links, plan)
        self._coordinator = coordinator = Coordinator(plan, self.timers, self._record, weekday)
        self._preemptor = Preemptor(plan.preemptions, self._record)
        self._rings = [_RingState(index) for index in range(max(map(len, coordinator.order)))]
        self._group_of = {phase.number: barrier - 1 for phase, barrier, _, _ in plan.positions()}
        self._trapping = {
            (p.number, other.number)
            for p in plan.phases
            for other in plan.phases
            if any(turn in p.permitted - other.served and through in other.served for turn, through in links.oncoming)
        }
        self._at_maximum = {p.number for p in plan.phases if p.recall == "maximum" or not plan.actuated}
        self._recalled = self._at_maximum | {p.number for p in plan.phases if p.recall in ("minimum", "pedestrian")}
        self._walk_recalled = {p.number for p in plan.phases if self._always_walks(p)}
        self._group, self._crossing, self._now, self._changed = coordinator.main, True, now, True
        self._inputs, self._commands, self._asked = QUIET, NO_COMMANDS, NO_COMMANDS
        self._start_up(now, tick)

    def _overrun(self, phase: Phase) -> float:
        """Pedestrian times that fit the split but not its green are meant to run into the yellow and red."""
        return min(max(phase.walk + phase.pedestrian_clearance - self.plan.green(phase), 0.0), phase.clearance)

    def _always_walks(self, phase: Phase) -> bool:
        fits = phase.walk + phase.pedestrian_clearance <= self.plan.split(phase)
        return bool(phase.walk or phase.crosswalks) and (
            phase.recall == "pedestrian" or (fits and not self.plan.actuated)
        )

    def _start_up(self, now: float, tick: float) -> None:
        coordinator, steps = self._coordinator, 0
        if pattern := coordinator.due(now, None):
            coordinator.ends = coordinator.last_start(pattern, now)
            steps = int((now - coordinator.ends + SOON) // tick)
            coordinator.begin_cycle(pattern, coordinator.ends)
        for ring in self._rings:
            ring.next = next((n for n in self._phases(ring) if n in self._recalled | coordinator.phases), None)
        for step in range(steps):
            self.step(now - (steps - step) * tick)
        self.events[:] = [(now, code, value) for _, code, value in self.events if code >= Event.CYCLE_LENGTH]

    def _record(self, event: Event, parameter: int) -> None:
        self.events.append((self._now, event, parameter))
        self._changed |= event <= Event.BEGIN_DONT_WALK

    def step(self, now: float, inputs: Inputs = QUIET, commands: Commands = NO_COMMANDS) -> Lights:
        """The lights from now until the next step."""
        self._now = now
        self._take(inputs, commands)
        self._start_phases()
        self._register_calls(self._detection.read(now, inputs.occupied, self.timers))
        self._keep_cycle()
        if not self._crossing:
            self._end_phases(self._wanted())
            self._start_phases()
        if self._changed or (self.plan.staged and self._rings[0].clearing):
            self._changed = False
            return self._heads.show(now, self.timers.values())
        return self._heads.lights

    def _take(self, inputs: Inputs, commands: Commands) -> None:
        if commands is not self._asked or inputs.pushed != self._inputs.pushed:
            for before, after, off, on in (
                (self._asked.hold, commands.hold, Event.HOLD_OFF, Event.HOLD_ON),
                (self._asked.omit, commands.omit, Event.OMIT_OFF, Event.OMIT_ON),
                (self._inputs.pushed, inputs.pushed, Event.BUTTON_OFF, Event.BUTTON_ON),
            ):
                for number in sorted(before ^ after):
                    self._record(on if number in after else off, number)
        self._inputs, self._commands, self._asked = inputs, commands, commands
        if self.plan.preemptions:
            self._preemptor.step(self._now, inputs.preempting, self.timers)
        if (phases := self._preemptor.phases) is not None:
            every = frozenset(self.timers)
            self._commands = Commands(NONE, every, every - phases, phases, every, NONE, "free")

    def _register_calls(self, detected: set[int]) -> None:
        now, commands = self._now, self._commands
        called = detected | self._recalled | commands.call
        if self._coordinator.due(now, commands.pattern):
            called |= self._coordinator.phases
        pushed = self._inputs.pushed | commands.pedestrian_call
        quiet = not called and not any(t.locked or t.button_pushed < NEVER for t in self.timers.values())
        for number, timer in self.timers.items():
            calling = not timer.running and (
                number in called or timer.locked or (quiet and timer.phase.recall == "soft")
            )
            if calling != (timer.called < NEVER):
                timer.called = now if calling else NEVER
                self._record(Event.CALL_REGISTERED if calling else Event.CALL_DROPPED, number)
            if timer.running and (number in self._at_maximum or number in self._asked.call):
                timer.extended = now
            asks = number in pushed or (number in self._walk_recalled and not timer.running)
            if asks and timer.button_pushed == NEVER and timer.walker_sees is not PedestrianIndication.WALK:
                timer.button_pushed = now
                self._record(Event.PEDESTRIAN_CALL, number)

    def _wanted(self) -> set[int]:
        """The phases that wait for a green, and may have it."""
        commands, coordinator = self._commands, self._coordinator
        return {
            number
            for number, timer in self.timers.items()
            if (timer.called < NEVER or (timer.button_pushed < NEVER and number not in commands.pedestrian_omit))
            and not timer.running
            and (number not in commands.omit or (number in coordinator.phases and coordinator.windows))
            and coordinator.admits(timer, self._now)
        }

    def _keep_cycle(self) -> None:
        """Rings that rest in the coordinated phases cross no barrier, so there the clock starts the next cycle."""
        coordinator, arrival = self._coordinator, self._now + self._coordinator.lead
        if (pattern := coordinator.due(self._now, self._commands.pattern)) is None:
            coordinator.run_free()
        elif self._group == coordinator.main and not self._crossing:
            if not coordinator.windows:
                coordinator.begin_cycle(pattern, self._now)
                coordinator.spent.update(*(self._phases(ring) for ring in self._rings if ring.timer))
            elif arrival + SOON >= coordinator.ends and not self._wanted():
                coordinator.begin_cycle(pattern, arrival)

    def _phases(self, ring: _RingState, group: int | None = None) -> tuple[int, ...]:
        rings = self._coordinator.order[self._group if group is None else group]
        return rings[ring.index] if ring.index < len(rings) else ()

    def _start_phases(self) -> None:
        """Time the clearances, and start what the rings are committed to. At a barrier they wait for each other."""
        now, rings = self._now, self._rings
        for timer in (ring.timer for ring in rings if ring.timer and ring.clearing):
            timer.time_walk(now, now)
            timer.time_clearance(now)
        if self._crossing:
            if any(ring.clearing for ring in rings):
                return
            self._crossing = False
            for ring in rings:
                ring.timer = None
        for ring in rings:
            if ring.next is not None and not ring.clearing:
                phases, ring.timer, ring.next = self._phases(ring), self.timers[ring.next], None
                self._coordinator.spent.update(phases[: phases.index(ring.timer.number) + 1])
                ring.timer.start(now, walking=self._may_walk(ring.timer, starting=True))

    def _may_walk(self, timer: PhaseTimer, *, starting: bool) -> bool:
        """A walk is given if it ends by the force-off, or was asked for in time. A green is not prolonged for one."""
        now, asked = self._now, -NEVER if self._rests_in_walk(timer) else timer.button_pushed
        if asked == NEVER or timer.number in self._commands.pedestrian_omit:
            return False
        if (window := self._coordinator.windows.get(timer.number)) is None:
            return starting or timer.opposed == NEVER
        in_time = asked <= window.walk_closes + SOON and (starting or now <= window.force_off - window.green + SOON)
        return in_time or now + timer.crossing_time <= window.force_off + SOON

    def _rests_in_walk(self, timer: PhaseTimer) -> bool:
        phase = timer.phase
        return bool(phase.rest_in_walk and phase.walk) or bool(phase.crosswalks and not phase.walk)

    def _end_phases(self, wanted: set[int]) -> None:
        """Each ring goes on to its next phase that is wanted, or goes back for one, or else waits at the barrier."""
        ahead, behind = zip(*(self._choices(ring, wanted) for ring in self._rings), strict=True)
        leaving = any(self._group_of[number] != self._group for number in wanted)
        going_back = (
            ring for ring, back, onward in zip(self._rings, behind, ahead, strict=True) if back and not onward
        )
        going_round = any(self._must_go_round(ring.green.number) for ring in going_back if ring.green)
        at_barrier: list[tuple[PhaseTimer, Event] | None] = []
        for ring, onward, back in zip(self._rings, ahead, behind, strict=True):
            target = onward or (None if leaving or going_round else back)
            if (timer := ring.green) is None:
                ring.next = target if ring.next is None and not ring.clearing else ring.next
                at_barrier += [None] * (ring.next is not None or ring.clearing)
                continue
            unwanted = self._commands.omit if self._preemptor.phases is not None else ()
            to_red = timer.number in unwanted or (self.plan.red_rest and not self._coordinator.windows)
            opposed = bool(target or leaving or going_round)
            reason = self._reason_to_end(timer, opposed, yields=not leaving and bool(going_round or back))
            if reason and (target or (to_red and not opposed)):
                ring.next = target
                self._end(timer, reason, [target])
            at_barrier.append((timer, reason) if reason and timer.running else None)
        if (leaving or going_round) and all(at_barrier):
            self._cross_barrier(dict(filter(None, at_barrier)), wanted)

    def _must_go_round(self, ending: int) -> bool:
        """Whether all rings must go back by way of the barrier: alone, this would trap a turn or start a cycle."""
        greens = (ring.green.number for ring in self._rings if ring.green)
        return any((ending, other) in self._trapping for other in greens) or self._closes_cycle(ending)

    def _closes_cycle(self, ending: int) -> bool:
        coordinator = self._coordinator
        return (
            len(coordinator.order) == 1 and ending in coordinator.windows and coordinator.windows[ending].opens > -NEVER
        )

    def _choices(self, ring: _RingState, wanted: set[int]) -> tuple[int | None, int | None]:
        """The ring's first phase that is wanted after its present one, and its first up to there."""
        phases = self._phases(ring)
        passed = phases.index(ring.timer.number) + 1 if ring.timer else 0
        ahead = next((number for number in phases[passed:] if number in wanted), None)
        return ahead, next((number for number in phases[:passed] if number in wanted), None)

    def _reason_to_end(self, timer: PhaseTimer, opposed: bool, *, yields: bool) -> Event | None:
        """Time a green. A coordinated one ends before its force-off only if it `yields` to a leading phase."""
        now, number, window = self._now, timer.number, self._coordinator.windows.get(timer.number)
        timer.opposed = min(timer.opposed, now) if opposed else NEVER
        force_off, coordinated = (
            window.force_off if window else NEVER,
            bool(window) and number in self._coordinator.phases,
        )
        if window and self.plan.floating_force_offs and not coordinated:
            force_off = min(force_off, timer.since + window.green)
        max_out = NEVER
        if not (window and (coordinated or timer.phase.inhibit_max or not self.plan.actuated)):
            longest = timer.phase.max_green or (window.green if window else self.plan.green(timer.phase))
            max_out = (
                max(timer.since, timer.since if opposed and number in self._at_maximum else timer.opposed) + longest
            )
        forced = number in self._commands.force_off or (coordinated and yields)
        rests = self._rests_in_walk(timer) and not (forced and opposed)
        rests &= coordinated or number in self._at_maximum or not opposed
        rest_until = min(force_off, max_out) - timer.phase.pedestrian_clearance if rests else now
        timer.time_walk(now, rest_until, cut=self._preemptor.phases is not None)
        idle = timer.walker_sees is PedestrianIndication.DONT_WALK and timer.shows is Indication.GREEN
        if idle and not (forced and opposed) and self._may_walk(timer, starting=False):
            timer.start_walk(now)
        if number in self._commands.hold or not timer.may_end(now):
            return None
        if forced or now + SOON >= force_off:
            return Event.FORCE_OFF
        if coordinated:
            return None
        return Event.GAP_OUT if timer.has_gapped(now) else Event.MAX_OUT if now + SOON >= max_out else None

    def _end(self, timer: PhaseTimer, reason: Event, following: Collection[int | None]) -> None:
        phases = [self.timers[number].phase for number in following if number is not None]
        timer.end(self._now, reason, self._heads.plan_change(timer.phase, phases))

    def _cross_barrier(self, ending: dict[PhaseTimer, Event], wanted: set[int]) -> None:
        coordinator, count = self._coordinator, len(self._coordinator.order)
        again = {timer.number for timer in ending if timer.number not in self._commands.omit} | coordinator.phases
        asked = {self._group_of[number] for number in wanted}
        group = next(n % count for n in range(self._group + 1, self._group + count + 1) if n % count in asked)
        pattern = coordinator.due(self._now, self._commands.pattern)
        if pattern and (group == coordinator.main != self._group or any(self._closes_cycle(t.number) for t in ending)):
            coordinator.begin_cycle(pattern, self._now + max((t.phase.clearance for t in ending), default=0.0))
            wanted = self._wanted()
        going_round = group == self._group
        self._group, self._crossing = group, True
        for ring in self._rings:
            ring.next = next(self._entries(ring, wanted, again if going_round else ()), None)
        for timer, reason in ending.items():
            self._end(timer, reason, [ring.next for ring in self._rings])

    def _entries(self, ring: _RingState, wanted: set[int], again: Collection[int]) -> Iterator[int]:
        """Where a ring may enter a barrier group, best first."""
        phases = self._phases(ring)
        yield from (number for number in phases if number in wanted)
        yield from (n for n in phases if n in again and (self.timers[n].running or self._coordinator.windows))
        yield from (n for n in reversed(phases) if self.timers[n].phase.dual_entry and n not in self._commands.omit)
