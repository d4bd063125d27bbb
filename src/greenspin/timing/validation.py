"""The one validator of plans, for the audit, the import and retiming."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

from greenspin.network.findings import Finding, Severity
from greenspin.network.names import MovementName, movement_names
from greenspin.timing.clearance import MIN_YELLOW, crossing_time, pedestrian_times, yellow_time
from greenspin.timing.lights import GREENS, MOVING, PERMITTED, PROTECTED, RED, STOP_FIRST, YELLOWS, Light
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan, exact
from greenspin.timing.timeline import Interval, concurrent, successors, timeline

CYCLES = (30.0, 180.0)  # s
SHORTEST_GREEN = 4.0  # s
_YELLOW_TOLERANCE = 1.0  # s; agencies round, and time their yellows for speeds other than the limit


class Fault(NamedTuple):
    code: str
    severity: Severity
    message: str

    def at(self, source: str, signal: str | None) -> Finding:
        return Finding(self.code, self.severity, source, self.message, signal)


def faults(links: Links, plan: Plan) -> list[Fault]:
    check = _PlanCheck(links, plan)
    unserved = list(check.never_green())
    # An empty phase is only a fault where something that it may have been meant for goes unserved.
    empty = [phase for phase in plan.phases if unserved and not plan.staged and not phase.served]
    return [
        *unserved,
        *(Fault("empty-phase", "warning", f"Phase {phase.number} gives green to nothing.") for phase in empty),
        *check.conflicts(),
        *check.changes(),
        *check.crosswalks(),
        *check.pedestrian_clearances(),
        *keyed_faults(plan),
        *check.cycle(),
    ]


def keyed_faults(plan: Plan) -> Iterator[Fault]:
    """Times that contradict each other, which shows without a network. A stage plan's are those of its lights."""
    for phase in () if plan.staged else plan.phases:
        name, green = f"Phase {phase.number}", plan.green(phase)
        if (needed := exact(phase.walk + phase.pedestrian_clearance)) > green:
            message = (
                f"{name}: walk {phase.walk:g} s and clearance {phase.pedestrian_clearance:g} s "
                f"come to {needed:g} s, but its longest green is {green:g} s."
            )
            if needed > plan.split(phase):
                yield Fault("pedestrian-time", "error", message)
            else:
                yield Fault(
                    "pedestrian-time", "warning", f"{message} They fit only by running into the yellow and all-red."
                )
        if phase.min_green > green:
            message = f"{name}: minimum green {phase.min_green:g} s is over its maximum, {green:g} s."
            yield Fault("minimum-over-maximum", "error", message)
        if phase.passage == 0 and phase.protected and plan.gaps_out(phase):
            yield Fault("no-passage-time", "warning", f"{name} has no passage time, so it never extends.")
    if plan.pattern.cycle and abs((total := sum(plan.group_lengths())) - plan.pattern.cycle) > 1:
        message = f"The splits add up to {total:g} s, but the cycle is stated as {plan.pattern.cycle:g} s."
        yield Fault("splits-and-cycle", "warning", message)


def yellow_traps(links: Links, plan: Plan) -> set[int]:
    """The permitted turns that can get their yellow while the oncoming traffic keeps its green."""
    pairs = [(turn, through) for turn, through in links.oncoming if links.movement[turn].turn not in "tT"]
    if plan.staged:
        shown = [interval.lights for interval in timeline(plan)]
        return {
            turn
            for before, after in pairwise([*shown, shown[0]])
            for turn, through in pairs
            if before[turn] == PERMITTED and after[turn] in YELLOWS and {before[through], after[through]} <= {*GREENS}
        }
    found, following, running = set(), successors(plan.pattern.order), concurrent(links, plan)
    for now in running:
        for number in now.phases:
            ending, onward = plan.phase(number), following[number]
            # What stays green through this phase's change: its overlaps, and other rings' phases that time on.
            stays = {link for other in onward for link in ending.served & plan.phase(other).served}
            others = set(now.phases) - {number}
            for later in (later for later in running if set(later.phases) & set(onward)):
                stays = stays.union(*(plan.phase(other).served for other in others & set(later.phases)))
            found |= {turn for turn, through in pairs if turn in ending.permitted - stays and through in stays}
    return found


