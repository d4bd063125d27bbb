"""Routes that explain counts.

Candidates are drawn by walking both ways from each count, turning as the counts say or else keeping to the main
road. Their flows are then moved as little as possible, in relative entropy, to fit all counts at once.
"""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg

from greenspin.demand.graph import RoadGraph
from greenspin.demand.junction_fit import Route
from greenspin.demand.synthetic import road_weights

SURE_METRES = 1500.0
"""A walk goes this far from its count before it may stop inside the map, and as far again on average."""
MID_BLOCK_ODDS = 2e-4
"""How much less likely a route is that starts or stops beside a count, as one must where counts disagree."""
LOOSENESS = 0.004
"""The variance allowed to a count, for each vehicle counted."""
_TURN_ODDS = {"s": 1.0, "L": 0.3, "R": 0.3, "l": 0.08, "r": 0.08}
_WALKS = 80_000


class _Walker:
    """Walks with the traffic, or against it."""

    def __init__(self, graph: RoadGraph, counted: dict[tuple[int, int], float], *, forward: bool) -> None:
        near, weights = int(not forward), road_weights(graph) ** 1.5
        self.length = graph.length.tolist()
        self.far_end = [
            graph.network.junctions[road.end if forward else road.start].position[:2] for road in graph.roads
        ]
        options = defaultdict(list)
        for pair, movement in graph.turns.items():
            options[pair[near]].append((pair[1 - near], counted.get(pair), _TURN_ODDS.get(movement.turn, 0.0)))
        self.options: dict[int, list[tuple[int, float]]] = {}
        for road, turns in options.items():
            known = [volume for _, volume, _ in turns if volume is not None]
            if len(known) >= min(2, sum(odds > 0 for *_, odds in turns)) and any(known):
                self.options[road] = [(other, volume) for other, volume, _ in turns if volume]
            else:
                self.options[road] = [(other, odds * weights[other]) for other, _, odds in turns if odds]

    def walk(self, road: int, used: set[int], rng: random.Random) -> list[int]:
        home, found = self.far_end[road], []
        left, reached = SURE_METRES * (1 + rng.expovariate(1)), 0.0
        while left > 0:
            options = [(other, odds) for other, odds in self.options.get(road, ()) if other not in used]
            if not options:
                break
            # Few drivers head back towards where they have been.
            odds = [odds * (0.2 if math.dist(self.far_end[o], home) < reached - 30 else 1) for o, odds in options]
            road = options[0][0] if len(options) == 1 else rng.choices(options, odds)[0][0]
            used.add(road)
            found.append(road)
            left, reached = left - self.length[road], max(reached, math.dist(self.far_end[road], home))
        return found


def candidates(
    graph: RoadGraph, counts: Sequence[Sequence[Route]], volumes: np.ndarray, seed: int
) -> tuple[list[Route], csr_array, np.ndarray]:
    """Routes, how often each passes each count as [count, route], and a first guess of their flows."""
    counted: dict[tuple[int, int], float] = defaultdict(float)
    for routes, volume in zip(counts, volumes.tolist(), strict=True):
        for pair in pairwise(routes[0]):
            counted[pair] += volume
    ahead, behind = _Walker(graph, counted, forward=True), _Walker(graph, counted, forward=False)
    rng, drawn = random.Random(seed), defaultdict[Route, float](float)
    most, mean = min(300, _WALKS / len(counts)), max(volumes.mean(), 1e-9)
    for routes, volume in zip(counts, volumes.tolist(), strict=True):
        walks = max(4, round(most * math.sqrt(volume / mean))) if volume else 0
        for core in routes:
            for n in range(walks):
                used, weight = set(core), volume / walks / len(routes)
                before, after = tuple(behind.walk(core[0], used, rng))[::-1], tuple(ahead.walk(core[-1], used, rng))
                drawn[before + core + after] += weight
                if n % 4 == 0:
                    drawn[before + core] += 4 * weight * MID_BLOCK_ODDS
                    drawn[core + after] += 4 * weight * MID_BLOCK_ODDS
            drawn[core] += volume * MID_BLOCK_ODDS**2
    found = [route for route, weight in drawn.items() if weight]
    passes = incidence(counts, found)
    # A route could have been drawn from any of the counts that it passes.
    return found, passes, np.array([drawn[route] for route in found]) / np.maximum(passes.sum(axis=0), 1)


def incidence(counts: Sequence[Sequence[Route]], routes: Sequence[Route]) -> csr_array:
    """[count, route]: how many times a vehicle on the route is counted."""
    starting = defaultdict(list)
    for number, ways in enumerate(counts):
        for way in ways:
            starting[way[:2]].append((number, way))
    found = [
        (number, column)
        for column, route in enumerate(routes)
        for n in range(len(route))
        for start in {route[n : n + 1], route[n : n + 2]}
        for number, way in starting.get(start, ())
        if route[n : n + len(way)] == way
    ]
    cells = np.array(found, dtype=np.int32).reshape(-1, 2)
    return csr_array((np.ones(len(cells)), cells.T), shape=(len(counts), len(routes)))


def fit_flows(passes: csr_array, guess: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """The flows x that minimise KL(x ‖ guess) + Σ (passes·x − volume)² / 2σ², by Newton's method on the dual.

    There x = guess · exp(passesᵀ λ), with one λ for each count.
    """
    variance = LOOSENESS * np.maximum(volumes, 1.0)

    def dual(prices: np.ndarray) -> tuple[float, np.ndarray]:
        flows = guess * np.exp(np.minimum(passes.T @ prices, 200.0))
        return flows.sum() - prices @ volumes + variance @ prices**2 / 2, flows

    prices = np.zeros(len(volumes))
    value, flows = dual(prices)
    for _ in range(80):
        slope = passes @ flows - volumes + variance * prices
        if np.abs(slope).max() < 0.05:
            break
        curvature = passes @ diags_array(flows) @ passes.T + diags_array(variance)
        # Factorising fills in on a large network, and a rough step is enough.
        step, _ = cg(curvature, -slope, rtol=1e-3, maxiter=500, M=diags_array(1 / curvature.diagonal()))
        for _ in range(50):
            if (tried := dual(prices + step))[0] <= value + 1e-4 * slope @ step:
                break
            step /= 2
        prices, (value, flows) = prices + step, tried
    return flows


def whole_vehicles(passes: csr_array, flows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Round each flow up or down at random, then change those roundings that bring the counts nearer."""
    floor, targets = np.floor(flows), passes @ flows
    up = rng.random(len(flows)) < flows - floor
    error, weight, by_route = passes @ (floor + up) - targets, 1 / np.maximum(targets, 1.0), passes.T.tocsr()
    # Unlikely routes are offered as rarely as they are likely, so that rounding does not favour them.
    offered = np.flatnonzero(up | (rng.random(len(flows)) < 4 * (flows - floor)))
    for route in np.concatenate([rng.permutation(offered) for _ in range(3)]).tolist():
        span = slice(by_route.indptr[route], by_route.indptr[route + 1])
        counts, change = by_route.indices[span], by_route.data[span] * (-1 if up[route] else 1)
        if weight[counts] @ (change * (2 * error[counts] + change)) < 0:
            error[counts] += change
            up[route] = not up[route]
    return (floor + up).astype(int)
