"""What a new pattern may change of a plan: how short each split can get, which move together, and the safe orders."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, combinations, product

from greenspin.timing import timeline
from greenspin.timing.clearance import MIN_GREEN, crossing_time, pedestrian_times, whole_seconds
from greenspin.timing.lights import GREENS
from greenspin.timing.links import Links
from greenspin.timing.plan import Pattern, Phase, PhaseOrder, Plan, exact
from greenspin.timing.safety import safety_times
from greenspin.timing.stages import stages_of
from greenspin.timing.validation import faults, yellow_traps

Move = tuple[tuple[int, ...], tuple[int, ...]]
"""The indices of the phases that gain time, and of those that lose as much."""


@dataclass(frozen=True)
class Constraints:
    """`least` holds each phase's shortest split. The rings of each of `groups` must end together.

    `lock` says why the plan must stay as it is, if it must.
    """

    plan: Plan
    least: tuple[float, ...]
    groups: PhaseOrder
    orders: tuple[PhaseOrder, ...]
    lock: str = ""

    @cached_property
    def _rings(self) -> list[list[tuple[int, ...]]]:
        return [[tuple(map(self.plan.place.__getitem__, ring)) for ring in group if ring] for group in self.groups]

    @cached_property
    def _least_groups(self) -> list[float]:
        return [max(sum(self.least[n] for n in ring) for ring in group) for group in self._rings]

    @property
    def least_cycle(self) -> float:
        return sum(self._least_groups)

    def allows(self, pattern: Pattern) -> bool:
        return all(split >= least - 1e-6 for split, least in zip(pattern.splits, self.least, strict=True))

    @cached_property
    def moves(self) -> list[Move]:
        """Every way to pass time from one phase to another that keeps the cycle and the barriers."""
        found = [((a,), (b,)) for group in self._rings for ring in group for a, b in combinations(ring, 2)]
        choices = [list(product(*group)) for group in self._rings]
        across = [move for one, two in combinations(choices, 2) for move in product(one, two)]
        return [way for a, b in (*found, *across) for way in ((a, b), (b, a))]

    def fitted(self, like: Pattern, cycle: float) -> Pattern:
        """A pattern of `cycle` seconds whose spare time is shared as in `like`."""
        spare = [max(split - least, 0) + 1 for split, least in zip(like.splits, self.least, strict=True)]
        weights = [min(sum(spare[n] for n in ring) for ring in group) for group in self._rings]
        splits = [0.0] * len(spare)
        for group, length in zip(self._rings, _shared(cycle, self._least_groups, weights), strict=True):
            for ring in group:
                shares = _shared(length, [self.least[n] for n in ring], [spare[n] for n in ring])
                for n, split in zip(ring, shares, strict=True):
                    splits[n] = split
        return replace(like, cycle=cycle, splits=tuple(splits), offset=round(like.offset) % cycle)


def moved(pattern: Pattern, move: Move, seconds: float, shift: float = 0.0) -> Pattern:
    splits = list(pattern.splits)
    for phases, change in zip(move, (seconds, -seconds), strict=True):
        for n in phases:
            splits[n] += change
    return Pattern(pattern.cycle, tuple(splits), pattern.order, (pattern.offset + shift) % pattern.cycle)


def _shared(total: float, least: Sequence[float], weights: Sequence[float]) -> list[float]:
    """`least` plus whole seconds in proportion to `weights`; the heaviest takes what rounding leaves."""
    spare, weight = total - sum(least), sum(weights) or 1.0
    parts = [low + math.floor(spare * share / weight) for low, share in zip(least, weights, strict=True)]
    parts[weights.index(max(weights))] += total - sum(parts)
    return list(map(exact, parts))


def constraints_of(links: Links, plan: Plan) -> Constraints:
    """Clearances stay as they are. A green that is already too short for what it must hold does not shrink."""
    order, lock = plan.pattern.order, "the agency's file locks it" if plan.locked else plan.own_logic
    if plan.staged:
        if len(timeline.timeline(plan)) < 2 or not any(phase.served for phase in plan.phases):
            lock = lock or "it has no stage whose length could change"
        return Constraints(plan, _least_stages(links, plan), order, (order,), lock)
    least = tuple(_least_split(links, plan, phase) for phase in plan.phases)
    if _rings_are_independent(links, plan, order):
        return Constraints(plan, least, order, tuple(_safe_orders(links, plan)), lock)
    tied = tuple(_cut_where_rings_meet(plan))
    if not _rings_are_independent(links, plan, tied):
        lock = lock or "only its present splits keep its rings from a conflict"
    return Constraints(plan, least, tied, (order,), lock)


def _least_split(links: Links, plan: Plan, phase: Phase) -> float:
    walks = [MIN_GREEN + crossing_time(links.crosswalks[n]) for n in phase.served & links.crosswalks.keys()]
    wanted = max(MIN_GREEN, phase.walk + phase.pedestrian_clearance, *(() if phase.walk else walks))
    green = max(phase.min_green, min(plan.green(phase), wanted))
    return whole_seconds(max(green + phase.clearance, phase.min_split))


def _rings_are_independent(links: Links, plan: Plan, groups: PhaseOrder) -> bool:
    """Whether any phases of a group's rings can run together with no fault that the plan does not have now."""

    def hazards(own: Plan) -> set[str]:
        return {fault.message for fault in faults(links, own) if fault.code in ("conflicting-greens", "yellow-trap")}

    loose = replace(plan, actuated=True, pattern=replace(plan.running, order=groups))
    if any(links.head_on(combination.lights) for combination in timeline.combinations(loose)):
        return False
    return plan.actuated or hazards(loose) <= hazards(plan)


