"""An actuated, coordinated signal controller: rings, barriers, and which phase runs next."""

from collections.abc import Collection, Iterator

from greenspin.cabinet.calls import Calls
from greenspin.cabinet.coordinator import Coordinator
from greenspin.cabinet.detection import Detection, stand_ins
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.greens import GreenTiming
from greenspin.cabinet.heads import Heads
from greenspin.cabinet.inputs import NO_COMMANDS, NONE, QUIET, Commands, Inputs
from greenspin.cabinet.phase_timer import NEVER, SOON, Indication, PedestrianIndication, PhaseTimer
from greenspin.cabinet.preemption import Preemptor
from greenspin.cabinet.reports import PhaseStatus, Report, RingState, report_on, starts_of
from greenspin.errors import InputError
from greenspin.timing.lights import Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan


class Cabinet:
    """Call `step` every `tick` seconds, from `now` on. The clock counts from midnight of `weekday`, Monday being 0.

    It starts in step, as if it had run with no traffic since its cycle began. `events` is its log: time, code and
    parameter.
    """

    def __init__(self, links: Links, plan: Plan, now: float, tick: float = 1.0, weekday: int = 2) -> None:
        self.plan, self.detectors = plan, (*plan.detectors, *stand_ins(links, plan))
        named = {number for detector in plan.detectors for number in detector.calls | detector.extends}
        if len({detector.channel for detector in plan.detectors}) < len(plan.detectors) or named - plan.place.keys():
            raise InputError(f"{plan.source}: two detectors share a channel, or one names no phase. Import it again.")
        self.events: list[tuple[float, Event, int]] = []
        self.timers = {phase.number: PhaseTimer(plan, phase, self._record) for phase in plan.phases}
        self._detection, self._heads = Detection(self.detectors, self._record), Heads(links, plan)
        self._coordinator = coordinator = Coordinator(plan, self.timers, self._record, weekday)
        self._preemptor = Preemptor(plan.preemptions, self._record)
        self._rings = [RingState(index) for index in range(max(map(len, coordinator.order)))]
        self._group_of = {phase.number: barrier - 1 for phase, barrier, _, _ in plan.positions()}
        self._trapping = {
            (p.number, other.number)
            for p in plan.phases
            for other in plan.phases
            if any(turn in p.permitted - other.served and through in other.served for turn, through in links.oncoming)
        }
        self._calls, self._greens = Calls(plan, self.timers, self._record), GreenTiming(plan, coordinator)
        self._group, self._crossing, self._now, self._changed = coordinator.main, True, now, True
        self._inputs, self._commands, self._asked = QUIET, NO_COMMANDS, NO_COMMANDS
        self._detected: set[int] = set()
        self._due = coordinator.due(now, None)
        """The pattern that should be running."""
        self._start_up(now, tick)

    def _start_up(self, now: float, tick: float) -> None:
        coordinator, steps = self._coordinator, 0
        if pattern := self._due:
            coordinator.ends = coordinator.last_start(pattern, now)
            steps = int((now - coordinator.ends + SOON) // tick)
            coordinator.begin_cycle(pattern, coordinator.ends)
        for ring in self._rings:
            ring.next = next((n for n in self._phases(ring) if n in self._calls.recalled | coordinator.phases), None)
        for step in range(steps):
            self.step(now - (steps - step) * tick)
        self.events[:] = [(now, code, value) for _, code, value in self.events if code >= Event.CYCLE_LENGTH]

    @property
    def coordinator(self) -> Coordinator:
        return self._coordinator

    def _record(self, event: Event, parameter: int) -> None:
        self.events.append((self._now, event, parameter))
        self._changed |= event <= Event.BEGIN_DONT_WALK

    def step(self, now: float, inputs: Inputs = QUIET, commands: Commands = NO_COMMANDS) -> Lights:
        """The lights from now until the next step."""
        self._now = now
        self._take(inputs, commands)
        self._start_phases()
        self._due = self._coordinator.due(now, self._commands.pattern)
        self._detected = self._detection.read(now, inputs.occupied, self.timers)
        detected = self._detected.union(self._coordinator.phases if self._due else self._preemptor.phases or ())
        self._calls.register(now, detected, inputs.pushed, self._commands)
        self._keep_cycle()
        if not self._crossing:
            self._end_phases(self._wanted())
            self._start_phases()
        if self._changed or (self.plan.staged and self._rings[0].clearing):
            self._changed = False
            return self._heads.show(now, (ring.timer for ring in self._rings if ring.timer))
        return self._heads.lights

    def status(self) -> PhaseStatus:
        """What it tells a central system after the last step."""
        timers = self.timers.values()
        return PhaseStatus(
            green=frozenset(t.number for t in timers if t.shows is Indication.GREEN),
            yellow=frozenset(t.number for t in timers if t.shows is Indication.YELLOW),
            walk=frozenset(t.number for t in timers if t.walker_sees is PedestrianIndication.WALK),
            pedestrian_clearance=frozenset(t.number for t in timers if t.walker_sees is PedestrianIndication.CLEARANCE),
            next=frozenset(ring.next for ring in self._rings if ring.next is not None),
            calls=frozenset(t.number for t in timers if t.called < NEVER),
            pedestrian_calls=frozenset(t.number for t in timers if t.button_pushed < NEVER),
            occupied=frozenset(self._inputs.occupied),
            overridden=self._preemptor.phases is not None,
        )

    def report(self) -> Report:
        """What a `Monitor` makes of its status, without the work of following it."""
        now, omitted = self._now, self._commands.pedestrian_omit
        starts = starts_of(self._rings, now, self._crossing)
        return report_on(now, self.timers, starts, self._heads.lights, self._detected, omitted)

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
            self._commands = Commands(NONE, every, every - phases, NONE, every, NONE, "free")
            for timer in self.timers.values():
                timer.cut_walk()

    def _wanted(self) -> set[int]:
        """The phases that wait for a green, and may have it."""
        commands, coordinator = self._commands, self._coordinator
        return {
            number
            for number, timer in self.timers.items()
            if (timer.called < NEVER or (timer.button_pushed < NEVER and number not in commands.pedestrian_omit))
            and not timer.running
            and (number not in commands.omit or coordinator.holds(number))
            and coordinator.admits(timer, self._now)
        }

    def _keep_cycle(self) -> None:
        """Rings that rest in the coordinated phases cross no barrier, so there the clock starts the next cycle."""
        coordinator, arrival = self._coordinator, self._now + self._coordinator.lead
        if (pattern := self._due) is None:
            coordinator.run_free()
        elif self._group == coordinator.main and not self._crossing:
            if not coordinator.windows:
                coordinator.begin_cycle(pattern, self._now)
                coordinator.spent.update(*(self._phases(ring) for ring in self._rings if ring.timer))
            elif arrival + SOON >= coordinator.ends and not self._wanted():
                coordinator.begin_cycle(pattern, arrival)

    def _phases(self, ring: RingState) -> tuple[int, ...]:
        rings = self._coordinator.order[self._group]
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
                ring.timer.start(now, walking=self._greens.may_walk(ring.timer, now, self._commands, starting=True))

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
            timer.opposed = min(timer.opposed, self._now) if opposed else NEVER
            reason = self._greens.reason_to_end(
                timer, self._now, self._commands, yields=not leaving and bool(going_round or back)
            )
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

    def _choices(self, ring: RingState, wanted: set[int]) -> tuple[int | None, int | None]:
        """The ring's first phase that is wanted after its present one, and its first up to there."""
        phases = self._phases(ring)
        passed = phases.index(ring.timer.number) + 1 if ring.timer else 0
        ahead = next((number for number in phases[passed:] if number in wanted), None)
        return ahead, next((number for number in phases[:passed] if number in wanted), None)

    def _end(self, timer: PhaseTimer, reason: Event, following: Collection[int | None]) -> None:
        phases = [self.timers[number].phase for number in following if number is not None]
        timer.end(self._now, reason, self._heads.plan_change(timer.phase, phases))

    def _cross_barrier(self, ending: dict[PhaseTimer, Event], wanted: set[int]) -> None:
        coordinator, count = self._coordinator, len(self._coordinator.order)
        again = {timer.number for timer in ending if timer.number not in self._commands.omit} | coordinator.phases
        asked = {self._group_of[number] for number in wanted}
        group = next(n % count for n in range(self._group + 1, self._group + count + 1) if n % count in asked)
        if self._due and (
            group == coordinator.main != self._group or any(self._closes_cycle(t.number) for t in ending)
        ):
            coordinator.begin_cycle(self._due, self._now + max((t.phase.clearance for t in ending), default=0.0))
            wanted = self._wanted()
        going_round = group == self._group
        self._group, self._crossing = group, True
        for ring in self._rings:
            ring.next = next(self._entries(ring, wanted, again if going_round else ()), None)
        for timer, reason in ending.items():
            self._end(timer, reason, [ring.next for ring in self._rings])

    def _entries(self, ring: RingState, wanted: set[int], again: Collection[int]) -> Iterator[int]:
        """Where a ring may enter a barrier group, best first."""
        phases = self._phases(ring)
        yield from (number for number in phases if number in wanted)
        yield from (n for n in phases if n in again and (self.timers[n].running or self._coordinator.windows))
        yield from (n for n in reversed(phases) if self.timers[n].phase.dual_entry and n not in self._commands.omit)
