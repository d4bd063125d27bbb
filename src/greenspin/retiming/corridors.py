"""Corridors of signals, found from the traffic or named, and the green bands along them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import dok_matrix
from scipy.sparse.csgraph import dijkstra

from greenspin.coordination.traffic import Traffic
from greenspin.errors import InputError, unknown_name
from greenspin.timing.lights import MOVING
from greenspin.timing.plan import Plan
from greenspin.timing.plan_key import PlanKey
from greenspin.timing.timeline import Interval, stretches, timeline

MOST_CORRIDORS, _MOST_SIGNALS = 8, 20
_LEAST_SHARE = 0.3  # of a turn's traffic that must go on to the next, for the corridor to continue
_STRAIGHT_BONUS, _TURN_SECONDS = 3, 30.0
_RESOLUTION = 0.1  # s


@dataclass(frozen=True)
class Corridor:
    """`directions` holds the turns that through traffic makes: along `signals`, then back if it can."""

    name: str
    signals: tuple[int, ...]
    directions: tuple[tuple[int, ...], ...]


class Band(NamedTuple):
    """The longest window at the first signal from which a vehicle at the speed limit meets only green."""

    start: float
    width: float


def main_corridors(traffic: Traffic, known: Sequence[Corridor] = ()) -> list[Corridor]:
    """The busiest chains of signals, none of which shares a stretch with another."""
    found, turns = list(known), traffic.turns
    for seed in sorted(traffic.segments, key=lambda pair: -traffic.segments[pair].flow):
        taken = {frozenset(pair) for corridor in found for pair in pairwise(corridor.signals)}
        if len(found) >= MOST_CORRIDORS:
            break
        if len(pair := frozenset(turns[turn].signal for turn in seed)) == 2 and pair not in taken:
            found.append(_corridor(traffic, _grown(traffic, seed, range(len(traffic.network.signals)), taken)))
    return found[len(known) :]


def named_corridor(traffic: Traffic, name: str, flag: str) -> Corridor:
    network, turns = traffic.network, traffic.turns
    ids = {signal.id: n for n, signal in enumerate(network.signals)}
    streets = {road.name.casefold(): road.name for road in network.roads if road.name}
    if name.strip().casefold() in streets:
        street = name.strip().casefold()
        along = {n for n, turn in enumerate(turns) if network.roads[turn.roads[0]].name.casefold() == street}
        segments = [(a, b) for a, b in traffic.segments if {a, b} <= along and turns[a].signal != turns[b].signal]
        if not segments:
            raise InputError(f"{flag} {name!r}: no route runs along it from one signal to another. List signal ids.")
        seed = max(segments, key=lambda pair: traffic.segments[pair].flow)
        return _corridor(traffic, _grown(traffic, seed, {turns[turn].signal for turn in along}, ()), streets[street])
    listed = [part.strip() for part in name.split(",") if part.strip()]
    if len(listed) < 2:
        raise unknown_name("street", name, streets.values() or ["signal ids with commas between"], flag)
    for part in listed:
        if part not in ids:
            raise unknown_name("signal", part, ids, flag)
    signals = [ids[part] for part in listed]
    if not (chain := _chain(traffic, signals) or _chain(traffic, signals[::-1])):
        raise InputError(f"{flag} {name!r}: no traffic passes these signals in turn. List every signal, in order.")
    return _corridor(traffic, chain)


def corridor_between(traffic: Traffic, first: int, last: int) -> Corridor | None:
    """Along the quickest way that traffic takes from one signal to another, with as few turns as it can."""
    turns = traffic.turns
    graph = dok_matrix((len(turns), len(turns)))
    for (a, b), segment in traffic.segments.items():
        graph[a, b] = segment.time + _TURN_SECONDS * sum(turns[turn].letter != "s" for turn in (a, b))
    for ends in ((first, last), (last, first)):
        starts, stops = ([n for n, turn in enumerate(turns) if turn.signal == signal] for signal in ends)
        if starts and stops and first != last:
            times, before, _ = dijkstra(graph, indices=starts, min_only=True, return_predecessors=True)
            chain = [min(stops, key=times.__getitem__)]
            while before[chain[0]] >= 0:
                chain.insert(0, int(before[chain[0]]))
            if len(chain) > 1:
                return _corridor(traffic, chain)
    return None


def _grown(
    traffic: Traffic, seed: tuple[int, int], allowed: Collection[int], taken: Collection[frozenset[int]]
) -> list[int]:
    """Extend a pair of turns at both ends, by the way that most traffic takes, or straight on if many do."""
    turns, chain = traffic.turns, list(seed)
    for end, other in ((-1, 1), (0, 0)):
        while len(chain) < _MOST_SIGNALS:
            last, passed = chain[end], {turns[turn].signal for turn in chain}
            options = [
                (segment.flow * (_STRAIGHT_BONUS if turns[pair[other]].letter == "s" else 1), pair[other])
                for pair, segment in traffic.segments.items()
                if pair[1 - other] == last
                and (signal := turns[pair[other]].signal) in allowed
                and (signal not in passed or (signal == turns[last].signal and pair[other] not in chain))
                and frozenset((signal, turns[last].signal)) not in taken
            ]
            if not options or max(options)[0] < _LEAST_SHARE * turns[last].flow:
                break
            chain.insert(len(chain) if end else 0, max(options)[1])
    return chain


def _chain(traffic: Traffic, signals: Sequence[int]) -> list[int]:
    """The turns at `signals` along which the most traffic runs from each to the next; none if there is a gap."""
    turns, onward = traffic.turns, defaultdict(list)
    for (a, b), segment in traffic.segments.items():
        onward[a].append((b, segment.flow))
    best = {n: (0.0, [n]) for n, turn in enumerate(turns) if turn.signal == signals[0]}
    for before, signal in pairwise(signals):
        # A signal of several junctions is left by another turn than the one by which it is entered.
        for inside in (True, True, False):
            reached = dict(best) if inside else {}
            for a, (flow, chain) in best.items():
                for b, more in onward[a]:
                    if turns[b].signal == (before if inside else signal) and b not in chain:
                        reached[b] = max(reached.get(b, (0.0, [])), (flow + more, [*chain, b]))
            best = reached
    return max(best.values())[1] if best else []


def _corridor(traffic: Traffic, chain: Sequence[int], name: str = "") -> Corridor:
    network, turns = traffic.network, traffic.turns
    signals = tuple(dict.fromkeys(turns[turn].signal for turn in chain))
    streets = [street for turn in chain[1:] if (street := network.roads[turns[turn].roads[0]].name)]
    ends = f"Signals {network.signals[signals[0]].id} to {network.signals[signals[-1]].id}"
    name = name or (max(streets, key=streets.count) if streets else ends)
    return Corridor(name, signals, tuple(filter(None, (tuple(chain), tuple(_chain(traffic, signals[::-1]))))))


def travel(traffic: Traffic, turns: Sequence[int]) -> tuple[list[float], list[float]]:
    """Metres and seconds from the first stop line to each."""
    segments = [traffic.segments[pair] for pair in pairwise(turns)]
    return [0.0, *accumulate(segment.distance for segment in segments)], [
        0.0,
        *accumulate(segment.time for segment in segments),
    ]


def greens(traffic: Traffic, plans: Sequence[Plan], turn: int) -> list[tuple[float, float]]:
    """On the master clock. `plans` follow the network's signals."""
    plan = plans[traffic.turns[turn].signal]
    own = stretches(_timeline(PlanKey(plan)), traffic.turns[turn].link, MOVING)
    return [(start + plan.running.offset, end + plan.running.offset) for start, end in own]


