"""The queue in each lane of a signal through a mean cycle: the capacity manual's queue accumulation polygons."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from weakref import WeakKeyDictionary

import numpy as np

from greenspin.network.model import Turn
from greenspin.network.names import MovementName, movement_names
from greenspin.timing import queue_steps, saturation
from greenspin.timing.average_greens import START_UP, PhaseLoad, mean_green, mean_plan
from greenspin.timing.lights import MOVING, PROTECTED, STOP_FIRST, Light
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.plan_key import PlanKey
from greenspin.timing.queue_steps import AFTER_A_STOP, GIVING_WAY, HELD, STEPS, UNOPPOSED, UNSTATED, Shown, Turns
from greenspin.timing.saturation import Count
from greenspin.timing.timeline import change, successors

_ROUNDS_ALONE, _REMEMBERED = 3, 256
_SAME_GREEN = 0.03  # s
_TURNS = WeakKeyDictionary[Links, frozenset[Turn]]()
_FREEDOM = dict.fromkeys(MOVING, GIVING_WAY) | {PROTECTED: UNOPPOSED, STOP_FIRST: AFTER_A_STOP}


@dataclass(frozen=True)
class Stream:
    """A turn that has traffic. `kind` is through, across or kerb."""

    roads: Turn
    name: MovementName
    kind: str
    links: list[int]
    count: Count


class LaneGroups:
    """What no timing changes: a signal's turns, their lanes, and how fast those discharge."""

    def __init__(self, links: Links, counts: Mapping[Turn, Count], grades: Mapping[int, float]) -> None:
        self.links, self._grades = links, grades
        self.streams, lanes = _streams(links, counts)
        self.lanes = sorted({lane for own in lanes for lane in own})
        self.uses = np.array([[lane in own for lane in self.lanes] for own in lanes], bool).reshape(
            len(lanes), len(self.lanes)
        )
        self.lanes_of = [np.flatnonzero(own).tolist() for own in self.uses]
        self.alike = [np.flatnonzero((own == self.uses.T).all(axis=1)).tolist() for own in self.uses.T]
        """For each lane, those that carry the same turns."""
        flow, people, lost = (
            np.array([getattr(own.count, name) for own in self.streams], float)
            for name in ("flow", "people", "lost_time")
        )
        self.even_flows = self.uses * (flow / self.uses.sum(axis=1))[:, None]
        across, rates = np.array([own.kind == "across" for own in self.streams], bool), self._saturation(counts)
        self.turns = Turns(flow, across, people * ~self._stated, lost, self.uses, rates, self._opposing())

    def _saturation(self, counts: Mapping[Turn, Count]) -> np.ndarray:
        """By turn and lane, were the lane full of that turn. Lanes that share turns add up to the source's figure."""
        rates, alone = np.zeros(self.uses.shape), self.uses.sum(axis=0) == 1
        for n, stream in enumerate(self.streams):
            kind, links, count = stream.kind, stream.links, stream.count
            own, grade = int((self.uses[n] & alone).sum()), self._grades.get(links[0], 0.0)
            rates[n] = [saturation.protected_flow(kind, max(1, own * one), count.heavy, grade) for one in alone]
        self.groups = np.arange(len(self.lanes))
        """For each lane, a number that it shares with those of its lane group."""
        for own in self.uses:
            self.groups[np.isin(self.groups, self.groups[own])] = self.groups[own][0]
        mixed = self.even_flows.sum(axis=0) / (self.even_flows / rates).sum(axis=0)
        self._stated = np.zeros(len(self.streams), bool)
        for inside in (self.groups == group for group in set(self.groups)):
            lanes = {self.lanes[n] for n in np.flatnonzero(inside)}
            turns = {self.links.road_ids(n) for n in self.links.vehicles if self.links.movement[n].source in lanes}
            if stated := sum(counts[turn].saturation for turn in turns & counts.keys()):
                rates[:, inside] *= stated / mixed[inside].sum()
                members = self.uses[:, inside].any(axis=1)
                self._stated |= members * (members.sum() > 1)
        return rates

    def _opposing(self) -> np.ndarray:
        """Whether the first turn, while it is only permitted, waits for gaps in the second."""
        rank = {"through": 0, "kerb": 1, "across": 2}
        found = np.zeros((len(self.streams),) * 2, bool)
        for i, own in enumerate(self.streams):
            crossed = set().union(*(self.links.crossed[link] for link in own.links))
            for j, other in enumerate(self.streams):
                meet = other.roads[0] != own.roads[0] and not crossed.isdisjoint(other.links)
                found[i, j] = meet and (rank[other.kind] < rank[own.kind] or self._both_through(own, other))
        return found

    def _both_through(self, own: Stream, other: Stream) -> bool:
        gives_way = any((a, b) in self.links.signal.yields for a in own.links for b in other.links)
        return own.kind == other.kind == "through" and gives_way


