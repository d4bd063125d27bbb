"""The times that each link must keep, whatever the order of stages: its plan's own, completed from kinematics."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import NamedTuple

from greenspin.timing import clearance
from greenspin.timing.lights import GREENS, PROTECTED, YELLOWS, Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan, exact
from greenspin.timing.timeline import in_whole_seconds, stretches, timeline

_LONGEST_CROSSING = 45.0  # s

Conflicts = Mapping[int, Sequence[int]]


@dataclass(frozen=True, slots=True)
class Limits:
    """What an agency may tighten at one signal. Each only ever adds to the plan's own times."""

    min_green: float = clearance.MIN_GREEN
    max_green: float = math.inf
    max_wait: float | None = None
    yellow: float = clearance.MIN_YELLOW
    all_red: float = 0.0
    fixed_order: bool = False
    walk: float | None = None
    walking_speed: float | None = None
    street: bool = False

    def covering(self, plans: Sequence[Plan]) -> "Limits":
        """With the longest yellow and red of plans that may come into force."""
        phases = [phase for plan in plans for phase in plan.phases]
        reds = (min(phase.red_clearance, clearance.LONGEST_CLEARANCE) for phase in phases)
        return replace(self, yellow=max([self.yellow, *(p.yellow for p in phases)]), all_red=max([self.all_red, *reds]))


class SafetyTimes(NamedTuple):
    """By link. For a crosswalk, `min_green` is the walk and the intergreen is its clearance."""

    yellow: list[float]
    min_green: list[float]
    intergreen: dict[tuple[int, int], float]
    """From the end of the first link's green to the start of the second's."""


class Clearances:
    """The yellow and the reds that a plan gives to each link, however short.

    They are read off the timeline, or else are those `keyed` for the link's phases.
    """

    def __init__(self, links: Links, plan: Plan, stages: Collection[Lights], *, keyed: bool) -> None:
        self._links, self._plan, self._conflicts = links, plan, _conflicts(links, stages)
        self._keyed = set(range(links.count)) - links.crosswalks.keys() if keyed and not plan.staged else set()
        intervals = timeline(plan)
        greens = [stretches(intervals, link) for link in range(links.count)]
        self._greens = [[(start, end) for start, end in own if end - start < plan.cycle] for own in greens]
        self._yellows = [stretches(intervals, link, YELLOWS) for link in range(links.count)]
        # A longer red is a stage for someone whom the network leaves out, not a clearance.
        dark = [interval.seconds for interval in intervals if not set(interval.lights) & {*GREENS, *YELLOWS}]
        self._all_red = min(clearance.LONGEST_CLEARANCE, max(dark, default=0.0))

    def _after(self, time: float, later: float) -> float:
        """The seconds from one moment of the cycle until another next comes."""
        return exact(exact(later - time) % self._plan.cycle) % self._plan.cycle

    def ends(self, link: int) -> bool:
        """Whether the link has a green that ends."""
        return bool(self._greens[link])

    def yellow(self, link: int) -> float:
        if link in self._keyed:
            return max((phase.yellow for phase in self._plan.serving(link)), default=0.0)
        ends = [end for _, end in self._greens[link]]
        own = (exact(b - a) for a, b in self._yellows[link] if any(self._after(end, a) == 0 for end in ends))
        return min(own, default=0.0)

    def reds(self, link: int) -> dict[int, float]:
        """The red between this link's yellow and each foe's green.

        Where the foe follows directly, the timeline shows it. For a foe that the plan reaches only by way of another
        stage, the link's longest direct red stands in, or the signal's all-red.
        """
        foes, yellow = self._conflicts[link], self.yellow(link)
        if link in self._keyed:
            return dict.fromkeys(foes, exact(max((p.clearance for p in self._plan.serving(link)), default=0) - yellow))
        longest = _LONGEST_CROSSING if link in self._links.crosswalks else clearance.LONGEST_CLEARANCE
        shown, direct = {}, {}
        for foe in foes:
            gaps = [(self._after(end, start), end) for _, end in self._greens[link] for start, _ in self._greens[foe]]
            gap, end = min(gaps, default=(math.inf, 0.0))
            shown[foe] = max(exact(gap - yellow), 0.0)
            others = (time for other in self._conflicts[foe] for _, time in self._greens[other])
            if shown[foe] <= longest and not any(0 < self._after(end, time) <= gap for time in others):
                direct[foe] = shown[foe]
        usual = max([self._all_red, *direct.values()])
        return {foe: direct.get(foe, min(shown[foe], usual)) for foe in foes}


