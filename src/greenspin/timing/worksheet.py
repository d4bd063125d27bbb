"""A plan's yellow, red and pedestrian times beside those that a standard asks for, and the mending of short ones."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from greenspin.network.legs import legs_among
from greenspin.network.names import DIRECTIONS, compass, movement_names
from greenspin.timing.clearance import MIN_GREEN, whole_seconds
from greenspin.timing.lights import GREENS, YELLOWS
from greenspin.timing.links import Links
from greenspin.timing.placing import walk_phases
from greenspin.timing.plan import Pattern, Phase, Plan, exact
from greenspin.timing.safety import Clearances
from greenspin.timing.stages import stages_of
from greenspin.timing.standards import Change, Standard
from greenspin.timing.timeline import stretches, successors, timeline, with_change

TIMES = ("yellow", "red", "pedestrian clearance", "walk")
"""In the order of their mending: yellow and red count towards the pedestrian clearance."""


class ChangeCheck(NamedTuple):
    """Of a movement whose green ends with a phase. `limit` is in m/s, `grade` in percent and `path` in metres."""

    phase: int
    movement: str
    limit: float
    grade: float
    path: float
    needed: Change
    yellow: float
    red: float | None
    """None if nothing that it conflicts with is ever released."""

    @property
    def yellow_lacks(self) -> float:
        return max(0.0, exact(self.needed.yellow - self.yellow))

    @property
    def red_lacks(self) -> float:
        return 0.0 if self.red is None else max(0.0, exact(self.needed.red - self.red))


class CrossingCheck(NamedTuple):
    """The `buffer` runs from the end of the pedestrian clearance until traffic is released, and counts towards it."""

    phase: int
    crosswalk: str
    length: float
    needed_walk: int
    needed_clearance: int
    walk: float
    clearance: float
    buffer: float

    @property
    def walk_lacks(self) -> float:
        return max(0.0, exact(self.needed_walk - self.walk))

    @property
    def clearance_lacks(self) -> float:
        return max(0.0, exact(self.needed_clearance - self.clearance - self.buffer))


class Shortfall(NamedTuple):
    """The seconds that one of a phase's times lacks: its yellow, red, walk or pedestrian clearance."""

    phase: int
    time: str
    given: float
    lacks: float

    def __str__(self) -> str:
        return f"Phase {self.phase}: {self.time} is {self.given:g} s, and needs {exact(self.given + self.lacks):g} s."


class Worksheet:
    def __init__(self, links: Links, plan: Plan, standard: Standard) -> None:
        self.links, self.plan, self.standard = links, plan, standard
        names = movement_names(links.network, links.signal)
        self._names = {link: str(names[links.signal.links[link][0]]) for link in links.movement}

    @cached_property
    def _shown(self) -> Clearances:
        return Clearances(self.links, self.plan, stages_of(self.links, self.plan), keyed=False)

    @cached_property
    def changes(self) -> list[ChangeCheck]:
        """For each movement, its longest path."""
        checks = (self._change(phase, link) for phase in self.plan.phases for link in self._ending(phase))
        longest = {(own.phase, own.movement): own for own in sorted(checks, key=lambda own: own.path)}
        return [longest[key] for key in sorted(longest)]

    def _ending(self, phase: Phase) -> set[int]:
        """The links that set a phase's change. Slow turns do so only where they have the phase to themselves."""
        links, plan = self.links, self.plan
        ending = {n for n in phase.served & links.vehicles if links.network.carries_vehicles(links.movement[n])}
        if plan.staged:
            (following,) = successors(plan.pattern.order)[phase.number]
            ending -= plan.phase(following).served - {own.link for own in phase.switches if own.light in YELLOWS}
        main = {n for n in ending if (turn := links.movement[n].turn) == "s" or (links.turns_across(n) and turn != "t")}
        return main or ending

    def _change(self, phase: Phase, link: int) -> ChangeCheck:
        limit, grade, movement = self.links.lane[link].speed, self.plan.grades.get(link, 0.0), self.links.movement[link]
        path = max(own.length for own in self.links.movements[link])
        needed = self.standard.change(limit, grade, path, turning=movement.turn != "s")
        given: tuple[float, float | None] = phase.yellow, phase.red_clearance
        if phase.switches and self._shown.ends(link):
            given = self._shown.yellow(link), min(self._shown.reds(link).values(), default=None)
        return ChangeCheck(phase.number, self._names[link], limit, grade, path, needed, *given)

    @cached_property
    def crossings(self) -> list[CrossingCheck]:
        checks = (self._crossing(phase, link) for phase in self.plan.phases for link in sorted(phase.crosswalks))
        return list({(own.phase, own.crosswalk): own for own in checks}.values()) or list(self._unmapped())

    def _unmapped(self) -> Iterator[CrossingCheck]:
        """Keyed walks are checked even where the network has no crosswalks, against the width of the legs."""
        if not any(phase.walk for phase in self.plan.phases):
            return
        roads: dict[int, set[int]] = defaultdict(set)
        for link, movement in self.links.movement.items():
            roads[movement.junction] |= {self.links.lane[link].road, self.links.network.lanes[movement.target].road}
        for leg in (leg for at, own in roads.items() for leg in legs_among(self.links.network, at, sorted(own))):
            length = math.dist(leg.left, leg.right)
            name = f"{DIRECTIONS[compass(leg.heading, 4)].lower()} leg, estimated"
            for phase in walk_phases(self.links, self.plan, leg):
                given = phase.walk, phase.pedestrian_clearance, phase.clearance
                yield CrossingCheck(phase.number, name, length, *self.standard.pedestrian_times(length), *given)

    def _crossing(self, phase: Phase, link: int) -> CrossingCheck:
        length, plan = self.links.crosswalks[link], self.plan
        walk, buffer = plan.walk(phase), phase.clearance
        if plan.staged:  # The walk may have begun in an earlier stage, and its foes may wait for a later one.
            walk = min((exact(end - start) for start, end in stretches(timeline(plan), link, GREENS)), default=walk)
            if plan.actuated and phase.max_green is not None:
                walk = exact(walk + max(0.0, phase.max_green - plan.green(phase)))
            gap = min(self._shown.reds(link).values(), default=0.0)
            buffer = max(buffer, exact(gap - phase.pedestrian_clearance))
        needed = self.standard.pedestrian_times(length)
        return CrossingCheck(phase.number, self._names[link], length, *needed, walk, phase.pedestrian_clearance, buffer)

    def shortfalls(self) -> list[Shortfall]:
        """By phase, the most that each time lacks."""
        worst = {own[:2]: own for own in sorted(self._shortfalls(), key=lambda own: own.lacks) if own.lacks}
        return sorted(worst.values(), key=lambda own: own.phase)

    def _shortfalls(self) -> Iterator[Shortfall]:
        for change in self.changes:
            yield Shortfall(change.phase, "yellow", change.yellow, change.yellow_lacks)
            yield Shortfall(change.phase, "red", change.red or 0.0, change.red_lacks)
        for crossing in self.crossings:
            yield Shortfall(crossing.phase, "walk", crossing.walk, crossing.walk_lacks)
            yield Shortfall(crossing.phase, "pedestrian clearance", crossing.clearance, crossing.clearance_lacks)


