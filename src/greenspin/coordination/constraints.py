"""What a new pattern may change of a plan: how short each split can get, which move together, and the safe orders."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, combinations, product

from greenspin.timing import timeline
from greenspin.timing.clearance import MIN_GREEN, whole_seconds
from greenspin.timing.crossings import Crossing, window
from greenspin.timing.lights import GREENS
from greenspin.timing.links import Links
from greenspin.timing.placing import best_phase_for
from greenspin.timing.plan import BarrierGroup, Pattern, Phase, PhaseOrder, Plan, exact
from greenspin.timing.safety import safety_times
from greenspin.timing.stages import stages_of
from greenspin.timing.standards import Standard
from greenspin.timing.street import least_green
from greenspin.timing.validation import faults, yellow_traps

Move = tuple[tuple[int, ...], tuple[int, ...]]
"""The indices of the phases that gain time, and of those that lose as much."""
Need = tuple[float, str]
"""Seconds, and what they are for."""


@dataclass(frozen=True)
class Constraints:
    """`least` holds each phase's shortest split. The rings of each of `groups` must end together.

    `lock` says why the plan must stay as it is, if it must. `cycles` are its own bounds, in place of the network's.
    """

    plan: Plan
    least: tuple[float, ...]
    groups: PhaseOrder
    orders: tuple[PhaseOrder, ...]
    lock: str = ""
    cycles: tuple[int, int] | None = None
    reasons: tuple[str, ...] = ()
    """What each phase needs its shortest split for."""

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

    @property
    def conforming(self) -> Pattern:
        """Today's pattern, with any split that is too short made long enough."""
        today = self.plan.running
        if self.lock or self.allows(today):
            return today
        return self.fitted(today, max(today.cycle, math.ceil(self.least_cycle)))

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


def constraints_of(
    links: Links, plan: Plan, assumed: Sequence[Crossing] = (), standard: Standard | None = None
) -> Constraints:
    """Clearances stay as they are. Greens keep their minimums, and grow where people would lack time to cross."""
    standard = standard or Standard()
    order, lock = plan.pattern.order, "the agency's file locks it" if plan.locked else plan.own_logic
    if plan.staged:
        if len(timeline.timeline(plan)) < 2 or not any(phase.served for phase in plan.phases):
            lock = lock or "it has no stage whose length could change"
        least, reasons = zip(*_least_stages(links, plan, assumed, standard), strict=True)
        return Constraints(plan, least, order, (order,), lock, reasons=reasons)
    walks = [(phase, _to_cross(own)) for own in assumed for phase in best_phase_for(links, plan, own.leg)]
    walks += [
        (phase, _to_walk(links, link, standard))
        for phase in plan.phases
        for link in phase.served & links.crosswalks.keys()
        if not phase.walk
    ]
    needs = ([*_split_needs(links, plan, p), *(need for own, need in walks if own is p)] for p in plan.phases)
    least, reasons = zip(*map(max, needs), strict=True)
    if _rings_are_independent(links, plan, order):
        return Constraints(plan, least, order, tuple(_safe_orders(links, plan)), lock, reasons=reasons)
    tied = tuple(_cut_where_rings_meet(plan))
    if not _rings_are_independent(links, plan, tied):
        lock = lock or "only its present splits keep its rings from a conflict"
    return Constraints(plan, least, tied, (order,), lock, reasons=reasons)


def _split_needs(links: Links, plan: Plan, phase: Phase) -> Iterator[Need]:
    green = max(_least_green(links, plan, phase), phase.min_green)
    people = f"its walk of {phase.walk:g} s and pedestrian clearance of {phase.pedestrian_clearance:g} s"
    for seconds, reason in (_minimum(green), (phase.walk + phase.pedestrian_clearance, people)):
        yield whole_seconds(seconds + phase.clearance), f"{reason}, and {phase.clearance:g} s of yellow and red"
    yield whole_seconds(phase.min_split), "a minimum split that the agency keyed"


def _minimum(green: float) -> Need:
    return green, f"its minimum green of {green:g} s"


def _to_cross(assumed: Crossing) -> Need:
    return assumed.needed, f"pedestrians, who are assumed to take {assumed.needed} s over the {assumed.name}"


def _to_walk(links: Links, crosswalk: int, standard: Standard) -> Need:
    seconds = sum(standard.pedestrian_times(links.crosswalks[crosswalk]))
    return seconds, f"a crosswalk's {seconds:g} s of walk and pedestrian clearance"


