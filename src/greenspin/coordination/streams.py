"""Traffic shared among the lanes at each stop line, as the flat arrays that the flow model reads."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from greenspin.coordination.traffic import JAM_SPACING, Storage, Traffic, Way, storages
from greenspin.timing.lights import MOVING
from greenspin.timing.plan import Plan
from greenspin.timing.timeline import timeline

# The headway in a discharging queue: a driver's reaction, then the time to cover one standing car's space.
_REACTION = 1.35  # s
_FASTEST_DISCHARGE = 14.0  # m/s
_TIME_TO_SPEED_UP = 1.5  # s
# The cost of each vehicle that queues beyond its lane's storage, over that of its own wait.
_BLOCKING = {"signal": 2.0, "through lane": 1.0, "": 0.0}
_CALM_IN_PLATOONS = 0.4  # Platoons from a signal vary less from cycle to cycle than random arrivals do.

_LEAST_GREEN_SHARE = 0.05
_MINUTE = 60.0
SURGE_STEP = 1.1
SURGE_CAPACITIES = 0.5 * SURGE_STEP ** np.arange(40)
"""Capacities, as multiples of a stream's flow, for which `Lanes.surge` holds the mean queue."""


class Lanes(NamedTuple):
    """A stream is a lane with traffic, and a use is one link from it. Rates are vehicles a second.

    `streams`, `uses`, `foes`, `platoons`, `parts` and `followers` hold where each owner's items start.
    """

    streams: np.ndarray
    flow: np.ndarray
    storage: np.ndarray
    blocking: np.ndarray
    weight: np.ndarray
    randomness: np.ndarray
    peaking: np.ndarray
    """The flow in the minute of a typical vehicle, over the mean flow."""
    surge: np.ndarray
    efficiency: np.ndarray
    """The share of its nominal saturation flow that a stream achieves."""
    most_saturation: np.ndarray
    most_delay: np.ndarray
    """The engineer's caps on v/c and on seconds of delay, or infinity."""
    uses: np.ndarray
    use_link: np.ndarray
    use_share: np.ndarray
    use_saturation: np.ndarray
    foes: np.ndarray
    foe_stream: np.ndarray
    foe_use: np.ndarray
    platoons: np.ndarray
    platoon_signal: np.ndarray
    platoon_time: np.ndarray
    parts: np.ndarray
    part_stream: np.ndarray
    part_share: np.ndarray
    followers: np.ndarray
    follower_stream: np.ndarray
    signal: np.ndarray


