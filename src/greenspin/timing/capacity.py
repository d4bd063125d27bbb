"""Capacity, delay, queues and level of service, by the Highway Capacity Manual's method for signalised junctions."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from greenspin.network.model import Turn
from greenspin.network.names import DIRECTIONS, TURNS
from greenspin.timing.average_greens import longest_green
from greenspin.timing.lane_queues import LaneGroups, LaneQueues, lane_groups, settled_alone, turns_at
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.plan_key import PlanKey
from greenspin.timing.queue_steps import STEPS, add_platoon
from greenspin.timing.saturation import Count

_LEVELS = (10, 20, 35, 55, 80)  # s of delay, up to which the level of service is A, B, C, D and E
_PERIOD = 0.25  # h
_ROUNDS = 13  # with the neighbours' platoons, which are renewed in every fourth
_FARTHEST_PLATOON = 965.0  # m, or 0.6 miles
_CAR, _TRUCK = 7.6, 13.7  # m of queue
_APPROACH_ORDER = {name: n for n, name in enumerate(dict.fromkeys(["NB", "SB", "EB", "WB", *DIRECTIONS]))}


class Feed(NamedTuple):
    """The `share` of a turn's traffic that comes from a turn at another signal, so many metres and seconds before."""

    source: Turn
    share: float
    metres: float
    seconds: float

    @property
    def is_near(self) -> bool:
        """Whether its platoons still hold together when they arrive."""
        return self.metres < _FARTHEST_PLATOON


_Feeds = Mapping[Turn, Sequence[tuple[Feed, LaneQueues, int]]]
"""Each with the queues of its source, and its place among their streams."""


class Service(NamedTuple):
    """Of a movement, an approach or a junction. `volume` is the hour's, and `flow` the rate in its busiest quarter.

    A movement's `capacity` is its share of its lanes'. `ratio` is v/c, and `queue` the 95th percentile in metres. For
    an approach or a junction, both are those of its worst movement.
    """

    name: str
    volume: float
    flow: float
    capacity: float
    ratio: float
    delay: float
    queue: float
    roads: Turn | None = None
    """Only a movement has them."""
    lanes: tuple[int, ...] = ()
    green: float | None = None
    """The effective green of the mean cycle."""

    @property
    def over_capacity(self) -> bool:
        return round(self.ratio, 2) > 1

    @property
    def level(self) -> str:
        return "F" if self.roads and self.over_capacity else "ABCDEF"[bisect_left(_LEVELS, self.delay)]

    def rounded(self) -> dict[str, str | float]:
        """As tables state it."""
        return {
            "movement": self.name,
            "flow": round(self.volume),
            "capacity": round(self.capacity),
            "v_c": round(self.ratio, 2),
            "delay": round(self.delay, 1),
            "los": self.level,
            "queue": round(self.queue, 1),
        }


class Profile(NamedTuple):
    """For each of the equal steps of a cycle on the master clock: the vehicles that leave, and the metres of queue."""

    leaving: np.ndarray
    queue: np.ndarray


class Analysis(NamedTuple):
    """`rows` hold each approach's movements and then its total, and last the junction's. `mean` is the mean cycle."""

    rows: list[Service]
    mean: Plan
    profiles: dict[Turn, Profile]

    @property
    def movements(self) -> list[Service]:
        return [row for row in self.rows if row.roads]


def analyse(
    signals: Sequence[Links],
    plans: Sequence[Plan],
    counts: Mapping[Turn, Count],
    feeds: Mapping[Turn, Sequence[Feed]],
    wanted: Sequence[int] | None = None,
) -> list[Analysis]:
    """For each signal, or for those `wanted`, which the rest only feed. A turn without traffic has no row."""
    wanted, turns = range(len(signals)) if wanted is None else wanted, list(map(turns_at, signals))
    known, own_turns = frozenset().union(*turns), frozenset().union(*(turns[n] for n in wanted))
    sources = {turn: tuple(f for f in feeds.get(turn, ()) if f.is_near and f.source in known) for turn in known}
    feeding = {feed.source for turn in own_turns for feed in sources[turn]}
    passing_on = {turn for turn in feeding if any(feed.source in own_turns for feed in sources[turn])}
    inner = sorted({*wanted, *(n for n, own in enumerate(turns) if not passing_on.isdisjoint(own))})
    outer = sorted(set(range(len(signals))) - set(inner))
    timed = [(lane_groups(links, plan, counts), PlanKey(plan)) for links, plan in zip(signals, plans, strict=True)]
    outer_sources = frozenset((turn, sources[turn]) for n in outer for turn in turns[n])
    queues = {n: settled_alone(*timed[n]) for n in inner}
    near = _settle(list(queues.values()), _surroundings(tuple(timed[n] for n in outer), outer_sources), sources)
    return [Analysis(_rows(queues[n], near), queues[n].mean, _profiles(queues[n])) for n in wanted]


@lru_cache(8)
def _surroundings(
    timed: tuple[tuple[LaneGroups, PlanKey], ...], sources: frozenset[tuple[Turn, tuple[Feed, ...]]]
) -> list[LaneQueues]:
    """Signals whose platoons owe nothing to those that are wanted, and so stay the same when these are edited."""
    queues = [settled_alone(*own) for own in timed]
    _settle(queues, [], dict(sources))
    return queues


def _settle(queues: list[LaneQueues], settled: list[LaneQueues], sources: Mapping[Turn, Sequence[Feed]]) -> _Feeds:
    place = {stream.roads: (own, n) for own in (*queues, *settled) for n, stream in enumerate(own.streams)}
    turns = (stream.roads for own in queues for stream in own.streams)
    near = {turn: [(feed, *place[feed.source]) for feed in sources[turn] if feed.source in place] for turn in turns}
    for rounds in range(_ROUNDS):
        for own in queues:
            own.settle(_arrivals(own, near) if rounds % 4 == 0 else None)
    return near