class _PlanCheck:
    def __init__(self, links: Links, plan: Plan) -> None:
        self.links, self.plan, self.network = links, plan, links.network
        self.intervals = timeline(plan)

    @cached_property
    def names(self) -> dict[int, MovementName]:
        return movement_names(self.network, self.links.signal)

    def describe(self, links: Iterable[int]) -> str:
        """Such as "NBL and NBT from Main Street (road 12)"."""
        by_road: dict[str, dict[str, None]] = defaultdict(dict)
        for link in sorted(links):
            road = self.network.roads[self.links.lane[link].road]
            origin = f" from {road.name} (road {road.id})" if road.name else f" from road {road.id}"
            name = self.names[self.links.signal.links[link][0]]
            by_road["" if link in self.links.crosswalks else origin][str(name)] = None
        return "; ".join(" and ".join(names) + origin for origin, names in by_road.items())

    def never_green(self) -> Iterator[Fault]:
        shown, by_road = list(zip(*(interval.lights for interval in self.intervals), strict=True)), defaultdict(list)
        for link, lane in self.links.lane.items():
            if set(shown[link]).isdisjoint(MOVING):
                by_road[lane.road].append(link)
        for links in by_road.values():
            message = f"No phase gives green to {self.describe(links)}"
            if all(STOP_FIRST in shown[link] for link in links):
                yield Fault("never-green", "warning", f"{message}: it goes only on red.")
            else:
                yield Fault("never-green", "error", f"{message}.")

    def conflicts(self) -> Iterator[Fault]:
        seen: set[tuple[int, int]] = set()
        signal, movement = self.links.signal, self.links.movement
        for lights, _, phases in self.intervals if self.plan.staged else concurrent(self.links, self.plan):
            green = {(a, b) for a, b in signal.crossing_foes if a < b and lights[a] in GREENS and lights[b] in GREENS}
            yielding = {
                (a, b) for pair in green for a, b in (pair, pair[::-1]) if lights[a] == PERMITTED
            } & signal.yields
            if new := {pair for pair in green - seen if not {pair, pair[::-1]} & yielding}:
                seen |= new
                a, b = min(new)
                more = f" So do {len(new) - 1} more pairs of links." if len(new) > 1 else ""
                # Streams that merge into one lane are a lesser danger than streams that cross.
                merging = all(movement[a].target == movement[b].target for a, b in new)
                yield Fault(
                    "conflicting-greens",
                    "warning" if merging else "error",
                    f"In phase {'+'.join(map(str, phases))}, {self.describe([a])} and {self.describe([b])} "
                    f"{'merge' if merging else 'cross'} on green, and neither has to give way.{more}",
                )

    def changes(self) -> Iterator[Fault]:
        missing, short, brief = set(), dict[int, float](), {}
        vehicles = [link for link, movement in self.links.movement.items() if self.network.carries_vehicles(movement)]
        for n, (lights, _, _) in enumerate(self.intervals):
            for link in vehicles:
                was, now = self.intervals[n - 1].lights[link], lights[link]
                if was in GREENS and now in (RED, STOP_FIRST):
                    missing.add(link)
                elif was in GREENS and now in YELLOWS:
                    if (time := self._yellow(n, link)) < self._least_yellow(link):
                        short[link] = min(time, short.get(link, time))
                elif was not in GREENS and now in GREENS and (time := self._lasting(n, link, GREENS)) < SHORTEST_GREEN:
                    brief[link] = time
        if missing:
            yield Fault("missing-yellow", "error", f"Green turns to red with no yellow for {self.describe(missing)}.")
        if short:
            link = min(short, key=short.__getitem__)
            speed, grade = self.links.lane[link].speed, self.plan.grades.get(link, 0.0)
            slope = f" on a grade of {grade:g}%" if grade else ""
            yield Fault(
                "short-yellow",
                "error" if short[link] < MIN_YELLOW else "warning",
                f"Yellow lasts as little as {short[link]:g} s for {self.describe(short)}. "
                f"Stopping from {speed * 3.6:.0f} km/h{slope} calls for {yellow_time(speed, grade):.1f} s.",
            )
        if brief:
            message = f"Green lasts only {min(brief.values()):g} s for {self.describe(brief)}."
            yield Fault("short-green", "warning", message)
        if trapped := yellow_traps(self.links, self.plan):
            message = f"Yellow comes for {self.describe(trapped)} while the oncoming traffic keeps its green."
            yield Fault("yellow-trap", "warning", message)

    def crosswalks(self) -> Iterator[Fault]:
        """Those with no keyed walk, against their length. An actuated stage is taken at its longest."""
        plan, intervals = self.plan, self.intervals
        if plan.actuated and self.links.crosswalks:
            splits = (
                max(split, (p.max_green or 0) + p.clearance)
                for p, split in zip(plan.phases, plan.running.splits, strict=True)
            )
            intervals = timeline(plan, replace(plan.running, splits=tuple(splits)))
        for link in {self.links.movement[link].crossing: link for link in self.links.crosswalks}.values():
            needed, keyed = crossing_time(self.links.crosswalks[link]), any(p.walk for p in plan.serving(link))
            if not keyed and (given := self._time_to_cross(intervals, link)) < needed:
                message = f"{given:g} s are left for the {self.describe([link])}, which takes {needed:.0f} s to cross."
                yield Fault("pedestrian-time", "error", message)

    def pedestrian_clearances(self) -> Iterator[Fault]:
        """Keyed ones, against the phase's longest crosswalk. As in the MUTCD, yellow and red count towards them."""
        lengths = self.links.crosswalks
        for phase in (phase for phase in self.plan.phases if phase.walk and phase.crosswalks):
            link = max(sorted(phase.crosswalks), key=lengths.__getitem__)
            if phase.pedestrian_clearance + phase.clearance < (needed := pedestrian_times(lengths[link])[1]):
                message = (
                    f"Phase {phase.number}: pedestrian clearance is {phase.pedestrian_clearance:g} s, with "
                    f"{phase.clearance:g} s of yellow and red after it, but the {self.describe([link])} is "
                    f"{lengths[link]:.1f} m long and needs {needed} s."
                )
                yield Fault("short-pedestrian-clearance", "warning", message)

    def _time_to_cross(self, intervals: list[Interval], link: int) -> float:
        """The least time from the start of a walk until traffic that it holds back gets green."""
        times = [float("inf")]
        for n, (lights, _, _) in enumerate(intervals):
            if lights[link] in GREENS and intervals[n - 1].lights[link] not in GREENS:
                held, cycle = (
                    [foe for foe in self.links.crossed[link] if lights[foe] not in GREENS],
                    intervals[n:] + intervals[:n],
                )
                released = [any(interval.lights[foe] == PROTECTED for foe in held) for interval in cycle]
                if any(released):
                    times.append(exact(sum(interval.seconds for interval in cycle[: released.index(True)])))
        return min(times)

    def cycle(self) -> Iterator[Fault]:
        cycle = self.plan.cycle
        if len(self.intervals) > 1 and not self.plan.own_logic and not CYCLES[0] <= cycle <= CYCLES[1]:
            usual = f"{CYCLES[0]:g} to {CYCLES[1]:g} s"
            yield Fault("absurd-cycle", "warning", f"The cycle lasts {cycle:g} s, outside the usual {usual}.")

    def _lasting(self, start: int, link: int, lights: tuple[Light, ...]) -> float:
        cycle = self.intervals[start:] + self.intervals[:start]
        return exact(sum(interval.seconds for interval in takewhile(lambda i: i.lights[link] in lights, cycle)))

    def _yellow(self, start: int, link: int) -> float:
        """In rings it is the keyed one, though another ring's permitted green may cut it short."""
        keyed = () if self.plan.staged else [phase.yellow for phase in self.plan.serving(link)]
        return min(keyed, default=self._lasting(start, link, YELLOWS))

    def _least_yellow(self, link: int) -> float:
        if self.links.movement[link].turn != "s":
            return MIN_YELLOW
        needed = yellow_time(self.links.lane[link].speed, self.plan.grades.get(link, 0.0))
        return max(MIN_YELLOW, needed - _YELLOW_TOLERANCE)