class LaneQueues:
    """Each call of `settle` brings lane use, gaps and actuated greens closer to agreeing with one another."""

    def __init__(self, groups: LaneGroups, plan: Plan) -> None:
        self.plan, self.groups, links = plan, groups, groups.links
        self.streams = streams = self.groups.streams
        self.turns, self.state = self.groups.turns, queue_steps.blank_cycle(self.groups.even_flows.copy())
        self.phases = [{phase.number for phase in plan.serving(stream.links[0])} for stream in streams]
        timing = [[phase.number in own for own in self.phases] for phase in plan.phases]
        going = [[not served.isdisjoint(own.links) for own in streams] for served in (p.served for p in plan.phases)]
        speeds = [links.lane[stream.links[0]].speed for stream in streams]
        self._speeds = [max(compress(speeds, own), default=10.0) for own in timing]
        self._timing, self._going, self._shown = np.array(timing, bool), np.array(going, bool), _shown(plan, streams)
        self._greens: dict[int, tuple[float, float]] = {}
        self._painted = self._greens
        self._steady, self._arrived = False, self.state.arrivals.copy()
        self._paint(plan)

    def copy(self) -> "LaneQueues":
        other = copy(self)
        other.state, other._arrived = queue_steps.Cycle(*map(np.copy, self.state)), self._arrived.copy()
        return other

    def _paint(self, mean: Plan) -> None:
        self.mean, self.cycle, self.step = mean, mean.cycle, mean.cycle / STEPS
        self._spans, self._late = np.array(mean.spans(mean.running), float), mean.running.offset + START_UP
        if self.streams:
            queue_steps.paint(self.turns, self._shown, self._spans, self._late, self.step, self.state)

    def settle(self, arrivals: np.ndarray | None = None) -> None:
        """`arrivals` are new ones, by turn and step."""
        if arrivals is not None and self.streams:
            self.state.arrivals[:] = arrivals
            self._steady = self._steady and np.abs(arrivals - self._arrived).max() <= 0.02
        if self._steady or not self.streams:
            return
        self._arrived[:] = self.state.arrivals
        if self._stretched:
            self._painted = self._greens
            self._paint(mean_plan(self.plan, self._greens))
        changed = queue_steps.discharge(self.turns, self.step, self.state)
        if self.plan.actuated:
            self._actuate()
        self._steady = changed <= 1e-3 and not self._stretched

    @property
    def _stretched(self) -> bool:
        """Whether a phase's mean green has moved from what was painted."""
        painted = (self._painted.get(number, (0.0, 0.0)) for number in self._greens)
        return any(
            abs(a * b - c * d) > _SAME_GREEN for (a, b), (c, d) in zip(self._greens.values(), painted, strict=True)
        )

    def _actuate(self) -> None:
        found = np.empty((len(self.plan.phases), 3))
        queue_steps.load_phases(self._timing, self._going, self._spans, self._late, self.step, self.state, found)
        loads = {
            number: PhaseLoad(flow, int(lanes), speed, service)
            for number, speed, (flow, lanes, service) in zip(self.plan.place, self._speeds, found.tolist(), strict=True)
        }
        self._greens = dict(self._greens)
        for phase in self.plan.phases:
            called, green = mean_green(self.plan, phase, loads, self.cycle)
            earlier = self._greens.get(phase.number, (called, green))
            self._greens[phase.number] = (called + earlier[0]) / 2, (green + earlier[1]) / 2