def _profiles(queues: LaneQueues) -> dict[Turn, Profile]:
    return {
        stream.roads: Profile(leaving, _CAR * queues.state.queue[lanes].max(axis=0))
        for stream, leaving, lanes in zip(queues.streams, queues.state.leaving, queues.groups.lanes_of, strict=True)
    }


def _arrivals(queues: LaneQueues, feeds: _Feeds) -> np.ndarray:
    """Platoons come from signals that keep in step with this one. The rest is even."""
    arrivals = np.ones((len(queues.streams), STEPS))
    for stream, row in zip(queues.streams, arrivals, strict=True):
        for feed, source, n in feeds.get(stream.roads, ()):
            times = max(source.cycle, queues.cycle) / min(source.cycle, queues.cycle)
            if not (source.plan.runs_free or queues.plan.runs_free or abs(times - round(times)) > 1e-3):
                add_platoon(source.state.leaving[n], source.step, float(feed.seconds), feed.share, queues.step, row)
    return np.maximum(arrivals, 0.0)


def incremental_delay(ratio: float, capacity: float, actuation: float, filtering: float) -> float:
    """Seconds for random arrivals and for demand over capacity. The last two arguments are the manual's k and I."""
    randomness = 8 * actuation * filtering * ratio / (capacity * _PERIOD)
    return 900 * _PERIOD * (ratio - 1 + math.sqrt((ratio - 1) ** 2 + randomness))


def _actuation(queues: LaneQueues, stream: int, ratio: float) -> float:
    """The manual's k: a green that can stretch takes up part of the randomness."""
    plan = queues.plan
    phase = next((plan.phase(number) for number in sorted(queues.phases[stream])), None)
    if phase is None or not plan.gaps_out(phase):
        return 0.5
    gap = 3.0 if phase.passage is None else phase.passage
    least = min(max(-0.375 + 0.354 * gap - 0.0910 * gap**2 + 0.00889 * gap**3, 0.04), 0.5)
    shown = queues.mean.running.splits[plan.place[phase.number]] - queues.mean.phase(phase.number).clearance
    lanes, spare = queues.groups.lanes_of[stream], max(longest_green(plan, phase) - shown, 0.0) / queues.cycle
    saturation, capacity = (
        sum(own[n] for n in lanes) for own in (queues.turns.saturation[stream], queues.state.capacity)
    )
    available = ratio / (1 + spare * saturation / capacity)
    return min(max((1 - 2 * least) * (available - 0.5) + least, least), 0.5)


def _movement(queues: LaneQueues, n: int, feeds: Sequence[tuple[Feed, LaneQueues, int]]) -> Service:
    stream, state, lanes = queues.streams[n], queues.state, queues.groups.lanes_of[n]
    ratios, capacities, count = state.ratio.tolist(), state.capacity.tolist(), stream.count
    weights = [state.lane_flows[n, lane] / count.flow for lane in lanes]
    ratio = float(sum(weight * ratios[lane] for lane, weight in zip(lanes, weights, strict=True)))
    upstream = sum(
        feed.share * min(1.0, max(own.state.ratio[k] for k in own.groups.lanes_of[m])) for feed, own, m in feeds
    )
    filtering, actuation = max(1 - 0.91 * upstream**2.68, 0.09), _actuation(queues, n, ratio)
    delay = queue = 0.0
    for lane, weight in zip(lanes, weights, strict=True):
        # Lanes that carry the same movements pool their randomness.
        more = incremental_delay(
            ratios[lane], sum(capacities[k] for k in queues.groups.alike[lane]), actuation, filtering
        )
        delay += weight * (state.uniform_delay[lane] + more)
        mean = state.back_of_queue[lane] + capacities[lane] * more / 3600
        queue = max(queue, min(1.8 * mean, mean + 1.64 * math.sqrt(filtering * mean)))
    return Service(
        str(stream.name), count.volume, count.flow, count.flow / ratio, ratio, float(delay),
        float(queue) * (_CAR + (_TRUCK - _CAR) * count.heavy), stream.roads,
        tuple(queues.groups.lanes[lane] for lane in lanes), float(state.green[n].sum()) * queues.step,
    )  # fmt: skip


def total(name: str, rows: Sequence[Service]) -> Service:
    volume, flow, capacity = (sum(getattr(row, figure) for row in rows) for figure in ("volume", "flow", "capacity"))
    delay = sum(row.flow * row.delay for row in rows) / flow
    return Service(name, volume, flow, capacity, max(row.ratio for row in rows), delay, max(row.queue for row in rows))


def _rows(queues: LaneQueues, feeds: _Feeds) -> list[Service]:
    def order(n: int) -> tuple[int, int, int]:
        name = queues.streams[n].name
        return _APPROACH_ORDER[name.direction], name.number, list(TURNS).index(name.turn)

    approaches: dict[str, list[int]] = defaultdict(list)
    for n in sorted(range(len(queues.streams)), key=order):
        approaches[queues.streams[n].roads[0]].append(n)
    rows: list[Service] = []
    seen: list[str] = []
    for own in approaches.values():
        movements = [_movement(queues, n, feeds.get(queues.streams[n].roads, ())) for n in own]
        seen.append(direction := queues.streams[own[0]].name.direction)
        repeat = seen.count(direction)
        rows += [*movements, total(direction + f" ({repeat})" * (repeat > 1), movements)]
    return [*rows, total("all", [row for row in rows if row.roads])] if rows else []
