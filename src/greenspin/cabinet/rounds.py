"""The order of phases under street rules: a change may pass over only those that nobody calls.

A stage is one phase from each ring. A set of phases is a mask, with a bit for each by its place in the plan.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np

from greenspin.arrays import Floats
from greenspin.compiled import part
from greenspin.timing.plan import Plan
from greenspin.timing.stages import MOST_STAGES as STAGES

PHASES = 32
Rings = Any  # one record of RINGS
Phasing = Any  # one record of PHASING

# What is fixed at one signal.
RINGS = np.dtype(
    [
        ("stages", "i8"),
        ("phase_count", "i8"),
        ("recalled", "i8"),
        ("phases", "i8", STAGES),
        ("following", "i8", STAGES),  # the next stage when every phase is called
        ("passes", "i8", (STAGES, STAGES)),  # the phases that a change passes over
        ("reach", "f4", (STAGES, PHASES)),  # the longest from leaving a stage until a phase starts, all at minimum
        ("least", "f8", PHASES),  # seconds of green
        ("walking", "f8", PHASES),  # the same with a walk
        ("change", "f8", PHASES),  # seconds of yellow and red
    ],
    align=True,
)
# What its phases are doing.
PHASING = np.dtype(
    [
        ("called", "i8"),
        ("walks", "i8"),  # those with a pedestrian call
        ("walked", "i8"),  # those that have had a walk in this green
        ("starting", "i8"),  # those whose green is about to begin
        ("outstayed", "i8"),  # those whose last walk a vehicle has waited through
        ("barred", "i8"),  # those that would restart a green that a vehicle has waited through, and that nobody needs
        ("begins", "f8"),  # when the stage in force has all its greens
        ("ends", "f8", PHASES),  # the earliest at which each of its phases may end
    ],
    align=True,
)


def mask_of(plan: Plan, numbers: Iterable[int]) -> int:
    return sum(1 << plan.place[number] for number in set(numbers))


def numbers_of(plan: Plan, mask: int) -> frozenset[int]:
    return frozenset(phase.number for n, phase in enumerate(plan.phases) if mask >> n & 1)


def follows_detectors(plan: Plan) -> bool:
    """Whether its recalls and detectors are the agency's. A pretimed or SUMO stage plan only states what it lacks."""
    return plan.actuated and not plan.staged


def fill_rings(rings: Rings, plan: Plan, stages: Sequence[Sequence[int]], least: Sequence[float]) -> None:
    """`stages` are phase numbers, and `least` the longest minimum green of each one's links."""
    count, masks = len(stages), [mask_of(plan, stage) for stage in stages]
    rings["stages"], rings["phase_count"], rings["phases"][:count] = count, len(plan.phases), masks
    for n, phase in enumerate(plan.phases):
        rings["least"][n], rings["change"][n] = phase.min_green, phase.clearance
        rings["walking"][n] = max(phase.min_green, plan.crossing_time(phase))
    recalled = [phase.number for phase in plan.phases if phase.recall in ("minimum", "maximum", "pedestrian")]
    rings["recalled"] = mask_of(plan, recalled) if follows_detectors(plan) else 0
    for before, after in product(range(count), repeat=2):
        rings["passes"][before, after] = mask_of(plan, _passed_over(plan, stages[before], stages[after]))
    for stage in range(count):
        onward = [n for n in range(count) if n != stage and not rings["passes"][stage, n]] or [(stage + 1) % count]
        rings["following"][stage] = max(onward, key=lambda n: (masks[n] & ~masks[stage]).bit_count())
    greens = np.maximum(rings["walking"][:count], least[:count]) if plan.staged else rings["walking"]
    for n, numbers in enumerate(stages):
        for number, seconds in _reach(plan, numbers, greens).items():
            rings["reach"][n, plan.place[number]] = seconds


