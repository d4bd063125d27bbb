"""What a plan shows: in the change after a phase, through a whole cycle, and with any phases that may run together."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, product
from typing import NamedTuple

from greenspin.timing.clearance import MIN_GREEN, whole_seconds
from greenspin.timing.lights import GREENS, LIGHTS, RED, YELLOW, Light, Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Pattern, Phase, PhaseOrder, Plan, Switch, exact


class Interval(NamedTuple):
    """A stretch in which no light changes. `phases` are those that time as it starts."""

    lights: Lights
    seconds: float
    phases: tuple[int, ...] = ()


class Showing(NamedTuple):
    """The lights that one phase shows to its own links, from `start` to `end`."""

    start: float
    end: float
    lights: Mapping[int, Light]


def successors(order: PhaseOrder) -> dict[int, list[int]]:
    """For each phase, the next of its ring or, at a barrier, the first of every ring beyond it."""
    found: dict[int, list[int]] = {}
    for group, beyond in pairwise((*order, order[0])):
        for ring in filter(None, group):
            found |= {number: [after] for number, after in pairwise(ring)}
            found[ring[-1]] = [other[0] for other in beyond if other]
    return found


def change(phase: Phase, following: Iterable[Phase]) -> Iterator[Showing]:
    """In seconds from the end of green. A link that the next phase serves alike is an overlap, and stays green."""
    onward = {
        pair
        for other in following
        for pair in other.lights.items()
        if pair[0] not in other.crosswalks and not other.leading_interval
    }
    own = {link: light for link, light in phase.lights.items() if link not in phase.crosswalks}
    held = {link: light for link, light in own.items() if light not in GREENS or (link, light) in onward}
    moments = sorted({0.0, phase.yellow, phase.clearance, *(switch.after for switch in phase.switches)})
    for start, end in pairwise(moments):
        usual = dict.fromkeys(own, YELLOW) | held if start < phase.yellow else held
        yield Showing(start, end, usual | {link: light for after, link, light in phase.switches if after <= start})


def with_change(phase: Phase, yellow: float, red: float) -> Phase:
    """The phase with another yellow and red. Red-amber and early starts keep their distance from the next green."""

    def moved(switch: Switch) -> Switch:
        later = yellow - phase.yellow + (red - phase.red_clearance) * (switch.light != RED)
        return switch._replace(after=exact(max(0.0, switch.after + later))) if switch.after >= phase.yellow else switch

    return replace(phase, yellow=exact(yellow), red_clearance=exact(red), switches=tuple(map(moved, phase.switches)))


def timeline(plan: Plan, pattern: Pattern | None = None) -> list[Interval]:
    """One cycle from the first barrier, with every phase at its split: the plan's own, or a running pattern's."""
    pattern = pattern or plan.running
    following, shown = successors(pattern.order), []
    for phase, (start, yellow, _) in zip(plan.phases, plan.spans(pattern), strict=True):
        walk = yellow - start - phase.pedestrian_clearance
        if not plan.staged:  # A split too short for its pedestrian times cuts the walk, but not to nothing.
            walk = min(yellow - start, max(MIN_GREEN, min(phase.walk or walk, walk)))
        lights = phase.lights
        after_walk = {link: light for link, light in lights.items() if link not in phase.crosswalks}
        own = [Showing(start, start + walk, lights), Showing(start + walk, yellow, after_walk)]
        changes = change(phase, map(plan.phase, following[phase.number]))
        own += [Showing(yellow + begins, yellow + ends, lights) for begins, ends, lights in changes]
        shown += [(exact(begins), exact(ends), lights, phase.number) for begins, ends, lights in own]
    intervals: list[Interval] = []
    for start, end in pairwise(sorted({moment for showing in shown for moment in showing[:2]})):
        now = {number: lights for begins, ends, lights, number in shown if begins <= start < ends}
        row = together(plan, now.values())
        if intervals and intervals[-1].lights == row:
            intervals[-1] = intervals[-1]._replace(seconds=exact(intervals[-1].seconds + end - start))
        else:
            intervals.append(Interval(row, exact(end - start), tuple(now)))
    return intervals


def together(plan: Plan, shown: Iterable[Mapping[int, Light]]) -> Lights:
    """The signal's lights while several phases show theirs: for each link, the most permissive."""
    merged: dict[int, Light] = {}
    for lights in shown:
        both = merged.keys() & lights.keys()
        merged |= {**lights, **{n: min(merged[n], lights[n], key=LIGHTS.index) for n in both}}
    row = bytearray([RED]) * plan.links
    for link, light in (plan.resting | merged).items():
        row[link] = light
    return bytes(row)


