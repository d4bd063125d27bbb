"""The one model of a signal's timing. Readers make it; sheets, writers, optimisers and the sequencer read it.

Times are seconds, to the tenth that the agency keyed. Links are those of the signal that runs the plan.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from greenspin.network.model import Network
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.lights import PERMITTED, PROTECTED, STOP_FIRST, Light

Recall = Literal["", "soft", "minimum", "pedestrian", "maximum"]
ReferencePoint = Literal["green", "first green", "pedestrian clearance", "yellow", "red", "end"]
Ring = tuple[int, ...]
"""The numbers of the phases that one ring runs between two barriers, in order. It may be empty."""
BarrierGroup = tuple[Ring, ...]
PhaseOrder = tuple[BarrierGroup, ...]


def exact(seconds: float) -> float:
    """A sum of keyed times, without the error of binary fractions."""
    return round(seconds, 3)


class Switch(NamedTuple):
    """A light that a link takes `after` so many seconds of a phase's change, in place of the usual yellow and red."""

    after: float
    link: int
    light: Light


class GapReduction(NamedTuple):
    """From `wait` seconds after a conflicting call, the passage time falls to `min_gap` over `seconds`."""

    wait: float
    seconds: float
    min_gap: float


@dataclass(frozen=True)
class Phase:
    """The phase's split is its pattern's. `max_green` is given only where the source keys one apart from that.

    `walk` is 0 where the `crosswalks` rest in walk until their clearance, which ends with the green. `others` are
    lights that are neither green nor red, such as a flashing one. `switches` hold a stage's red-amber, and its signal
    groups that end late or start early.
    """

    number: int
    protected: frozenset[int] = frozenset()
    permitted: frozenset[int] = frozenset()
    crosswalks: frozenset[int] = frozenset()
    min_green: float = 0.0
    max_green: float | None = None
    passage: float | None = None
    yellow: float = 0.0
    red_clearance: float = 0.0
    walk: float = 0.0
    pedestrian_clearance: float = 0.0
    recall: Recall = ""
    gap_reduction: GapReduction | None = None
    dual_entry: bool = False
    """It runs with another ring's phase though nobody calls it."""
    simultaneous_gap: bool = True
    """At a barrier it extends again after a gap, until every ring has one at once."""
    inhibit_max: bool = False
    """Under coordination only its force-off ends it, so it may use time that earlier phases left."""
    rest_in_walk: bool = False
    leading_interval: float = 0.0
    """The walk starts this long before the vehicles' green."""
    pedestrian_calls: float = 0.0
    """Calls an hour. They are made at random where no crosswalk brings real ones."""
    min_split: float = 0.0
    """The shortest split that the agency lets a retiming give it."""
    others: Mapping[int, Light] = field(default_factory=dict)
    switches: tuple[Switch, ...] = ()

    @property
    def served(self) -> frozenset[int]:
        return self.protected | self.permitted | self.crosswalks

    @property
    def clearance(self) -> float:
        return exact(self.yellow + self.red_clearance)

    @property
    def lights(self) -> dict[int, Light]:
        """What it shows as its green starts."""
        protected = dict.fromkeys(self.protected | self.crosswalks, PROTECTED)
        return {**self.others, **dict.fromkeys(self.permitted, PERMITTED), **protected}


class Detector(NamedTuple):
    """A zone of `length` metres that ends `setback` before the stop line, across the lanes that these links leave.

    A vehicle in it calls and extends phases: after `delay` seconds if none is green, and until `carryover` seconds
    after it has left. With a `queue_limit` it extends only in that many first seconds of green.
    """

    links: frozenset[int]
    length: float
    setback: float = 0.0
    calls: frozenset[int] = frozenset()
    extends: frozenset[int] = frozenset()
    channel: int = 0
    delay: float = 0.0
    carryover: float = 0.0
    queue_limit: float = 0.0


class Reference(NamedTuple):
    """The moment of the cycle that an offset places. Of two phases the later `green` counts, and else the earlier."""

    phases: tuple[int, ...] = ()
    """The coordinated phases. Without any, the first to run."""
    point: ReferencePoint = "green"


FIRST_BARRIER = Reference()


@dataclass(frozen=True, slots=True)
class Pattern:
    """`splits` follow the plan's phases. `offset` is the master clock's time at the `reference`."""

    cycle: float
    splits: tuple[float, ...]
    order: PhaseOrder
    offset: float = 0.0
    reference: Reference = FIRST_BARRIER

    def shifted(self, seconds: float) -> "Pattern":
        return Pattern(self.cycle, self.splits, self.order, (self.offset + seconds) % self.cycle, self.reference)


class ScheduleEntry(NamedTuple):
    """From `start` seconds after midnight on these days, Monday being 0, a pattern runs. None is free running."""

    start: float
    pattern: Pattern | None
    days: frozenset[int] = frozenset(range(7))


