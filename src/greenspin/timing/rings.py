"""Ring-and-barrier timing, as North American agencies state it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby

from greenspin.network.findings import Finding

Turn = tuple[str, str]
"""The ids of the road that a turn leaves and of the road that it enters."""


@dataclass(frozen=True, slots=True)
class RingPhase:
    """Times are in seconds. `green` is the longest green. `start` is on the master clock, where the source gives it."""

    number: int
    barrier: int
    ring: int
    position: int
    minimum: float
    green: float
    yellow: float
    red: float
    passage: float = 0.0
    walk: float = 0.0
    pedestrian_clearance: float = 0.0
    recall: str = ""
    """One of minimum, pedestrian and maximum, or empty."""
    start: float | None = None

    @property
    def split(self) -> float:
        return self.green + self.yellow + self.red


@dataclass(frozen=True, slots=True)
class Service:
    """The phases in which one turn may go. A `free` turn is never stopped, and gives way."""

    protected: frozenset[int] = frozenset()
    permitted: frozenset[int] = frozenset()
    on_red: bool = False
    free: bool = False

    @property
    def phases(self) -> frozenset[int]:
        return self.protected | self.permitted


@dataclass(frozen=True, slots=True)
class RingPlan:
    """`offset` is the master clock's time when the `reference` phases show `reference_point`.

    That is the start of their `green`, `first green`, `yellow`, `red` or `pedestrian clearance`, or their `end`.
    """

    source: str
    phases: tuple[RingPhase, ...]
    services: Mapping[Turn, Service] = field(default_factory=dict)
    cycle: float = 0.0
    actuated: bool = False
    coordinated: bool = False
    offset: float = 0.0
    reference: tuple[int, ...] = ()
    reference_point: str = "green"

    def sides(self) -> list[dict[int, list[RingPhase]]]:
        """For each stretch between barriers, each ring's phases in order."""
        ordered = sorted(self.phases, key=lambda phase: (phase.barrier, phase.ring, phase.position))
        return [
            {ring: list(phases) for ring, phases in groupby(side, key=lambda phase: phase.ring)}
            for _, side in groupby(ordered, key=lambda phase: phase.barrier)
        ]

    @property
    def sum_of_splits(self) -> float:
        return sum(map(_length, self.sides()))

    def timed(self) -> "RingPlan":
        """The plan as it runs with every phase called: rings meet at each barrier, and each phase has its start.

        Time that the splits leave over in the cycle goes to the reference phase's side.
        """
        sides = self.sides()
        lengths = list(map(_length, sides))
        main = next((n for n, side in enumerate(sides) if any(p.number in self.reference for p in _flat(side))), 0)
        lengths[main] += max(0.0, self.cycle - sum(lengths))
        phases = []
        for n, side in enumerate(sides):
            for ring in side.values():
                time, slack = sum(lengths[:n]), lengths[n] - sum(phase.split for phase in ring)
                taker = next((phase for phase in ring if phase.number in self.reference), ring[-1])
                for phase in ring:
                    phases.append(replace(phase, start=time, green=phase.green + (slack if phase is taker else 0.0)))
                    time += phases[-1].split
        shift = self._first_start(phases)
        moved = tuple(replace(phase, start=(phase.start or 0.0) + shift) for phase in phases)
        return replace(self, phases=moved, cycle=sum(lengths))

    def _first_start(self, laid_out: list[RingPhase]) -> float:
        """The master clock's time at the first barrier."""
        stated = {phase.number: phase.start for phase in self.phases}
        anchors = [phase for phase in laid_out if phase.number in self.reference] or laid_out[:1]
        if (start := stated[anchors[0].number]) is not None:
            return start - (anchors[0].start or 0.0)

        def moment(phase: RingPhase) -> float:
            later = {"yellow": 0.0, "red": phase.yellow, "end": phase.yellow + phase.red}
            later["pedestrian clearance"] = -phase.pedestrian_clearance
            return (phase.start or 0.0) + (phase.green + later[point] if point in later else 0.0)

        point = self.reference_point
        return self.offset - (max if point == "green" else min)(map(moment, anchors))

    def findings(self, signal: str | None) -> Iterator[Finding]:
        """What is wrong with the plan as its source states it."""
        for phase in self.phases:
            if (needed := phase.walk + phase.pedestrian_clearance) > phase.green + 0.05:
                message = (
                    f"Phase {phase.number}: walk {phase.walk:g} s and clearance {phase.pedestrian_clearance:g} s "
                    f"come to {needed:g} s, but its longest green is {phase.green:g} s."
                )
                if needed > phase.split + 0.05:
                    yield Finding("pedestrian-time", "error", self.source, message, signal)
                else:
                    message += " They fit only by running into the yellow and all-red."
                    yield Finding("pedestrian-time", "warning", self.source, message, signal)
            if phase.minimum > phase.green + 0.05:
                message = (
                    f"Phase {phase.number}: minimum green {phase.minimum:g} s is over its maximum, {phase.green:g} s."
                )
                yield Finding("minimum-over-maximum", "error", self.source, message, signal)
        if self.cycle and abs(self.sum_of_splits - self.cycle) > 1:
            message = f"The splits add up to {self.sum_of_splits:g} s, but the cycle is stated as {self.cycle:g} s."
            yield Finding("splits-and-cycle", "warning", self.source, message, signal)


def _flat(side: Mapping[int, list[RingPhase]]) -> list[RingPhase]:
    return [phase for ring in side.values() for phase in ring]


def _length(side: Mapping[int, list[RingPhase]]) -> float:
    return max(sum(phase.split for phase in ring) for ring in side.values())
