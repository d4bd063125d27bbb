"""Turn restrictions, which a map states from node to node, as the turns of whole junctions that they close."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from greenspin.network.findings import Finding
from greenspin.network.streets import Restriction, StreetGraph, StreetMap

_CLEARLY_BETTER = math.radians(30)
_LONGEST_VIA = 100  # stretches


class Stretch(NamedTuple):
    """One direction of a street, from one meeting with another to the next. `sources` are the ways drawn there."""

    id: str
    sources: tuple[str, ...]
    nodes: tuple[int, ...]


Course = tuple[Stretch, ...]


class ClosedTurn(NamedTuple):
    """`approach` runs back from the junction until other traffic joins. `at_junction` is false along a street."""

    approach: Course
    exit: Stretch
    open_to_buses: bool
    at_junction: bool


def closed_turns(
    streets: StreetMap, graph: StreetGraph, stretches: Iterable[Stretch], joined: Iterable[Collection[int]]
) -> list[ClosedTurn]:
    """`joined` are the nodes of each junction that has several. What cannot be applied gets a finding."""
    roads = _Roads(graph, stretches, joined)
    kept = {source for street in streets.streets for source in street.sources}
    bans: dict[frozenset[int], dict[Course, bool]] = defaultdict(dict)
    lost: dict[str, list[str]] = defaultdict(list)
    for rule in (rule for rule in streets.restrictions if rule.origin in kept and rule.destination in kept):
        if not (named := roads.courses(rule)) and not roads.against_one_way(rule):
            lost["do not fit their ways"].append(rule.source)
        for course in map(roads.shortened, roads.others(named) if rule.only else named):
            if roads.in_one_junction(course):
                own = bans[roads.junction(course[0].nodes[-1])]
                own[course] = own.get(course, True) and rule.except_buses
            else:
                lost["run through several junctions that other traffic shares"].append(rule.source)
    for cause, sources in lost.items():
        names = list(dict.fromkeys(sources))
        message = f"{len(names)} turn restrictions {cause}, and are not applied there."
        streets.findings.append(Finding("lost-restriction", "warning", "relation " + ", ".join(names), message))
    return [turn for junction, own in bans.items() for turn in roads.closed(junction, own)]


class _Roads:
    def __init__(self, graph: StreetGraph, stretches: Iterable[Stretch], joined: Iterable[Collection[int]]) -> None:
        self.graph = graph
        self.joined = {node: members for members in map(frozenset, joined) for node in members}
        self.leaving: dict[int, list[Stretch]] = defaultdict(list)
        self.entering: dict[int, list[Stretch]] = defaultdict(list)
        self.of_source: dict[str, list[Stretch]] = defaultdict(list)
        for stretch in stretches:
            self.leaving[stretch.nodes[0]].append(stretch)
            self.entering[stretch.nodes[-1]].append(stretch)
            for source in stretch.sources:
                self.of_source[source].append(stretch)

    def junction(self, node: int) -> frozenset[int]:
        return self.joined.get(node) or frozenset({node})

    def after(self, stretch: Stretch) -> list[Stretch]:
        return [other for other in self.leaving[stretch.nodes[-1]] if other.nodes != stretch.nodes[::-1]]

    def before(self, stretch: Stretch) -> list[Stretch]:
        return [other for other in self.entering[stretch.nodes[0]] if other.nodes != stretch.nodes[::-1]]

    def courses(self, rule: Restriction) -> list[Course]:
        """The ways of driving that a restriction names. Of several, the kind of turn must single one out."""
        found: list[Course] = []
        queue = deque[Course]((first,) for first in self.of_source[rule.origin] if rule.via in (None, first.nodes[-1]))
        seen = set[tuple[Stretch, Stretch]]()
        while queue:
            course = queue.popleft()
            if set(rule.via_ways) <= {source for stretch in course[1:] for source in stretch.sources}:
                last = self.leaving[course[-1].nodes[-1]]
                found += [(*course, stretch) for stretch in last if rule.destination in stretch.sources]
            for stretch in self.after(course[-1]) if len(course) < _LONGEST_VIA else ():
                if not set(rule.via_ways).isdisjoint(stretch.sources) and (course[0], stretch) not in seen:
                    seen.add((course[0], stretch))
                    queue.append((*course, stretch))
        if len(found) < 2 or (angle := rule.angle) is None:
            return found
        misfit = {course: abs(math.remainder(self.bend(course) - angle, math.tau)) for course in found}
        best, second, *_ = sorted(found, key=misfit.__getitem__)
        return [best] if misfit[second] - misfit[best] > _CLEARLY_BETTER else []

    def against_one_way(self, rule: Restriction) -> bool:
        """Whether it bans a turn that cars cannot make anyway, as a sign for a contraflow cycle lane does."""
        ends = ((rule.origin, -1), (rule.destination, 0))
        meet = all(any(rule.via in own.nodes for own in self.of_source[way]) for way, _ in ends)
        drivable = all(any(rule.via == own.nodes[end] for own in self.of_source[way]) for way, end in ends)
        return meet and not drivable and not rule.only

    def bend(self, course: Course) -> float:
        (x0, y0), (x1, y1) = self.graph.vector(*course[0].nodes[-2:]), self.graph.vector(*course[-1].nodes[:2])
        return math.atan2(y1, x1) - math.atan2(y0, x0)

    def others(self, prescribed: Sequence[Course]) -> Iterator[Course]:
        """Every way of leaving the prescribed courses."""
        starts = dict.fromkeys(course[:n] for course in prescribed for n in range(1, len(course)))
        strays = ((*start, stretch) for start in starts for stretch in self.after(start[-1]))
        return (stray for stray in strays if stray not in starts and stray not in prescribed)

    def in_one_junction(self, course: Course) -> bool:
        return all(stretch.nodes[-1] in self.junction(course[0].nodes[-1]) for stretch in course[:-1])

    def shortened(self, course: Course) -> Course:
        """Without the first and last steps at which a driver has no choice, until it fits one junction."""
        while not self.in_one_junction(course):
            if self.before(course[1]) == [course[0]]:
                course = course[1:]
            elif self.after(course[-2]) == [course[-1]]:
                course = course[:-1]
            else:
                break
        return course

    def closed(self, junction: frozenset[int], bans: dict[Course, bool]) -> Iterator[ClosedTurn]:
        """`bans` says of each forbidden course whether buses are exempt."""
        for_buses = {course for course, exempt in bans.items() if not exempt}
        at_junction = len(junction) > 1 or self.graph.is_junction(min(junction))
        for entry in (own for node in sorted(junction) for own in self.entering[node] if own.nodes[0] not in junction):
            drawn, cars, buses = (self.exits(junction, entry, banned) for banned in ((), bans, for_buses))
            for stretch in sorted(drawn - cars):
                if at_junction or stretch.nodes != entry.nodes[::-1]:
                    yield ClosedTurn(self.approach(entry), stretch, stretch in buses, at_junction)

    def exits(self, junction: frozenset[int], entry: Stretch, banned: Collection[Course]) -> set[Stretch]:
        """Where one can get from `entry` without passing a node of the junction twice."""
        found, seen, queue = set(), set(), deque[Course]([(entry,)])
        while queue:
            course = queue.popleft()
            for stretch in self.leaving[course[-1].nodes[-1]]:
                longer = (*course, stretch)
                if longer[-3:] in seen or any(longer[n:] in banned for n in range(len(course))):
                    continue
                seen.add(longer[-3:])
                if stretch.nodes[-1] not in junction:
                    found.add(stretch)
                elif all(stretch.nodes[-1] != passed.nodes[-1] for passed in course):
                    queue.append(longer)
        return found

    def approach(self, entry: Stretch) -> Course:
        course = {entry: None}
        while (
            len(earlier := self.before(entry)) == 1 and self.after(earlier[0]) == [entry] and earlier[0] not in course
        ):
            course[entry := earlier[0]] = None
        return tuple(course)