def turns_at(links: Links) -> frozenset[Turn]:
    if links not in _TURNS:
        road = links.network.road_of
        _TURNS[links] = frozenset((road(m.source).id, road(m.target).id) for own in links.movements for m in own)
    return _TURNS[links]


def lane_groups(links: Links, plan: Plan, counts: Mapping[Turn, Count]) -> LaneGroups:
    counted = frozenset((turn, counts[turn]) for turn in turns_at(links) if turn in counts)
    return _lane_groups(links, counted, frozenset(plan.grades.items()))


def settled_alone(groups: LaneGroups, key: PlanKey) -> LaneQueues:
    """After a few rounds of even arrivals. That much depends on no other signal, so an edit elsewhere repeats none."""
    return _settled(groups, key).copy()


@lru_cache(_REMEMBERED)
def _lane_groups(
    links: Links, counts: frozenset[tuple[Turn, Count]], grades: frozenset[tuple[int, float]]
) -> LaneGroups:
    return LaneGroups(links, dict(counts), dict(grades))


@lru_cache(_REMEMBERED)
def _settled(groups: LaneGroups, key: PlanKey) -> LaneQueues:
    queues = LaneQueues(groups, key.plan)
    for _ in range(_ROUNDS_ALONE):
        queues.settle()
    return queues


def _shown(plan: Plan, streams: Sequence[Stream]) -> Shown:
    turn_of = [(link, n) for n, stream in enumerate(streams) for link in stream.links]

    def freedoms(lights: Mapping[int, Light]) -> list[int]:
        found = [UNSTATED] * len(streams)
        for link, n in turn_of:
            if link in lights:
                found[n] = max(found[n], _FREEDOM.get(lights[link], HELD))
        return found

    following, parts = successors(plan.pattern.order), []
    for n, phase in enumerate(plan.phases):
        arrows = [not plan.staged and own.kind == "across" and own.links[0] in phase.protected for own in streams]
        parts.append((n, (-1.0, 0.0), freedoms(phase.lights), [False] * len(streams)))
        for start, end, lights in change(phase, map(plan.phase, following[phase.number])) if phase.clearance else ():
            parts.append((n, (start / phase.clearance, end / phase.clearance), freedoms(lights), arrows))
    phases, shares, freedom, after_arrow = map(np.array, zip(*parts, strict=True))
    resting = np.array(freedoms(plan.resting))
    # Only a turn that never gets a green goes after a stop.
    needed = np.where(np.maximum(freedom.max(axis=0), resting) >= GIVING_WAY, GIVING_WAY, AFTER_A_STOP)
    return Shown(phases, shares, freedom, after_arrow, resting, needed)


def _streams(links: Links, counts: Mapping[Turn, Count]) -> tuple[list[Stream], list[set[int]]]:
    """The turns that have traffic, and the lanes of each. Cars keep out of bus and cycle lanes."""
    network, names = links.network, movement_names(links.network, links.signal)
    ways: dict[Turn, list[tuple[int, int]]] = defaultdict(list)
    for link, own in enumerate(links.signal.links):
        for n in (n for n in own if network.carries_vehicles(network.movements[n])):
            movement = network.movements[n]
            ways[network.road_of(movement.source).id, network.road_of(movement.target).id].append((link, n))
    streams, lanes = [], []
    for roads, found in ways.items():
        if roads in counts and counts[roads].volume > 0:
            found = [way for way in found if network.lanes[network.movements[way[1]].source].cars] or found
            turn = network.movements[found[0][1]].turn
            kind = (
                "through" if turn == "s" else "across" if turn in ("rRtT" if network.left_hand else "lLtT") else "kerb"
            )
            streams.append(Stream(roads, names[found[0][1]], kind, [link for link, _ in found], counts[roads]))
            lanes.append({network.movements[n].source for _, n in found})
    return streams, lanes