def _reach(plan: Plan, stage: Sequence[int], greens: Sequence[float]) -> dict[int, float]:
    """The seconds from the end of a stage until each phase next starts, if every one on the way runs for `greens`."""
    order, starts, barrier = plan.pattern.order, dict[int, float](), 0.0
    first = next(n for n, group in enumerate(order) if stage[0] in set().union(*group))
    for lap, group in enumerate((*order[first:], *order[: first + 1])):
        latest = barrier
        for ring in group:
            begun = max((n + 1 for n, number in enumerate(ring) if number in stage and not lap), default=0)
            time = barrier + (plan.phase(ring[begun - 1]).clearance + 1 if begun else 0.0)
            for number in ring[begun:]:
                starts.setdefault(number, time)
                time += greens[plan.place[number]] + plan.phase(number).clearance + 1
            latest = max(latest, time)
        barrier = latest
    return starts


def _passed_over(plan: Plan, before: Sequence[int], after: Sequence[int]) -> list[int]:
    """A ring that goes back makes a whole round, and so passes over every other barrier group."""
    places = {phase.number: (group, ring, position) for phase, group, ring, position in plan.positions()}
    old, new = ({places[number][1]: places[number][2] for number in stage} for stage in (before, after))
    first, last, groups = places[before[0]][0], places[after[0]][0], len(plan.pattern.order)
    onward = first == last and all(new.get(ring, position) >= position for ring, position in old.items())
    laps = 0 if onward else (last - first - 1) % groups + 1

    def passed(group: int, ring: int, position: int) -> bool:
        start, end = (0, old.get(ring, 0)), (laps, new.get(ring, 0))
        lap = (group - first) % groups
        return start < (lap, position) < end or start < (lap + groups, position) < end

    return [number for number, place in places.items() if passed(*place) and number not in (*before, *after)]


@part
def bit_count(mask: int) -> int:
    count = 0
    while mask:
        mask, count = mask & (mask - 1), count + 1
    return count


@part
def merit(rings: Rings, stage: int, following: int, called: int) -> int:
    """How well a change answers the calls, or 0 if it answers none or passes one over.

    A ring that has no call enters with its last phase, which is the through traffic's.
    """
    passed = rings.passes[stage, following]
    answered = bit_count(rings.phases[following] & ~rings.phases[stage] & called)
    return 0 if passed & called or not answered else answered * 2 * PHASES + bit_count(passed)


@part
def toward(rings: Rings, stage: int, wanted: int, called: int) -> int:
    """The next stage on the way to `wanted`, or to whoever calls if that is the stage in force."""
    if wanted != stage and not rings.passes[stage, wanted] & called:
        return wanted
    best, most = stage, 1
    for following in range(rings.stages):
        found = merit(rings, stage, following, called | rings.phases[wanted])
        if found >= most:
            best, most = following, found
    return best


@part
def start_phases(rings: Rings, phasing: Phasing, before: int, stage: int, now: float) -> None:
    """Time a change that begins `now`, and answer the calls of the phases that it starts."""
    ending, starting = rings.phases[before] & ~rings.phases[stage], rings.phases[stage] & ~rings.phases[before]
    phasing.begins, phase = now, 0
    while ending >> phase:
        phasing.begins = max(phasing.begins, now + rings.change[phase] * (ending >> phase & 1))
        phase += 1
    phase = 0
    while starting >> phase:
        if starting >> phase & 1:
            phasing.ends[phase] = phasing.begins + (rings.walking if phasing.walks >> phase & 1 else rings.least)[phase]
        phase += 1
    phasing.called, phasing.starting = phasing.called & ~starting, starting
    phasing.walked = phasing.walked & ~starting | phasing.walks & starting


@part
def soonest(rings: Rings, stage: int, called: int, free_in: Floats) -> int:
    """Of the changes that answer a call, the best that can begin first."""
    best, most = stage, 0
    for following in range(rings.stages):
        found = merit(rings, stage, following, called)
        sooner = free_in[following] < free_in[best] or (free_in[following] == free_in[best] and found >= most)
        if found and (sooner or not most):
            best, most = following, found
    return best
