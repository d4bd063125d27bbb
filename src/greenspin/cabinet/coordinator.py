"""The background cycle: which pattern runs, when each phase may start and must end, and the way back into step."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from greenspin.cabinet.event_codes import CycleState, Event, Recorder
from greenspin.cabinet.phase_timer import NEVER, SOON, PhaseTimer
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.plan import Pattern, Plan, exact

DAY = 86_400
# The most by which one cycle of a transition is longer, or shorter, than the pattern's.
_LENGTHENING, _SHORTENING = 0.2, 0.17

PatternCommand = Pattern | Literal["free"] | None


class Window(NamedTuple):
    """One phase's part in one cycle, on the master clock.

    It is served, from `opens` on, if it was called by `closes`. A walk must have been asked for by `walk_closes`.
    """

    opens: float
    closes: float
    walk_closes: float
    force_off: float
    green: float


class Coordinator:
    """A cycle starts with the barrier group of the coordinated phases. `windows` is empty while running free."""

    def __init__(self, plan: Plan, timers: Mapping[int, PhaseTimer], record: Recorder, weekday: int) -> None:
        self._plan, self._timers, self._record, self._weekday = plan, timers, record, weekday
        self.order, self.phases = plan.pattern.order, frozenset(coordinated_phases(plan))
        self.main = next(n for n, group in enumerate(self.order) if self.phases & set().union(*group))
        self.lead = max(phase.clearance for phase in plan.phases)
        """How long before a phase starts the one before it may have to end."""
        self.pattern: Pattern | None = None
        self.windows: dict[int, Window] = {}
        self.spent: set[int] = set()
        """The phases that this cycle has served or passed."""
        self.ends = NEVER
        self._state: CycleState | None = None

    def due(self, now: float, commanded: PatternCommand) -> Pattern | None:
        """The pattern that should run, or None for free running."""
        if commanded is not None:
            return None if commanded == "free" else commanded
        if not self._plan.schedule:
            return self._plan.pattern if self._plan.coordinated else None
        today, clock = divmod(now + self._weekday * DAY, DAY)

        def age(start: float, day: int) -> float:
            return ((today - day) * DAY + clock - start) % (7 * DAY)

        entries = ((age(entry.start, day), entry) for entry in self._plan.schedule for day in entry.days)
        return min(entries, key=lambda pair: pair[0])[1].pattern

    def run_free(self) -> None:
        self.pattern, self.windows, self.ends = None, {}, NEVER
        self._note(CycleState.FREE)

    def last_start(self, pattern: Pattern, now: float) -> float:
        """When a cycle that is in step last started."""
        plan = replace(self._plan, pattern=pattern)
        first = plan.running.offset + sum(replace(plan, pattern=plan.running).group_lengths()[: self.main])
        return exact(now - exact(now - first) % plan.cycle)

    def begin_cycle(self, pattern: Pattern, arrival: float) -> None:
        """`arrival` is when the rings can start it. If they come too late for the last cycle's end, it starts then."""
        plan = replace(self._plan, pattern=pattern)
        spare = min(plan.green(phase) - (phase.min_green or MIN_GREEN) for phase in map(plan.phase, self.phases))
        start = self.ends if arrival <= self.ends + max(spare, 1.0) < NEVER else arrival
        change = _transition(plan, exact(start - self.last_start(pattern, start)) % plan.cycle)
        if pattern != self.pattern:
            self._record(Event.CYCLE_LENGTH, round(plan.cycle))
            self._record(Event.OFFSET, round(pattern.offset))
        self._note(CycleState.LENGTHENING if change > 0 else CycleState.SHORTENING if change else CycleState.IN_STEP)
        self.pattern, self.order, self.ends, self.spent = pattern, pattern.order, start + plan.cycle + change, set()
        self.windows = self._windows(plan, start, 1 + change / plan.cycle)

    def _windows(self, plan: Plan, zero: float, scale: float) -> dict[int, Window]:
        spans, force_offs, starts = dict(zip(plan.place, plan.spans(plan.running), strict=True)), {}, {}
        first = spans[next(filter(None, self.order[self.main]))[0]].start
        for group in self.order:
            # Rings cross a barrier together, so their last phases end as early as the longest clearance needs.
            longest = max(plan.phase(ring[-1]).clearance for ring in group if ring)
            for number, last in ((number, ring[-1]) for ring in group for number in ring):
                starts[number] = zero + scale * (exact(spans[number].start - first) % plan.cycle)
                end = starts[number] + scale * (spans[number].end - spans[number].start)
                force_offs[number] = end - (longest if number == last else plan.phase(number).clearance)
        opens = dict.fromkeys(plan.place, min(force_offs[number] for number in self.phases))
        for ring in self.order[self.main]:
            held = next((n for n, number in enumerate(ring) if number in self.phases), len(ring))
            opens |= {number: -NEVER if n <= held else force_offs[ring[held]] for n, number in enumerate(ring)}

        def closes(number: int, needed: float) -> float:
            return max(starts[number], force_offs[number] - needed) - self.lead

        return {
            n: Window(
                opens[n],
                closes(n, timer.phase.min_green or MIN_GREEN),
                closes(n, timer.crossing_time),
                force_offs[n],
                force_offs[n] - starts[n],
            )
            for n, timer in self._timers.items()
        }

    def holds(self, number: int) -> bool:
        """Whether a phase is being held to the cycle."""
        return bool(self.windows) and number in self.phases

    def admits(self, timer: PhaseTimer, now: float) -> bool:
        """Whether a phase that is called may be served in this cycle."""
        if not self.windows or timer.number in self.phases:
            return True
        window = self.windows[timer.number]
        in_time = timer.called <= window.closes + SOON or timer.button_pushed <= window.walk_closes + SOON
        return in_time and timer.number not in self.spent and now + SOON >= window.opens

    def _note(self, state: CycleState) -> None:
        if state is not self._state:
            self._record(Event.CYCLE_STATE, state)
        self._state = state


def coordinated_phases(plan: Plan) -> list[int]:
    """The reference phases of one barrier group or, where the plan names none, the first phase."""
    named = ([n for ring in group for n in ring if n in plan.pattern.reference.phases] for group in plan.pattern.order)
    return next(filter(None, named), [next(plan.positions())[0].number])


def _transition(plan: Plan, late: float) -> float:
    """The seconds to add to a cycle that starts `late`: the short way round, as far as minimum greens allow."""
    least = tuple((phase.min_green or MIN_GREEN) + phase.clearance for phase in plan.phases)
    room = plan.cycle - sum(replace(plan, pattern=replace(plan.pattern, splits=least)).group_lengths())
    shorter, longer = min(room, round(_SHORTENING * plan.cycle)), round(_LENGTHENING * plan.cycle)
    if not late or (shorter >= 1 and late / shorter < (plan.cycle - late) / longer):
        return -min(late, shorter) if late else 0.0
    return min(plan.cycle - late, longer)
