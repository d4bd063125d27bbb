"""A plan as a controller's tables hold it. The bench is keyed with these values, and the link expects them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, zip_longest

from greenspin.cabinet.coordinator import coordinated_phases
from greenspin.field.ntcip import objects as mib
from greenspin.field.ntcip.objects import Masks, Oid, Values, at
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.plan import Pattern, Phase, PhaseOrder, Plan, Reference, ReferencePoint, exact
from greenspin.timing.timeline import in_whole_seconds

TIMES: dict[Oid, tuple[str, int]] = {
    mib.MIN_GREEN: ("min_green", 1),
    mib.PASSAGE: ("passage", 10),
    mib.YELLOW: ("yellow", 10),
    mib.RED_CLEARANCE: ("red_clearance", 10),
    mib.WALK: ("walk", 1),
    mib.PEDESTRIAN_CLEARANCE: ("pedestrian_clearance", 1),
}
"""By column: the field of `Phase`, and the units to a second."""
SYNC_POINTS: dict[ReferencePoint, int] = {"first green": 3, "green": 4, "yellow": 5, "red": 7}
_MODES = {"minimum": mib.MINIMUM_RECALL, "maximum": mib.MAXIMUM_RECALL, "pedestrian": mib.PEDESTRIAN_RECALL}


def in_units(seconds: float, units: int = 1) -> int:
    return min(math.ceil(exact(seconds * units)), 255)


class Tables:
    """`plan` is a signal's under street rules, and `own` the scenario's. `numbers` are the controller's, by phase."""

    def __init__(self, plan: Plan, own: Plan, numbers: Mapping[int, int]) -> None:
        self.plan, self.own, self.numbers = plan, own, numbers
        self.masks = Masks({ours: [theirs] for ours, theirs in numbers.items()})
        self._rounded = in_whole_seconds(own)

    def times(self, phase: Phase) -> dict[Oid, int]:
        """By column, those that the phase states. Where street rules only rounded one, it is as the agency keyed it."""
        keyed, rounded, found = self.own.phase(phase.number), self._rounded.phase(phase.number), {}
        for column, (name, units) in TIMES.items():
            seconds = getattr(keyed if getattr(rounded, name) == getattr(phase, name) else phase, name)
            if seconds is not None and (phase.walk or column not in (mib.WALK, mib.PEDESTRIAN_CLEARANCE)):
                found[column] = in_units(seconds or MIN_GREEN * (column == mib.MIN_GREEN), units)
        return found

    def concurrency(self, number: int) -> bytes:
        """The phases of the other rings between the same barriers."""
        group = next(group for group in self.plan.pattern.order if number in chain(*group))
        return bytes(sorted(self.numbers[other] for ring in group if number not in ring for other in ring))

    def sequence(self, order: PhaseOrder) -> list[bytes]:
        """By ring."""
        return [bytes(self.numbers[n] for n in chain(*ring)) for ring in zip_longest(*order, fillvalue=())]

    def runs(self, order: PhaseOrder, sequence: list[bytes]) -> bool:
        """Whether a controller's rings keep an order. They may start anywhere, and list phases that are not in use."""
        rings = [bytes(n for n in ring if n in self.numbers.values()) for ring in sequence]
        wanted = filter(None, self.sequence(order))
        return all(any(len(ring) == len(own) and own in ring + ring for ring in rings) for own in wanted)

    def pattern(self, pattern: Pattern, slot: int, splits: int, sequence: int, sync_point: bool = True) -> Values:
        """The rows of a pattern and of its table of `splits`.

        A controller that has no `sync_point` for each pattern is taken to count offsets as the scenario does.
        """
        plan = in_whole_seconds(replace(self.plan, pattern=pattern))
        coordinated, reference = coordinated_phases(plan), pattern.reference
        values: Values = {}
        if sync_point:
            reference = Reference(tuple(coordinated), reference.point if reference.point in SYNC_POINTS else "green")
            values[at(mib.SYNC_POINT, slot)] = SYNC_POINTS[reference.point]
        values[at(mib.CYCLE, slot)] = cycle = round(plan.cycle)
        values[at(mib.OFFSET, slot)] = round(plan.offset_to(reference)) % cycle
        values[at(mib.PATTERN_SEQUENCE, slot)] = sequence
        for phase, (start, _, end) in zip(plan.phases, plan.spans(plan.running), strict=True):
            row, recall = (splits, self.numbers[phase.number]), phase.recall if plan.actuated else "maximum"
            values[at(mib.SPLIT, *row)] = round(end) - round(start)
            values[at(mib.SPLIT_MODE, *row)] = _MODES.get(recall, mib.NO_MODE)
            values[at(mib.COORDINATED, *row)] = int(phase.number in coordinated)
        return values
