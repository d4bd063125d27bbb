"""Which junctions have signals, and which of them share a controller."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations

from greenspin.network.streets import Arm, SignalNode, Street, StreetGraph, StreetMap, class_rank

STOP_LINE_REACH = 50.0  # m from a signal node to the junction ahead
EXIT_REACH = 35.0  # m from a junction to the crossings on its exits
MEDIAN_WIDTH = 40.0  # m between two signalled nodes of one crossing
TOUCHING = 18.0  # m; any junction this near leaves no room for a queue between
WIDEST_GROUP = 65.0  # m
_WIDEST_UNSIGNALLED = 45.0  # m
_AT_THE_JUNCTION = 20.0  # m; a crossing further out than this is taken to stand alone
_BESIDE_THE_SIGNAL = 12.0  # m
SIGNAL_RULE = (
    "three or more arms are tertiary roads or better, one is secondary or better, two of them cross, "
    "and none is a motorway or a roundabout"
)
FALLBACK_RULE = "as many roads meet as anywhere on the map, up to four"


@dataclass
class Group:
    """The nodes that become one junction, and the signal nodes that it accounts for."""

    junctions: set[int]
    between: set[int] = field(default_factory=set)
    signals: list[SignalNode] = field(default_factory=list)

    @property
    def id(self) -> str:
        return str(min(self.junctions))

    @property
    def nodes(self) -> set[int]:
        return self.junctions | self.between


@dataclass
class Placement:
    """Every signal node is in a group or in one of the other lists, where it stands with a reason."""

    groups: list[Group] = field(default_factory=list)
    pedestrian: list[tuple[SignalNode, str]] = field(default_factory=list)
    dropped: list[tuple[SignalNode, str]] = field(default_factory=list)
    off_road: list[SignalNode] = field(default_factory=list)
    mid_block: list[Group] = field(default_factory=list)
    """Those of `pedestrian` that become signals."""


def place_signals(streets: StreetMap, graph: StreetGraph) -> Placement:
    placement = Placement(off_road=[signal for signal in streets.signals if signal.node not in graph.arms])
    on_road = [signal for signal in streets.signals if signal.node in graph.arms and not signal.idle]
    placement.dropped = [(own, own.idle) for own in streets.signals if own.node in graph.arms and own.idle]
    # Each signal node speaks for the junction ahead of it. One that may be a mere crossing needs a seconder.
    votes: dict[int, list[tuple[SignalNode, int, bool]]] = defaultdict(list)
    for signal in on_road:
        ahead = _nearby(graph, signal.node, STOP_LINE_REACH, signal.facing, with_traffic=True)
        for distance, node, before in ahead:
            if graph.has_conflicts(node):
                crossing = "crossing" in _neighbours(streets, graph, signal, _BESIDE_THE_SIGNAL)
                doubtful = distance > 0 and (signal.for_pedestrians or (crossing and distance > _AT_THE_JUNCTION))
                votes[node].append((signal, before, doubtful))
                break
    for group in _grouped(graph, votes, partial(_joinable, graph, votes), WIDEST_GROUP):
        cast = [vote for node in sorted(group.junctions) for vote in votes.get(node, ())]
        if not all(doubtful for _, _, doubtful in cast) or len({before for _, before, _ in cast}) > 1:
            group.signals = [signal for signal, _, _ in cast]
            placement.groups.append(group)
    group_at = {node: group for group in placement.groups for node in group.nodes}
    placed = {signal for group in placement.groups for signal in group.signals}
    for signal in (signal for signal in on_road if signal not in placed):
        if near := next((group_at[n] for _, n, _ in _nearby(graph, signal.node, EXIT_REACH) if n in group_at), None):
            near.signals.append(signal)
        else:
            _explain_alone(streets, graph, signal, placement)
    for signal in (signal for signal in streets.signalled_crossings if signal.node in graph.arms):
        if not any(node in group_at for _, node, _ in _nearby(graph, signal.node, STOP_LINE_REACH)):
            _explain_alone(streets, graph, signal, placement)
    return placement


def unsignalled_entries(graph: StreetGraph, group: Group) -> Iterator[Street]:
    """The streets on which traffic gets into a signalled junction without passing one of its signal nodes."""
    inside, facing = group.nodes, {signal.node: signal.facing for signal in group.signals}

    def passes_a_signal(node: int, arm: Arm, distance: float) -> bool:
        """Looking back along `arm`, against the traffic."""
        if (distance := distance + arm.length) > STOP_LINE_REACH:
            return False
        if arm.to in facing and (arm.street.oneway or facing[arm.to] != (1 if arm.forward else -1)):
            return True
        earlier = [other for other in graph.arms[arm.to] if other.enters and other.to != node and other.to not in seen]
        seen.add(arm.to)
        return any(passes_a_signal(arm.to, other, distance) for other in earlier)

    for node in sorted(group.junctions - facing.keys()):
        for arm in (arm for arm in graph.arms[node] if arm.enters and arm.to not in inside):
            seen = set(inside)
            if not passes_a_signal(node, arm, 0.0):
                yield arm.street


def mid_block_groups(streets: StreetMap, graph: StreetGraph, placement: Placement) -> list[Group]:
    """The pedestrian signals that have room to stop traffic. A crossing and its stop lines are one."""
    groups: dict[int, Group] = {}
    for signal in sorted((s for s, _ in placement.pedestrian), key=lambda s: not streets.crossings.get(s.node)):
        near = list(_nearby(graph, signal.node, EXIT_REACH))
        arms = graph.arms[signal.node]
        plain = not any(a.street.roundabout or a.street.road_class == "motorway" for a in arms)
        if own := next((groups[node] for _, node, _ in near if node in groups), None):
            own.signals.append(signal)
        elif plain and all(len(graph.arms[node]) == 2 for distance, node, _ in near if distance < TOUCHING):
            groups[signal.node] = Group({signal.node}, signals=[signal])
    return list(groups.values())


def _explain_alone(streets: StreetMap, graph: StreetGraph, signal: SignalNode, placement: Placement) -> None:
    around = _neighbours(streets, graph, signal, EXIT_REACH)
    if signal.for_pedestrians or "crossing" in around:
        placement.pedestrian.append((signal, "A pedestrian crossing is mapped there"))
    elif "rail" in around:
        placement.dropped.append((signal, "It guards a tram or railway line, not a junction of roads"))
    elif "side-road" in around:
        placement.dropped.append((signal, "It stands at a road that is not kept, such as a driveway"))
    else:
        placement.pedestrian.append((signal, ""))


def _neighbours(streets: StreetMap, graph: StreetGraph, signal: SignalNode, reach: float) -> set[str | None]:
    return {streets.neighbours.get(node) for _, node, _ in _nearby(graph, signal.node, reach)}


def _nearby(
    graph: StreetGraph, start: int, reach: float, facing: int = 0, *, with_traffic: bool = False
) -> Iterator[tuple[float, int, int]]:
    """Nodes within `reach` along the streets, nearest first: the distance, the node and the node before it."""
    queue, seen = [(0.0, start, start)], set()
    while queue:
        distance, node, before = heapq.heappop(queue)
        if node in seen:
            continue
        seen.add(node)
        yield distance, node, before
        for arm in graph.arms[node]:
            faces_away = node == start and facing and not arm.street.oneway and arm.forward != (facing > 0)
            if distance + arm.length <= reach and (arm.leaves or not with_traffic) and not faces_away:
                heapq.heappush(queue, (distance + arm.length, arm.to, node))


def _is_ordinary(arms: list[Arm]) -> bool:
    return not any(arm.street.roundabout or arm.street.road_class == "motorway" for arm in arms)


def close_junctions(graph: StreetGraph, signalled: Sequence[Group]) -> list[Group]:
    """Junctions without signals that must be one, since cars waiting between them would lock each other in."""
    taken = {node for group in signalled for node in group.junctions}
    free = {node for node, arms in graph.arms.items() if len(arms) > 2 and node not in taken and _is_ordinary(arms)}

    def joinable(node: int) -> Iterator[tuple[float, list[Arm]]]:
        for length, steps in graph.links(node, TOUCHING):
            other = steps[-1].to
            # Joining the two ends of a gap in a median would take away the U-turn that it is there for.
            is_gap = len(graph.arms[node]) == len(graph.arms[other]) == 3 and _across_a_median(graph, node, steps)
            if other in free and not is_gap:
                yield length, steps

    seeds = [node for node in free if graph.is_junction(node) and any(joinable(node))]
    return [group for group in _grouped(graph, seeds, joinable, _WIDEST_UNSIGNALLED) if len(group.junctions) > 1]


def _grouped(
    graph: StreetGraph,
    seeds: Collection[int],
    joinable: Callable[[int], Iterator[tuple[float, list[Arm]]]],
    widest: float,
) -> list[Group]:
    """Join junctions with their close neighbours, shortest link first, while the group stays compact."""
    groups = {node: Group({node}) for node in seeds}
    queue = [(length, node, steps[-1].to) for node in seeds for length, steps in joinable(node)]
    heapq.heapify(queue)
    while queue:
        _, node, other = heapq.heappop(queue)
        group, added = groups[node], groups.get(other, Group({other}))
        spread = max(graph.distance(a, b) for a in group.junctions for b in added.junctions)
        if group is added or spread > widest:
            continue
        if other not in groups:
            for length, steps in joinable(other):
                heapq.heappush(queue, (length, other, steps[-1].to))
        group.junctions |= added.junctions
        groups.update(dict.fromkeys(added.junctions, group))
    distinct = sorted({group.id: group for group in groups.values()}.values(), key=lambda group: min(group.junctions))
    for group in distinct:
        inner = (steps for node in group.junctions for _, steps in graph.links(node, 1.5 * widest))
        group.between = {arm.to for steps in inner if steps[-1].to in group.junctions for arm in steps[:-1]}
    return distinct


def _joinable(graph: StreetGraph, signalled: Collection[int], node: int) -> Iterator[tuple[float, list[Arm]]]:
    for length, steps in graph.links(node, MEDIAN_WIDTH):
        other = steps[-1].to
        one_crossing = other in signalled or _across_a_median(graph, node, steps)
        if length <= TOUCHING or (one_crossing and not steps[0].street.roundabout):
            yield length, steps


def _across_a_median(graph: StreetGraph, node: int, steps: list[Arm]) -> bool:
    """Whether the two ends of `steps` lie on carriageways of one road that run opposite ways."""

    def carriageways(at: int) -> list[tuple[Arm, float]]:
        return [(arm, graph.bearing(at, arm)) for arm in graph.arms[at] if arm.street.oneway and arm.leaves]

    across = graph.bearing(node, steps[0])
    return any(
        (a.street.name, a.street.road_class) == (b.street.name, b.street.road_class)
        and math.cos(here - there) < -0.8
        and abs(math.cos(here - across)) < 0.8
        for a, here in carriageways(node)
        for b, there in carriageways(steps[-1].to)
    )


def junctions_by_rule(graph: StreetGraph) -> tuple[list[int], str]:
    """Where a map that marks no signals gets them, and the rule that was used."""
    possible = [node for node, arms in graph.arms.items() if graph.has_conflicts(node) and _is_ordinary(arms)]

    def main_roads_cross(node: int) -> bool:
        main = [arm for arm in graph.arms[node] if arm.street.rank <= class_rank("tertiary")]
        bearings = [graph.bearing(node, arm) for arm in main if arm.enters]
        crossing = any(abs(math.cos(a - b)) < 0.7 for a, b in combinations(bearings, 2))
        return crossing and len(main) > 2 and min(arm.street.rank for arm in main) <= class_rank("secondary")

    if chosen := list(filter(main_roads_cross, possible)):
        return chosen, SIGNAL_RULE
    most = min(4, max((len(graph.arms[node]) for node in possible), default=0))
    return [node for node in possible if len(graph.arms[node]) >= most], FALLBACK_RULE if possible else SIGNAL_RULE
