"""The queue in each lane of a signal through a mean cycle: the Highway Capacity Manual's queue accumulation polygons.

Arrays have a row for each turn or lane, and a column for each step of the cycle on the master clock.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from greenspin.network.model import Turn
from greenspin.network.names import MovementName, movement_names
from greenspin.timing import saturation
from greenspin.timing.average_greens import START_UP, PhaseLoad, mean_green, mean_plan
from greenspin.timing.lights import MOVING, PROTECTED, STOP_FIRST
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.saturation import Count
from greenspin.timing.timeline import timeline

STEPS = 240
_TINY = 1e-9


@dataclass(frozen=True)
class Stream:
    """A turn that has traffic. `kind` is through, across or kerb."""

    roads: Turn
    name: MovementName
    kind: str
    links: list[int]
    count: Count


class LaneQueues:
    """Each call of `settle` brings lane use, gaps and actuated greens closer to agreeing with one another."""

    def __init__(self, links: Links, plan: Plan, counts: Mapping[Turn, Count]) -> None:
        self.links, self.plan, self.mean = links, plan, plan
        self.streams, lanes = _streams(links, counts)
        self.lanes = sorted({lane for own in lanes for lane in own})
        self.uses = np.array([[lane in own for lane in self.lanes] for own in lanes], bool).reshape(
            len(lanes), len(self.lanes)
        )
        self.phases = [{phase.number for phase in plan.serving(stream.links[0])} for stream in self.streams]
        self.flow = np.array([stream.count.flow for stream in self.streams])
        self.lane_flows = self.uses * (self.flow / self.uses.sum(axis=1))[:, None]
        """Vehicles an hour, by turn and lane."""
        self.arrivals = np.ones((len(self.streams), STEPS))
        """By turn, against its mean rate."""
        self.saturation = self._saturation(counts)
        self._foes = self._opposing()
        self.ratio, self._busy = np.ones(len(self.lanes)), np.zeros((len(self.lanes), STEPS))
        self._blocking = self._busy
        self._greens: dict[int, tuple[float, float]] = {}
        self._steady, self._arrived = False, self.arrivals
        self._paint()

    def _saturation(self, counts: Mapping[Turn, Count]) -> np.ndarray:
        """By turn and lane, were the lane full of that turn. Lanes that share turns add up to the source's figure."""
        rates, alone = np.zeros(self.uses.shape), self.uses.sum(axis=0) == 1
        for n, stream in enumerate(self.streams):
            kind, links, count = stream.kind, stream.links, stream.count
            own, grade = int((self.uses[n] & alone).sum()), self.plan.grades.get(links[0], 0.0)
            rates[n] = [saturation.protected_flow(kind, max(1, own * one), count.heavy, grade) for one in alone]
        self.groups = np.arange(len(self.lanes))
        """For each lane, a number that it shares with those of its lane group."""
        for own in self.uses:
            self.groups[np.isin(self.groups, self.groups[own])] = self.groups[own][0]
        mixed = self.lane_flows.sum(axis=0) / (self.lane_flows / rates).sum(axis=0)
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

    def _paint(self) -> None:
        """The share of each step that is effective green: the green that is shown, 2 s later."""
        intervals, self.cycle = timeline(self.mean), self.mean.cycle
        self.step = self.cycle / STEPS
        seconds = np.array([[interval.seconds] for interval in intervals])
        starts, shown = np.cumsum(seconds, axis=0) - seconds, np.array([list(own.lights) for own in intervals]).T

        @cache
        def cover(delay: float) -> np.ndarray:
            """By interval and step."""
            cycles, times = np.divmod(np.arange(STEPS + 1) * self.step - self.mean.running.offset - delay, self.cycle)
            return np.diff(np.clip(times - starts, 0, seconds) + cycles * seconds) / self.step

        def effective(shows: np.ndarray, lost: float) -> np.ndarray:
            return (np.minimum if lost > 0 else np.maximum)(shows @ cover(START_UP), shows @ cover(START_UP + lost))

        protected, moving, stopping = shown == PROTECTED, np.isin(shown, MOVING), shown == STOP_FIRST
        spans = list(zip(self.mean.spans(self.mean.running), self.mean.phases, strict=True))
        self.protected, self.green = np.zeros((2, len(self.streams), STEPS))
        for n, stream in enumerate(self.streams):
            kind, links, count = stream.kind, stream.links, stream.count
            going = moving[links] if moving[links].any() else stopping[links]
            own = [span for span, phase in spans if links[0] in phase.protected and not self.plan.staged]
            # The yellow and red after an arrow are lost, even if the turn is permitted by then.
            clearing = [any(span.yellow - 0.01 < start < span.end - 0.01 for span in own) for start in starts.flat]
            going = going.any(axis=0) & ~(clearing & ~protected[links].any(axis=0) & (kind == "across"))
            self.green[n] = effective(going, count.lost_time)
            self.protected[n] = effective(protected[links].any(axis=0), count.lost_time)
        self.permitted = np.clip(self.green - self.protected, 0, 1)

    def settle(self) -> None:
        if not self.streams or (self._steady and np.allclose(self.arrivals, self._arrived, atol=0.02)):
            return
        ratio, self._arrived, greens = self.ratio, self.arrivals.copy(), dict(self._greens)
        if self._greens:
            self.mean = mean_plan(self.plan, self._greens)
            self._paint()
        # Drivers move to the lane that is least full.
        moved = self.lane_flows / self.ratio + self.uses * _TINY
        self.lane_flows = moved * (self.flow / moved.sum(axis=1))[:, None]
        self._queue(*self._turn_speeds())
        if self.plan.actuated:
            self._actuate()
        stretched = (abs(own[1] - greens.get(number, (0, 0))[1]) > 0.03 for number, own in self._greens.items())
        self._steady = np.allclose(self.ratio, ratio, rtol=1e-3) and not any(stretched)

    def leaving_of(self, stream: int) -> np.ndarray:
        """Its vehicles in each step."""
        return self.lane_flows[stream] / self.lane_flows.sum(axis=0) @ self.leaving

    def _turn_speeds(self) -> tuple[np.ndarray, np.ndarray]:
        """Each turn's discharge as a share of its protected one, and whether it has sneakers at each step."""
        going = self.green > _TINY
        opposing = self._foes @ (going * self.flow[:, None])
        queued = (self.uses @ self._blocking / self.uses.sum(axis=1)[:, None]) * going
        blocked = (self._foes[:, :, None] * queued).max(axis=1)
        across = np.array([[stream.kind == "across"] for stream in self.streams])
        people = np.array([[stream.count.people] for stream in self.streams]) * ~self._stated[:, None]
        gaps = np.where(across | (opposing > 0), saturation.permitted_share(opposing), 1.0)
        gaps *= saturation.pedestrian_share(people, self.permitted.mean(axis=1, keepdims=True), opposing)
        waiting = self.permitted > 0.5
        ends = across & waiting & ~np.roll(waiting, -1, axis=1) & (opposing > 0)
        return self.protected + self.permitted * gaps * (1 - blocked), ends & (np.cumsum(ends, axis=1) == 1)

    def _queue(self, speeds: np.ndarray, sneakers: np.ndarray) -> None:
        demand, service = self.lane_flows.sum(axis=0), self._service(speeds)
        # In a shared lane, a second sneaker is there only if the next vehicle turns too.
        service += sum((self.lane_flows / demand).T ** (n + 1) for n in range(saturation.SNEAKERS)) @ sneakers
        self.capacity = np.maximum(service.sum(axis=1) * 3600 / self.cycle, 1.0)
        self.ratio = demand / self.capacity
        arriving = self.lane_flows.T @ self.arrivals * self.step / 3600
        coming, queue, self._busy = _polygon(arriving, service)
        before, after = queue[:, STEPS - 1 : -1], queue[:, STEPS:]
        self.leaving, self.queue = before + coming - after, after
        self.uniform_delay = (before + after).sum(axis=1) / 2 * self.step / coming.sum(axis=1)
        arrived = np.cumsum(np.tile(coming, 2), axis=1)
        joined = arrived - np.maximum.accumulate(arrived * (queue <= _TINY), axis=1)
        self.back_of_queue = np.minimum(joined[:, STEPS:].max(axis=1), coming.sum(axis=1))
        # A lane that stands behind its own turner blocks nobody, or two such lanes would hold each other for ever.
        stalls = (sneakers.any(axis=1) @ self.uses) & (self.uses.sum(axis=0) > 1)
        self._blocking = self._busy.copy()
        if stalls.any():
            self._blocking[stalls] = _polygon(arriving, self._service(self.green))[2][stalls]

    def _service(self, speeds: np.ndarray) -> np.ndarray:
        """The vehicles that each lane could discharge in each step."""
        mix = (self.lane_flows / self.lane_flows.sum(axis=0)).T
        rates = (
            self._lane_rate(mix[lane, own], self.saturation[own, lane, None] * speeds[own])
            for lane, own in enumerate(self.uses.T)
        )
        return np.array(list(rates)) * self.step / 3600

    def _lane_rate(self, shares: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """A shared lane flows until the first vehicle that must wait reaches its head, one coming every 2 s."""
        moving = rates > 1
        free = shares @ moving
        rate = free / np.maximum(shares @ (moving / np.maximum(rates, 1)), _TINY)
        if len(shares) == 1:
            return rate
        partly, steps = np.tile((free > 0) & ~moving.all(axis=0), 2), np.arange(2 * STEPS)
        since = (steps - np.maximum.accumulate(steps * ~partly))[STEPS:] * self.step
        return rate * np.where(partly[STEPS:], free ** (1 + since / 2), 1.0)

    def _actuate(self) -> None:
        loads, spans = {}, self.mean.spans(self.mean.running)
        middles = (np.arange(STEPS) + 0.5) * self.step - self.mean.running.offset - START_UP
        for phase, (start, yellow, _) in zip(self.plan.phases, spans, strict=True):
            own = [n for n, numbers in enumerate(self.phases) if phase.number in numbers]
            going = [n for n, stream in enumerate(self.streams) if not phase.served.isdisjoint(stream.links)]
            # A shared lane that mostly waits for another phase does not hold this one.
            lanes = self.uses[own].any(axis=0) & (2 * self.lane_flows[going].sum(axis=0) > self.lane_flows.sum(axis=0))
            during = (middles - start) % self.cycle < max(yellow - start, self.step)
            busy = self._busy[lanes][:, during].sum(axis=1) * self.step
            service = float((busy * np.maximum(self.ratio[lanes], 1)).max(initial=0.0))
            speed = max((self.links.lane[self.streams[n].links[0]].speed for n in own), default=10.0)
            loads[phase.number] = PhaseLoad(
                float(self.lane_flows[own][:, lanes].sum()) / 3600, int(lanes.sum()), speed, service
            )
        for phase in self.plan.phases:
            called, green = mean_green(self.plan, phase, loads, self.cycle)
            earlier = self._greens.get(phase.number, (called, green))
            self._greens[phase.number] = (called + earlier[0]) / 2, (green + earlier[1]) / 2


def _polygon(arriving: np.ndarray, service: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrivals that fit, the queue through two cycles, and the share of each step in which there is one.

    What is over capacity is left to the incremental delay.
    """
    fits = np.maximum(service.sum(axis=1, keepdims=True), _TINY) / arriving.sum(axis=1, keepdims=True)
    coming = arriving * np.minimum(fits, 1)
    balance = np.cumsum(np.tile(coming - service, 2), axis=1)
    queue = balance - np.minimum(np.minimum.accumulate(balance, axis=1), 0)
    clearing = np.clip(queue[:, STEPS - 1 : -1] / np.maximum(service - coming, _TINY), 0, 1)
    return coming, queue, np.where(queue[:, STEPS:] > _TINY, 1.0, clearing)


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