class Streams:
    """`of_turn` gives each turn's vehicles a second by stream."""

    def __init__(self, traffic: Traffic, plans: Sequence[Plan]) -> None:
        self.traffic = traffic
        network, flows = traffic.network, _lane_flows(traffic, plans)
        keys = sorted({(traffic.turns[turn].signal, way.movement.source) for turn, way in flows})
        index = {key: n for n, key in enumerate(keys)}
        uses: list[list[tuple[Way, float]]] = [[] for _ in keys]
        self.of_turn: list[dict[int, float]] = [defaultdict(float) for _ in traffic.turns]
        for (turn, way), flow in flows.items():
            stream = index[traffic.turns[turn].signal, way.movement.source]
            uses[stream].append((way, flow))
            self.of_turn[turn][stream] += flow
        self.storage: list[Storage] = list(storages(network, [lane for _, lane in keys]))
        self.lanes = self._arrays([signal for signal, _ in keys], uses)

    def _arrays(self, signal: list[int], uses: list[list[tuple[Way, float]]]) -> Lanes:
        network = self.traffic.network
        flow = [sum(flow for _, flow in own) for own in uses]
        flat = [(stream, way, part / flow[stream]) for stream, own in enumerate(uses) for way, part in own]
        by_signal: list[list[int]] = [[] for _ in network.signals]
        for use, (stream, _, _) in enumerate(flat):
            by_signal[signal[stream]].append(use)
        foes = [
            [
                other
                for other in by_signal[signal[stream]]
                if flat[other][0] != stream
                and (way.link, flat[other][1].link) in network.signals[signal[stream]].yields
            ]
            for stream, way, _ in flat
        ]
        feeds, times = self._feeds()
        platoons = sorted(feeds)
        sizes = {key: sum(parts.values()) for key, parts in feeds.items()}
        fed = np.bincount([stream for stream, _ in platoons], [sizes[key] for key in platoons], len(flow))
        followers = sorted((source, stream) for stream, source in platoons if source != signal[stream])
        minutes = self._by_minute(len(flow))
        return Lanes(
            streams=_starts(signal, len(network.signals)),
            flow=_floats(flow),
            storage=_floats(storage.vehicles for storage in self.storage),
            blocking=_floats(_BLOCKING[storage.blocks] for storage in self.storage),
            weight=np.ones(len(flow)),
            randomness=1 - _CALM_IN_PLATOONS * fed / _floats(flow),
            peaking=self._peaking(minutes, _floats(flow)),
            surge=self._surge(minutes, _floats(flow)),
            efficiency=np.ones(len(flow)),
            most_saturation=np.full(len(flow), np.inf),
            most_delay=np.full(len(flow), np.inf),
            uses=_starts([stream for stream, _, _ in flat], len(flow)),
            use_link=_integers(way.link for _, way, _ in flat),
            use_share=_floats(share for _, _, share in flat),
            use_saturation=_floats(self._saturation(way) for _, way, _ in flat),
            foes=_integers(np.cumsum([0, *map(len, foes)])),
            foe_stream=_integers(flat[other][0] for own in foes for other in own),
            foe_use=_integers(other for own in foes for other in own),
            platoons=_starts([stream for stream, _ in platoons], len(flow)),
            platoon_signal=_integers(source for _, source in platoons),
            platoon_time=_floats(times[key] / sizes[key] + _TIME_TO_SPEED_UP for key in platoons),
            parts=_integers(np.cumsum([0, *(len(feeds[key]) for key in platoons)])),
            part_stream=_integers(stream for key in platoons for stream in feeds[key]),
            part_share=_floats(part / flow[stream] for key in platoons for stream, part in feeds[key].items()),
            followers=_starts([source for source, _ in followers], len(network.signals)),
            follower_stream=_integers(stream for _, stream in followers),
            signal=_integers(signal),
        )

    def _by_minute(self, streams: int) -> np.ndarray:
        """The vehicles that reach each stream in each minute."""
        times = [time for turn in self.traffic.turns for time in turn.arrivals]
        edges = np.arange(min(times), max(times) + 2 * _MINUTE, _MINUTE)
        counts = np.zeros((streams, len(edges) - 1))
        for turn, flows in zip(self.traffic.turns, self.of_turn, strict=True):
            shares = np.histogram(turn.arrivals, edges)[0] / max(len(turn.arrivals), 1)
            for stream, flow in flows.items():
                counts[stream] += shares * flow * self.traffic.seconds
        return counts

    @staticmethod
    def _peaking(minutes: np.ndarray, flow: np.ndarray) -> np.ndarray:
        others = (minutes**2).sum(axis=1) / minutes.sum(axis=1) - 1
        return np.maximum(1.0, others / (flow * _MINUTE))

    def _surge(self, minutes: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """The queue that the demand's own peaks leave from one minute to the next."""
        served = np.outer(flow * _MINUTE, SURGE_CAPACITIES)
        queue, total = np.zeros((2, *served.shape))
        for came in minutes.T:
            queue = np.maximum(0.0, queue + came[:, None] - served)
            total += queue
        return total * _MINUTE / self.traffic.seconds

    def _feeds(self) -> tuple[dict[tuple[int, int], dict[int, float]], dict[tuple[int, int], float]]:
        """For a stream and a signal that sends it vehicles: the flow from each stream there, and flow times time."""
        turns = self.traffic.turns
        feeds: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
        times: dict[tuple[int, int], float] = defaultdict(float)
        for (before, after), segment in self.traffic.segments.items():
            scale = segment.flow / (turns[before].flow * turns[after].flow)
            for target, arriving in self.of_turn[after].items():
                for source, leaving in self.of_turn[before].items():
                    feeds[target, turns[before].signal][source] += scale * leaving * arriving
                    times[target, turns[before].signal] += scale * leaving * arriving * segment.time
        return feeds, times

    def _saturation(self, way: Way) -> float:
        speeds = (self.traffic.network.lanes[lane].speed for lane in (way.movement.source, *way.movement.via))
        return 1 / (_REACTION + JAM_SPACING / max(min(_FASTEST_DISCHARGE, *speeds), 2.0))


def _lane_flows(traffic: Traffic, plans: Sequence[Plan]) -> dict[tuple[int, Way], float]:
    """Each turn's flow on each way. Drivers who have a choice even out the lanes' use of today's greens."""
    options = [
        (n, turn.ways[way], flow / len(ways), (n, ways))
        for n, turn in enumerate(traffic.turns)
        for ways, flow in turn.choices.items()
        for way in ways
    ]
    numbers: dict[object, int] = {}
    choice = _integers(numbers.setdefault(key, len(numbers)) for *_, key in options)
    lane, flows = _integers(way.movement.source for _, way, _, _ in options), _floats(f for _, _, f, _ in options)
    totals = np.bincount(choice, flows)
    shares = list(map(_green_shares, plans))
    green = _floats(shares[traffic.turns[turn].signal][way.link] for turn, way, _, _ in options)
    for _ in range(30):
        flows = flows / np.bincount(lane, flows / np.maximum(green, _LEAST_GREEN_SHARE))[lane]
        flows *= (totals / np.bincount(choice, flows))[choice]
    found: dict[tuple[int, Way], float] = defaultdict(float)
    for (turn, way, _, _), flow, total in zip(options, flows.tolist(), totals[choice].tolist(), strict=True):
        if flow > total / 1000:
            found[turn, way] += flow
    return found


def _green_shares(plan: Plan) -> list[float]:
    intervals = timeline(plan)
    return [sum(i.seconds for i in intervals if i.lights[link] in MOVING) / plan.cycle for link in range(plan.links)]


def _starts(owners: Sequence[int], count: int) -> np.ndarray:
    return _integers(np.searchsorted(owners, np.arange(count + 1)))


def _integers(values: Iterable[int]) -> np.ndarray:
    return np.fromiter(values, np.int64)


def _floats(values: Iterable[float]) -> np.ndarray:
    return np.fromiter(values, np.float64)