def stretches(intervals: Sequence[Interval], link: int, lights: Container[Light] = GREENS) -> list[tuple[float, float]]:
    """When a link shows one of `lights`. A stretch that runs over the cycle's end is one, and ends in the next."""
    found, time = [], 0.0
    for shows, run in groupby(intervals, lambda interval: interval.lights[link] in lights):
        start, time = time, exact(time + sum(interval.seconds for interval in run))
        found += [(start, time)] * shows
    if len(found) > 1 and found[0][0] == 0 and found[-1][1] == time:
        return [*found[1:-1], (found[-1][0], exact(time + found[0][1]))]
    return found


def combinations(plan: Plan) -> Iterator[Interval]:
    """Each choice of one phase a ring between two barriers, for as long as the shortest of their greens."""
    for group in plan.pattern.order:
        for numbers in product(*filter(None, group)):
            phases = [plan.phase(number) for number in numbers]
            yield Interval(together(plan, (p.lights for p in phases)), min(map(plan.green, phases)), numbers)


def concurrent(links: Links, plan: Plan) -> list[Interval]:
    """The combinations that can run. Actuation allows any, but for through traffic that only the splits keep apart."""
    spans = plan.spans(plan.running)

    def by_splits(numbers: Sequence[int]) -> bool:
        own = [spans[plan.place[number]] for number in numbers]
        return exact(min(span.yellow for span in own) - max(span.start for span in own)) > 0

    found = [c for c in combinations(plan) if by_splits(c.phases) or (plan.actuated and not links.head_on(c.lights))]
    # A short green can lie wholly within another ring's clearance.
    alone = (phase for phase in plan.phases if not any(phase.number in c.phases for c in found))
    return found + [Interval(together(plan, [phase.lights]), plan.green(phase), (phase.number,)) for phase in alone]


def displays(links: Links, plan: Plan) -> list[Interval]:
    """All that the lights may show for a while: a stage plan's timeline, or the greens of concurrent phases."""
    spare = [Interval(together(plan, [phase.lights]), 0.0) for phase in plan.spare]
    return timeline(plan) + spare if plan.staged else concurrent(links, plan)


def in_whole_seconds(plan: Plan) -> Plan:
    """A ring plan for a clock that ticks in seconds. Clearances are rounded up, at the green's cost."""
    if plan.staged:
        return plan
    running, phases = plan.running, []
    splits = tuple(float(round(exact(end)) - round(exact(start))) for start, _, end in plan.spans(running))
    for phase, split in zip(plan.phases, splits, strict=True):
        clearance = max(0.0, min(whole_seconds(phase.clearance), split - 1))
        yellow, walk, crossing = map(
            whole_seconds, (min(phase.yellow, clearance), phase.walk, phase.pedestrian_clearance)
        )
        phases.append(
            replace(phase, yellow=yellow, red_clearance=clearance - yellow, walk=walk, pedestrian_clearance=crossing)
        )
    cycle = round(running.cycle)
    rounded = Pattern(cycle, splits, running.order, round(running.offset) % cycle)
    return replace(replace(plan, phases=tuple(phases)).under(rounded), schedule=plan.schedule)