class Preemption(NamedTuple):
    """A call for a train or a fire engine. The first of a plan's outranks the later ones."""

    dwell: tuple[int, ...]
    """The phases that are held green until the call ends, and for `min_dwell` at least."""
    min_dwell: float = 0.0
    delay: float = 0.0
    track: tuple[int, ...] = ()
    """Those that first clear the tracks, for `track_green`."""
    track_green: float = 0.0
    exit: tuple[int, ...] = ()


class Span(NamedTuple):
    """When a phase starts, turns yellow and ends, in seconds from the first barrier."""

    start: float
    yellow: float
    end: float


@dataclass(frozen=True)
class Plan:
    """A `staged` plan has one ring, and each of its phases states the lights of the whole signal.

    Between their greens, links `on_red` may go after stopping, and `free` ones are never stopped but give way.
    """

    links: int
    phases: tuple[Phase, ...]
    pattern: Pattern
    staged: bool = False
    actuated: bool = False
    coordinated: bool = True
    fixed_in_sumo: bool = False
    """Its programme for plain SUMO is fixed time. Live control keeps to that, which a replay can check."""
    on_red: frozenset[int] = frozenset()
    free: frozenset[int] = frozenset()
    detectors: tuple[Detector, ...] = ()
    floating_force_offs: bool = False
    """Time that a phase leaves unused goes to the coordinated phases, and not to the next."""
    red_rest: bool = False
    """With no call, a free-running signal rests in red and not in its last green."""
    schedule: tuple[ScheduleEntry, ...] = ()
    """Where it is given, it picks the pattern in place of `pattern`."""
    preemptions: tuple[Preemption, ...] = ()
    locked: bool = False
    """The agency has barred it from retiming."""
    master: bool = False
    """The other signals' offsets are counted from it, so retiming keeps its own."""
    grades: Mapping[int, float] = field(default_factory=dict)
    """The rise of each link's approach, in percent, where it is not level."""
    spare: tuple[Phase, ...] = ()
    """Stages that the controller holds, but that its order never reaches."""
    source: str = ""
    """Its place in the agency's file, if it comes from one."""
    own_logic: str = ""
    """What the source's controller does that this model does not hold. Such a plan cannot be written out again."""
    simulator: Mapping[str, str] = field(default_factory=dict)
    """Settings that only the simulator knows the meaning of, and gets back unchanged."""

    @cached_property
    def place(self) -> dict[int, int]:
        """Each phase's index, by its number."""
        return {phase.number: n for n, phase in enumerate(self.phases)}

    @cached_property
    def _clearances(self) -> list[float]:
        return [phase.clearance for phase in self.phases]

    @property
    def cycle(self) -> float:
        return self.running.cycle

    @property
    def runs_free(self) -> bool:
        return self.actuated and not self.coordinated

    @property
    def resting(self) -> dict[int, Light]:
        """What links show, other than red, while no phase serves them."""
        return dict.fromkeys(self.on_red, STOP_FIRST) | dict.fromkeys(self.free, PERMITTED)

    def phase(self, number: int) -> Phase:
        return self.phases[self.place[number]]

    def split(self, phase: Phase) -> float:
        return self.pattern.splits[self.place[phase.number]]

    def green(self, phase: Phase) -> float:
        """The green of the phase's split: the longest that it gets in a cycle with every phase called."""
        return exact(self.split(phase) - phase.clearance)

    def walk(self, phase: Phase) -> float:
        """The keyed walk, or that of crosswalks that rest in it."""
        resting = exact(self.green(phase) - phase.pedestrian_clearance) if phase.crosswalks else 0.0
        return phase.walk or max(resting, 0.0)

    def overrun(self, phase: Phase) -> float:
        """Pedestrian times that fit the split but not its green are meant to run into the yellow and red."""
        return min(max(phase.walk + phase.pedestrian_clearance - self.green(phase), 0.0), phase.clearance)

    def crossing_time(self, phase: Phase) -> float:
        """The green that the phase's walk needs."""
        return (phase.walk or MIN_GREEN) + phase.pedestrian_clearance - self.overrun(phase)

    def gaps_out(self, phase: Phase) -> bool:
        """Whether a gap in its traffic can end the phase."""
        held = self.coordinated and phase.number in self.pattern.reference.phases
        return self.actuated and not held and phase.recall != "maximum"

    def serving(self, link: int) -> list[Phase]:
        """The phases that protect a link or, if none does, those that permit it."""
        found = [phase for phase in self.phases if link in phase.protected or link in phase.crosswalks]
        return found or [phase for phase in self.phases if link in phase.permitted]

    def positions(self) -> Iterator[tuple[Phase, int, int, int]]:
        """Each phase with its barrier group, its ring and its position there, all counted from 1."""
        for barrier, group in enumerate(self.pattern.order, 1):
            for ring, numbers in enumerate(group, 1):
                yield from ((self.phase(number), barrier, ring, n) for n, number in enumerate(numbers, 1))

    def group_lengths(self) -> list[float]:
        return [max(map(self._length, group)) for group in self.pattern.order]

    def _length(self, ring: Ring) -> float:
        return exact(sum(self.pattern.splits[self.place[number]] for number in ring))

    @cached_property
    def running(self) -> Pattern:
        """The pattern as it runs with every phase called: rings meet at each barrier, and the offset is to the first.

        Time that the splits leave over goes to the coordinated phases, or else to the last of its ring.
        """
        keyed, main = self.pattern, set(self.pattern.reference.phases)
        lengths, splits = self.group_lengths(), list(keyed.splits)
        coordinated = next((n for n, group in enumerate(keyed.order) if main & set().union(*group)), 0)
        lengths[coordinated] += max(0.0, keyed.cycle - sum(lengths))
        for group, length in zip(keyed.order, lengths, strict=True):
            for ring in filter(None, group):
                taker = self.place[next((number for number in ring if number in main), ring[-1])]
                splits[taker] = exact(splits[taker] + length - self._length(ring))
        filled = Pattern(exact(sum(lengths)), tuple(splits), keyed.order)
        return replace(filled, offset=exact(keyed.offset - self.moment(filled, keyed.reference)) % (filled.cycle or 1))

    def under(self, pattern: Pattern) -> "Plan":
        """The plan with another running pattern, whose offset is restated to this plan's own reference.

        The pattern takes the place of any schedule.
        """
        pattern = replace(pattern, splits=tuple(map(exact, pattern.splits)))
        if pattern == self.running:
            return self
        offset = exact(exact(pattern.offset + self.moment(pattern, self.pattern.reference)) % pattern.cycle)
        keyed = replace(pattern, offset=offset, reference=self.pattern.reference)
        phases = tuple(map(self._with_split, self.phases, pattern.splits))
        return replace(self, pattern=keyed, phases=phases, schedule=())

    def _with_split(self, phase: Phase, split: float) -> Phase:
        if phase.max_green is None:
            return phase
        green = exact(split - phase.clearance)
        if not self.actuated:
            return replace(phase, max_green=max(phase.max_green, green))
        return replace(
            phase, max_green=green, min_green=green if phase.min_green == phase.max_green else phase.min_green
        )

    def spans(self, pattern: Pattern) -> list[Span]:
        """By phase, under a running pattern."""
        found, barrier = [Span(0.0, 0.0, 0.0)] * len(self.phases), 0.0
        for group in pattern.order:
            latest = barrier
            for ring in group:
                time = barrier
                for n in map(self.place.__getitem__, ring):
                    end = time + pattern.splits[n]
                    found[n], time = Span(time, end - self._clearances[n], end), end
                latest = max(latest, time)
            barrier = latest
        return found

    def moment(self, pattern: Pattern, reference: Reference) -> float:
        """The seconds from the first barrier to `reference`, under a running pattern."""
        spans, first = self.spans(pattern), next(filter(None, pattern.order[0]))[0]

        def of(number: int) -> float:
            phase, (start, yellow, end) = self.phase(number), spans[self.place[number]]
            later = {"pedestrian clearance": yellow - phase.pedestrian_clearance, "yellow": yellow, "end": end}
            return (later | {"red": yellow + phase.yellow}).get(reference.point, start)

        moments = [of(number) for number in reference.phases if number in self.place] or [of(first)]
        return max(moments) if reference.point == "green" else min(moments)

    def offset_to(self, reference: Reference) -> float:
        """The offset that gives the same timing from another reference."""
        return exact(exact(self.running.offset + self.moment(self.running, reference)) % self.cycle)


def phase_order(places: Mapping[int, Sequence[int]]) -> PhaseOrder:
    """From each phase's barrier group, ring and position. Rings keep their order, and gaps in the numbers close."""
    barriers, rings = (sorted({place[n] for place in places.values()}) for n in (0, 1))
    ordered = sorted(places, key=lambda number: places[number][2])
    return tuple(
        tuple(tuple(number for number in ordered if [*places[number][:2]] == [barrier, ring]) for ring in rings)
        for barrier in barriers
    )


@dataclass(frozen=True)
class TimedNetwork(Network):
    """A network with the plan in force at each signal, by the signal's id."""

    plans: Mapping[str, Plan] = field(default_factory=dict)
    later: Mapping[str, Sequence[Plan]] = field(default_factory=dict)
    """The plans that a timetable brings in afterwards."""


def timed(network: Network, plans: Mapping[str, Plan]) -> TimedNetwork:
    return TimedNetwork(**{name: getattr(network, name) for name in Network.__dataclass_fields__}, plans=plans)