def mended_times(
    links: Links, plan: Plan, standard: Standard, *, vehicles: bool = True, pedestrians: bool = True
) -> tuple[Plan, list[str]]:
    """The plan with its short times lengthened, and a sentence for each. No time is ever shortened but a green.

    A green gives way as far as its minimum and its pedestrian times allow. Beyond that its split, and the cycle, grow.
    A time stays short where its signal group changes apart from its stage, so that a longer change would not cure it.
    """
    said = []
    for times in TIMES[:2] * vehicles + TIMES[2:] * pedestrians:
        for short in (own for own in Worksheet(links, plan, standard).shortfalls() if own.time == times):
            # SUMO runs a stage plan as it is written, on a clock of whole seconds.
            whole = plan.staged or times in ("walk", "pedestrian clearance")
            more = whole_seconds(short.lacks) if whole else short.lacks
            longer = _lengthened(plan, plan.phase(short.phase), times, more)
            if all(own[:2] != short[:2] for own in Worksheet(links, longer, standard).shortfalls()):
                plan, now = longer, exact(short.given + more)
                said.append(f"Phase {short.phase}: {times} was {short.given:g} s, and is now {now:g} s.")
    return plan, said


def _lengthened(plan: Plan, old: Phase, time: str, more: float) -> Plan:
    if time in ("yellow", "red"):
        new = with_change(old, old.yellow + more * (time == "yellow"), old.red_clearance + more * (time == "red"))
    elif time == "walk":
        new = replace(old, walk=exact(old.walk + more)) if old.walk else old
    else:
        new = replace(old, pedestrian_clearance=exact(old.pedestrian_clearance + more))
    # A resting walk is what the green leaves, so only a longer green lengthens it.
    walk = new.walk or (plan.walk(old) + more if time == "walk" else min(plan.walk(old), MIN_GREEN))
    wanted = max(new.min_green, MIN_GREEN, walk + new.pedestrian_clearance if new.crosswalks or new.walk else 0.0)
    if new.max_green is not None:
        new = replace(new, max_green=exact(max(new.max_green, wanted)))
    pedestrian = time in ("walk", "pedestrian clearance")

    def fitted(pattern: Pattern) -> Pattern:
        splits, n = list(pattern.splits), plan.place[old.number]
        green = wanted if pedestrian else min(wanted, splits[n] - old.clearance)
        splits[n] = exact(max(splits[n], green + new.clearance))
        grown = replace(pattern, splits=tuple(splits))
        if grown == pattern:
            return pattern
        return replace(grown, cycle=max(pattern.cycle, exact(sum(replace(plan, pattern=grown).group_lengths()))))

    return replace(
        plan,
        phases=tuple(new if phase is old else phase for phase in plan.phases),
        pattern=fitted(plan.pattern),
        schedule=tuple(entry._replace(pattern=entry.pattern and fitted(entry.pattern)) for entry in plan.schedule),
    )