def _least_green(links: Links, plan: Plan, phase: Phase) -> float:
    return max(least_green(links, plan, phase), min(MIN_GREEN, plan.green(phase)))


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
    """The plan's own first. Lead and lag may change in any barrier group of two rings, where no yellow trap results."""
    order = plan.pattern.order
    if not (plan.actuated and plan.coordinated):
        yield order
        return
    trapped = yellow_traps(links, plan)

    def safe(n: int) -> Iterator[BarrierGroup]:
        yield order[n]
        if len(order[n]) == 2 and all(order[n]):
            for rings in product(*([ring, ring[::-1]] if len(ring) == 2 else [ring] for ring in order[n])):
                swapped = replace(plan.running, order=(*order[:n], rings, *order[n + 1 :]))
                own = frozenset().union(*(plan.phase(number).permitted for ring in rings for number in ring))
                if rings != order[n] and not yellow_traps(links, plan.under(swapped)) - (trapped - own):
                    yield rings

    groups = [list(safe(n)) for n in range(len(order))]
    # The search by SB takes the first few, so the coordinated phases' group varies first.
    main = [n for n, group in enumerate(order) if set(plan.pattern.reference.phases) & set().union(*group)]
    yield from sorted(
        product(*groups), key=lambda own: sum(own[n] != order[n] for n in range(len(own)) if n not in main)
    )


def _least_stages(links: Links, plan: Plan, assumed: Sequence[Crossing], standard: Standard) -> list[Need]:
    """A stage may shrink only as far as every minimum green and intergreen still holds."""
    intervals = timeline.timeline(plan)
    at = {exact(time): n for n, time in enumerate(accumulate((i.seconds for i in intervals), initial=0.0))}
    greens = [at.get(exact(span.start), 0) for span in plan.spans(plan.running)]
    seconds = [interval.seconds for interval in intervals]
    least, reasons = list(seconds), [""] * len(seconds)
    for n, phase in zip(greens, plan.phases, strict=True):
        least[n] = min(seconds[n], math.ceil(_least_green(links, plan, phase)))
        reasons[n] = f"{_minimum(least[n])[1]}, and the change after it"
    walks = [(run, _to_cross(own)) for own in assumed if (run := window(links, intervals, own.leg))]
    for run, (needed, reason) in (*walks, *_needs(links, plan, intervals, standard)):
        for n in sorted(run, key=lambda n: least[n] - seconds[n]):
            if (lacking := whole_seconds(needed - sum(least[m] for m in run))) > 0:
                least[n], reasons[n] = min(seconds[n], least[n] + lacking), reason
    for run, (needed, reason) in walks:
        longest = max((n for n in run if n in greens), key=seconds.__getitem__, default=run[0])
        if (lacking := whole_seconds(needed - sum(least[n] for n in run))) > 0:
            least[longest], reasons[longest] = least[longest] + lacking, reason
    splits = zip(greens, plan.running.splits, strict=True)
    return [(exact(split - seconds[n] + least[n]), reasons[n]) for n, split in splits]


def _needs(
    links: Links, plan: Plan, intervals: Sequence[timeline.Interval], standard: Standard
) -> Iterator[tuple[list[int], Need]]:
    """Runs of intervals with the time that they must last together: each green, and each gap before a foe's green."""
    count, times = len(intervals), safety_times(links, plan, stages_of(links, plan))
    green = [[interval.lights[link] in GREENS for interval in intervals] for link in range(links.count)]

    def run(first: int, shown: list[bool], wanted: bool) -> list[int]:
        order = [(first + step) % count for step in range(count)]
        return order[: next((step for step, n in enumerate(order) if shown[n] != wanted), count)]

    for link, shown in enumerate(green):
        least = max(times.min_green[link], standard.walk if link in links.crosswalks else 0.0)
        need = least, f"a {'walk' if link in links.crosswalks else 'minimum green'} of {least:g} s"
        yield from ((run(n, shown, True), need) for n in range(count) if shown[n] and not shown[n - 1])
    for (link, foe), time in times.intergreen.items():
        ends = (n for n in range(count) if green[link][n - 1] and not green[link][n])
        yield from ((run(n, green[foe], False), (time, f"an intergreen of {time:g} s")) for n in ends)
        if link in links.crosswalks:  # From the start of its walk, there must be time for the walk and the clearance.
            starts = (n for n in range(count) if green[link][n] and not green[link][n - 1])
            yield from ((run(n, green[foe], False), _to_walk(links, link, standard)) for n in starts)