@lru_cache(256)
def _timeline(key: PlanKey) -> list[Interval]:
    return timeline(key.plan)


def band(traffic: Traffic, plans: Sequence[Plan], periods: Sequence[int], turns: Sequence[int]) -> Band | None:
    """None if the signals do not keep in step."""
    own = {periods[traffic.turns[turn].signal] for turn in turns}
    if len(own) > 1 or not (period := own.pop()):
        return None
    cycles = [plans[traffic.turns[turn].signal].cycle for turn in turns]
    return widest_band([greens(traffic, plans, turn) for turn in turns], cycles, travel(traffic, turns)[1], period)


def widest_band(
    shown: Sequence[Sequence[tuple[float, float]]], cycles: Sequence[float], reached: Sequence[float], period: int
) -> Band:
    """From each stop line's greens, its cycle, and the seconds after which it is reached."""
    times = np.arange(0, 2 * period, _RESOLUTION) + _RESOLUTION / 2
    through = np.ones(len(times), bool)
    for own, cycle, later in zip(shown, cycles, reached, strict=True):
        green = np.zeros(len(times), bool)
        for start, end in own:
            green |= (times + later - start) % cycle < end - start
        through &= green
    edges = np.flatnonzero(np.diff(through, prepend=False, append=False)).reshape(-1, 2)
    first, last = max(edges, key=lambda run: run[1] - run[0], default=(0, 0))
    return Band(float(first * _RESOLUTION), min(float(last - first) * _RESOLUTION, period))
