"""Capacity, delay, queues and level of service, by the Highway Capacity Manual's method for signalised junctions."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from greenspin.network.model import Turn
from greenspin.network.names import DIRECTIONS, TURNS
from greenspin.timing.average_greens import longest_green
from greenspin.timing.lane_queues import STEPS, LaneQueues
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.saturation import Count

_LEVELS = (10, 20, 35, 55, 80)  # s of delay, up to which the level of service is A, B, C, D and E
_PERIOD = 0.25  # h
_ROUNDS = 16
_FARTHEST_PLATOON = 965.0  # m, or 0.6 miles
_CAR, _TRUCK = 7.6, 13.7  # m of queue
_APPROACH_ORDER = {name: n for n, name in enumerate(dict.fromkeys(["NB", "SB", "EB", "WB", *DIRECTIONS]))}


class Feed(NamedTuple):
    """The `share` of a turn's traffic that comes from a turn at another signal, so many metres and seconds before."""

    source: Turn
    share: float
    metres: float
    seconds: float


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
    signals: Sequence[Links], plans: Sequence[Plan], counts: Mapping[Turn, Count], feeds: Mapping[Turn, Sequence[Feed]]
) -> list[Analysis]:
    """For each signal. A turn without traffic has no row."""
    queues = [LaneQueues(links, plan, counts) for links, plan in zip(signals, plans, strict=True)]
    place = {stream.roads: (own, n) for own in queues for n, stream in enumerate(own.streams)}
    near = {
        turn: [(feed, *place[feed.source]) for feed in own if feed.source in place and feed.metres < _FARTHEST_PLATOON]
        for turn, own in feeds.items()
    }
    for rounds in range(_ROUNDS):
        for own in queues:
            for n, stream in enumerate(own.streams if rounds % 4 == 3 else ()):
                own.arrivals[n] = _arrivals(own, near.get(stream.roads, ()))
            own.settle()
    return [Analysis(_rows(own, near), own.mean, _profiles(own)) for own in queues]


def _profiles(queues: LaneQueues) -> dict[Turn, Profile]:
    return {
        stream.roads: Profile(queues.leaving_of(n), _CAR * queues.queue[queues.uses[n]].max(axis=0))
        for n, stream in enumerate(queues.streams)
    }


def _arrivals(queues: LaneQueues, feeds: Iterable[tuple[Feed, LaneQueues, int]]) -> np.ndarray:
    """Platoons from signals that keep in step with this one, spread out as in Robertson's model. The rest is even."""
    arrivals = np.ones(STEPS)
    for feed, source, n in feeds:
        times = max(source.cycle, queues.cycle) / min(source.cycle, queues.cycle)
        if source.plan.runs_free or queues.plan.runs_free or abs(times - round(times)) > 1e-3:
            continue
        leaving = source.leaving_of(n)
        smoothing = 1 / (1 + (0.138 * feed.seconds + 0.315) / source.step)
        lag = max(0.0, feed.seconds / source.step - 1 / smoothing + 1)
        weights = np.zeros(STEPS)
        np.add.at(weights, (np.arange(STEPS) + round(lag)) % STEPS, (1 - smoothing) ** np.arange(STEPS))
        spread = np.fft.irfft(np.fft.rfft(leaving) * np.fft.rfft(weights), STEPS)
        # Where one cycle is a multiple of the other, the shorter repeats.
        repeats = round(times) if source.cycle > queues.cycle else 1
        moments = (np.arange(STEPS * repeats) + 0.5) * queues.step
        seen = np.interp(moments, (np.arange(STEPS) + 0.5) * source.step, spread, period=source.cycle)
        seen = np.maximum(seen.reshape(repeats, STEPS).mean(axis=0), 1e-9)
        arrivals += feed.share * (seen / seen.mean() - 1)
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
    lanes, spare = queues.uses[stream], max(longest_green(plan, phase) - shown, 0.0) / queues.cycle
    available = ratio / (1 + spare * queues.saturation[stream, lanes].sum() / queues.capacity[lanes].sum())
    return min(max((1 - 2 * least) * (available - 0.5) + least, least), 0.5)


def _movement(queues: LaneQueues, n: int, feeds: Sequence[tuple[Feed, LaneQueues, int]]) -> Service:
    stream, lanes = queues.streams[n], np.flatnonzero(queues.uses[n])
    weights = queues.lane_flows[n, lanes] / queues.flow[n]
    ratio = float(weights @ queues.ratio[lanes])
    upstream = sum(feed.share * min(1.0, float(own.ratio[own.uses[m]].max())) for feed, own, m in feeds)
    filtering, actuation = max(1 - 0.91 * upstream**2.68, 0.09), _actuation(queues, n, ratio)
    delay = queue = 0.0
    for lane, weight in zip(lanes, weights, strict=True):
        # Lanes that carry the same movements pool their randomness.
        alike = (queues.uses == queues.uses[:, [lane]]).all(axis=0)
        more = incremental_delay(queues.ratio[lane], queues.capacity[alike].sum(), actuation, filtering)
        delay += weight * (queues.uniform_delay[lane] + more)
        mean = queues.back_of_queue[lane] + queues.capacity[lane] * more / 3600
        queue = max(queue, min(1.8 * mean, mean + 1.64 * math.sqrt(filtering * mean)))
    count = stream.count
    return Service(
        str(stream.name), count.volume, count.flow, count.flow / ratio, ratio, float(delay),
        float(queue) * (_CAR + (_TRUCK - _CAR) * count.heavy), stream.roads,
        tuple(queues.lanes[lane] for lane in lanes), float(queues.green[n].sum()) * queues.step,
    )  # fmt: skip


def total(name: str, rows: Sequence[Service]) -> Service:
    volume, flow, capacity = (sum(getattr(row, figure) for row in rows) for figure in ("volume", "flow", "capacity"))
    delay = sum(row.flow * row.delay for row in rows) / flow
    return Service(name, volume, flow, capacity, max(row.ratio for row in rows), delay, max(row.queue for row in rows))


def _rows(queues: LaneQueues, feeds: Mapping[Turn, Sequence[tuple[Feed, LaneQueues, int]]]) -> list[Service]:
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
