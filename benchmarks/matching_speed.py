"""Map matching on simulated traces with known routes: accuracy, and speed beside leuvenmapmatching.

pip install leuvenmapmatching rtree
python benchmarks/matching_speed.py [NETWORK.net.xml]
"""

import argparse
import logging
import time
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from greenspin.demand.graph import RoadGraph
from greenspin.demand.matching import TraceMatcher
from greenspin.demand.synthetic import random_journeys
from greenspin.io.sumo import net as sumo_net
from greenspin.io.sumo.tools import sumo_home

BERLIN = sumo_home() / "tools/game/DRT/osm.net.xml"


class Drive(NamedTuple):
    route: list[int]
    points: np.ndarray
    times: np.ndarray


def trace_of(
    graph: RoadGraph, route: list[int], rng: np.random.Generator, noise: float = 10, spacing: float = 15
) -> Drive:
    """A drive at 60–100% of the limit that halts at one junction in ten, with `noise` metres on each axis."""
    corners, seconds = [graph.shape(route[0])[0]], [0.0]
    for road in route:
        speed = graph.speed[road] * rng.uniform(0.6, 1.0)
        for corner in graph.shape(road):
            seconds.append(seconds[-1] + np.hypot(*(corner - corners[-1])) / speed)
            corners.append(corner)
        if rng.random() < 0.1:
            seconds.append(seconds[-1] + rng.uniform(5, 60))
            corners.append(corners[-1])
    times = np.append(np.arange(0, seconds[-1], spacing), seconds[-1])
    points = np.column_stack([np.interp(times, seconds, axis) for axis in np.transpose(corners)])
    return Drive(route, points + rng.normal(0, noise, points.shape), times)


def drives(graph: RoadGraph, count: int, seed: int, noise: float = 10, spacing: float = 15) -> list[Drive]:
    """Half are quickest routes. The others go on from the middle of one to elsewhere, as a taxi might."""
    rng = np.random.default_rng(seed)
    journeys = random_journeys(graph.network, 4 * count, 0, 0, 3600, seed)
    routes = [[graph.index[road] for road in journey.roads] for journey in sorted(journeys)]
    routes = [route for route in routes if graph.length[route].sum() > 500]
    found = []
    for n, route in enumerate(routes[:count]):
        if n % 2:
            cut = len(route) // 2
            tails = (other[other.index(route[cut]) :] for other in routes if other is not route and route[cut] in other)
            route = route[:cut] + next(tails, route[cut:])
        found.append(trace_of(graph, route, rng, noise, spacing))
    return found


def accuracy(graph: RoadGraph, truth: Iterable[Drive], matched: Iterable[Iterable[int]]) -> tuple[float, float]:
    """The share of the true routes' length that was found, and the share of the found length that is true."""
    sums = np.zeros(3)
    for drive, roads in zip(truth, matched, strict=True):
        true, found = set(drive.route), set(roads)
        sums += [graph.length[list(part)].sum() for part in (true & found, true, found)]
    return sums[0] / sums[1], sums[0] / max(sums[2], 1e-9)


def ours(graph: RoadGraph) -> Callable[[Drive], list[int]]:
    matcher = TraceMatcher(graph)
    return lambda drive: [road for piece in matcher.match(drive.points, drive.times).pieces for road in piece.roads]


def leuven(graph: RoadGraph, width: int) -> Callable[[Drive], list[int]]:
    """The same roads and turns, with an R-tree and a bounded lattice, as its manual advises for speed."""
    from leuvenmapmatching.map.inmem import InMemMap
    from leuvenmapmatching.matcher.distance import DistanceMatcher

    logging.getLogger("be.kuleuven.cs.dtai.mapmatching").setLevel(logging.ERROR)
    nodes, road_of, ends = {}, {}, []
    for road in range(len(graph)):
        numbers = range(len(nodes), len(nodes) + len(graph.shape(road)))
        nodes |= {number: ((y, x), []) for number, (x, y) in zip(numbers, graph.shape(road).tolist(), strict=True)}
        for edge in pairwise(numbers):
            nodes[edge[0]][1].append(edge[1])
            road_of[edge] = road
        ends.append((numbers[0], numbers[-1]))
    for source, target in graph.turns:
        nodes[ends[source][1]][1].append(ends[target][0])
    roads = InMemMap("roads", use_latlon=False, use_rtree=True, index_edges=True, graph=nodes)

    def match(drive: Drive) -> list[int]:
        matcher = DistanceMatcher(
            roads,
            max_dist=150,
            max_dist_init=60,
            obs_noise=10,
            obs_noise_ne=40,
            dist_noise=30,
            max_lattice_width=width,
            non_emitting_states=True,
        )
        states, _ = matcher.match([(y, x) for x, y in drive.points.tolist()])
        return [road_of[state] for state in states or () if state in road_of]

    return match


def timed(match: Callable[[Drive], list[int]], traces: list[Drive]) -> tuple[list[list[int]], float]:
    """The routes, and the processor's microseconds a point. Indexing and compiling are left out."""
    match(traces[0])
    start = time.process_time()
    routes = [match(drive) for drive in traces]
    return routes, (time.process_time() - start) * 1e6 / sum(len(drive.points) for drive in traces)


def wander(graph: RoadGraph, points: int, rng: np.random.Generator) -> Drive:
    """One long drive that turns at random."""
    inside = graph.components == np.bincount(graph.components).argmax()
    route = [int(np.argmax(inside))]
    while len(route) < 6 * points:
        onward = [road for road in graph.successors[route[-1]] if inside[road]]
        route.append(int(rng.choice([road for road in onward if graph.turns[route[-1], road].turn != "t"] or onward)))
    drive = trace_of(graph, route, rng)
    return Drive(route, drive.points[:points], drive.times[:points])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("network", nargs="?", type=Path, default=BERLIN)
    parser.add_argument("--trips", type=int, default=60)
    options = parser.parse_args()
    graph = RoadGraph.of(sumo_net.read(options.network))
    traces = drives(graph, options.trips, seed=1)
    matchers = {"greenspin": ours(graph)} | {f"leuvenmapmatching, lattice width {n}": leuven(graph, n) for n in (5, 20)}
    print(
        "| Matcher | True length found | Found length true | µs a point | Times greenspin's |\n"
        "| --- | --- | --- | --- | --- |"
    )
    base = 0.0
    for name, match in matchers.items():
        routes, cost = timed(match, traces)
        base = base or cost
        found, true = accuracy(graph, traces, routes)
        print(f"| {name} | {found:.1%} | {true:.1%} | {cost:,.0f} | {cost / base:,.0f} |")
    print("\n| Points in one trace | µs a point |\n| --- | --- |")
    long = wander(graph, 30_000, np.random.default_rng(1))
    for size in (300, 3_000, 30_000):
        part = Drive(long.route, long.points[:size], long.times[:size])
        print(f"| {len(part.points):,} | {timed(matchers['greenspin'], [part])[1]:.1f} |")


if __name__ == "__main__":
    main()