def _cut_where_rings_meet(plan: Plan) -> Iterator[tuple[tuple[int, ...], ...]]:
    """Barrier groups, as if a barrier stood wherever all rings change phase at once."""
    ends = {number: exact(span.end) for number, span in zip(plan.place, plan.spans(plan.running), strict=True)}
    start = 0.0
    for group in plan.pattern.order:
        for end in sorted(set.intersection(*({ends[number] for number in ring} for ring in group if ring))):
            yield tuple(tuple(number for number in ring if start < ends[number] <= end) for ring in group)
            start = end


def _safe_orders(links: Links, plan: Plan) -> Iterator[PhaseOrder]:
    """The plan's own first. Lead and lag may change beside the coordinated phases, where no yellow trap results."""
    order = plan.pattern.order
    yield order
    for n, group in enumerate(order):
        main = set(plan.pattern.reference.phases) & set().union(*group)
        if plan.actuated and plan.coordinated and main and len(group) == 2 and all(group):
            for rings in product(*([ring, ring[::-1]] if len(ring) == 2 else [ring] for ring in group)):
                swapped = (*order[:n], rings, *order[n + 1 :])
                if swapped != order and not yellow_traps(links, plan.under(replace(plan.running, order=swapped))):
                    yield swapped


def _least_stages(links: Links, plan: Plan) -> tuple[float, ...]:
    """A stage may shrink only as far as every minimum green and intergreen still holds."""
    intervals = timeline.timeline(plan)
    at = {exact(time): n for n, time in enumerate(accumulate((i.seconds for i in intervals), initial=0.0))}
    greens = [at.get(exact(span.start), 0) for span in plan.spans(plan.running)]
    seconds = [interval.seconds for interval in intervals]
    least = list(seconds)
    for n, phase in zip(greens, plan.phases, strict=True):
        least[n] = min(seconds[n], math.ceil(max(phase.min_green, MIN_GREEN)))
    for run, needed in _needs(links, plan, intervals):
        for n in sorted(run, key=lambda n: least[n] - seconds[n]):
            least[n] = min(seconds[n], least[n] + max(0.0, whole_seconds(needed - sum(least[m] for m in run))))
    return tuple(exact(split - seconds[n] + least[n]) for n, split in zip(greens, plan.running.splits, strict=True))


def _needs(links: Links, plan: Plan, intervals: Sequence[timeline.Interval]) -> Iterator[tuple[list[int], float]]:
    """Runs of intervals with the time that they must last together: each green, and each gap before a foe's green."""
    count, times = len(intervals), safety_times(links, plan, stages_of(links, plan))
    green = [[interval.lights[link] in GREENS for interval in intervals] for link in range(links.count)]

    def run(first: int, shown: list[bool], wanted: bool) -> list[int]:
        order = [(first + step) % count for step in range(count)]
        return order[: next((step for step, n in enumerate(order) if shown[n] != wanted), count)]

    for link, shown in enumerate(green):
        yield from ((run(n, shown, True), times.min_green[link]) for n in range(count) if shown[n] and not shown[n - 1])
    for (link, foe), time in times.intergreen.items():
        ends = (n for n in range(count) if green[link][n - 1] and not green[link][n])
        yield from ((run(n, green[foe], False), time) for n in ends)
        if link in links.crosswalks:  # From the start of its walk, there must be time for the walk and the clearance.
            starts = (n for n in range(count) if green[link][n] and not green[link][n - 1])
            yield from ((run(n, green[foe], False), sum(pedestrian_times(links.crosswalks[link]))) for n in starts)