def safety_times(links: Links, plan: Plan, stages: Collection[Lights], limits: Limits | None = None) -> SafetyTimes:
    limits, times = limits or Limits(), SafetyTimes([], [], {})
    # Where phases can be skipped, any may follow any other. Elsewhere no link gets less than it is shown today.
    given = Clearances(links, plan if plan.actuated else in_whole_seconds(plan), stages, keyed=plan.actuated)
    through = through_greens(links, plan) if limits.street and plan.staged else {}
    for link, movements in enumerate(links.movements):
        yellow, green = given.yellow(link), max(_keyed_minimum(plan, link), clearance.MIN_GREEN)
        reds = given.reds(link)
        if link in links.crosswalks:
            keyed = [(phase.walk, phase.pedestrian_clearance) for phase in plan.serving(link) if phase.walk]
            walk, crossing = max(keyed, default=(green, clearance.crossing_time(links.crosswalks[link])))
            green, least_red = max(walk, clearance.MIN_GREEN), max(crossing - yellow, 0.0)
            if keyed and limits.street and not plan.staged:  # What is left of the split after that is no clearance.
                reds = dict.fromkeys(reds, 0.0)
        else:
            speed = max((links.network.lanes[movement.source].speed for movement in movements), default=0.0)
            path = max((movement.length for movement in movements), default=0.0)
            least_red = max(limits.all_red, 0.0 if yellow else clearance.red_time(path, speed))
            yellow = max(yellow or clearance.yellow_time(speed), limits.yellow, clearance.MIN_YELLOW)
            green = max(green, limits.min_green, through.get(link, 0.0))
        times.yellow.append(yellow)
        times.min_green.append(green)
        times.intergreen.update({(link, foe): yellow + max(red, least_red) for foe, red in reds.items()})
    return times


def through_greens(links: Links, plan: Plan) -> dict[int, float]:
    """What each through link gets with every stage at its minimum, up to the usual. No skipped stage may cut that."""
    splits = tuple(exact((phase.min_green or plan.green(phase)) + phase.clearance) for phase in plan.phases)
    intervals = timeline(plan, replace(plan.running, cycle=sum(splits), splits=splits))
    runs = {link: [end - start for start, end in stretches(intervals, link)] for link in links.through}
    return {link: min([clearance.THROUGH_GREEN, *own]) for link, own in runs.items()}


def _keyed_minimum(plan: Plan, link: int) -> float:
    """A fixed-time plan never runs its minimum greens, so they say nothing of what is safe."""
    phases = [phase for phase in plan.phases if link in phase.served] if plan.staged else plan.serving(link)
    return min((phase.min_green for phase in phases if phase.min_green and plan.actuated), default=0.0)


def _conflicts(links: Links, stages: Collection[Lights]) -> Conflicts:
    """For each link, those it needs an intergreen with. Where foes are unknown, the plan is the witness."""
    signal, found = links.signal, {link: list[int]() for link in range(links.count)}
    served = [link for link in found if any(stage[link] in GREENS for stage in stages)]
    for i, j in permutations(served, 2):
        if (i, j) in signal.foes:
            apart = (i, j) in signal.crossing_foes or not any(s[i] == s[j] == PROTECTED for s in stages)
        elif i in signal.unchecked or j in signal.unchecked or not signal.foes:
            apart = not any(s[i] in GREENS and s[j] in GREENS for s in stages)
        else:
            apart = False
        if apart:
            found[i].append(j)
    return found
