"""Seeded random demand: busier on bigger roads, mostly from and to the edge of the map."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.sparse.csgraph import dijkstra

from greenspin.demand.graph import RoadGraph, path_to
from greenspin.demand.walks import random_walks
from greenspin.errors import InputError
from greenspin.io.sumo import routes as sumo_routes
from greenspin.io.sumo.routes import Journey
from greenspin.network.model import Network

MAX_JOURNEYS = 5_000_000
CLASS_WEIGHT = {
    "motorway": 4.0,
    "trunk": 3.0,
    "primary": 2.5,
    "secondary": 2.0,
    "tertiary": 1.2,
    "unclassified": 0.4,
    "residential": 0.25,
    "living_street": 0.05,
    "service": 0.05,
    "track": 0.01,
}
FRINGE_METRES = 1500.0
"""A road at the edge of the map stands for this much road beyond it."""
DECAY_SECONDS = 600.0
"""A destination that is this much further away is e times less likely."""
SHORTEST_SECONDS = 30.0
_MAX_ORIGINS = 2000
_LANE_FLOW = {"light": 120.0, "moderate": 240.0}


def road_weights(graph: RoadGraph) -> np.ndarray:
    """How much traffic each road draws, by class and lanes. A road of no known class is judged by its speed."""
    classes = (road.road_class.split("|")[0].rpartition(".")[2].removesuffix("_link") for road in graph.roads)
    by_speed = np.clip((graph.speed / 13.9) ** 2, 0.05, 4.0)
    return np.array([CLASS_WEIGHT.get(name, by_speed[n]) for n, name in enumerate(classes)]) * graph.width


def suggested_rate(network: Network, level: Literal["light", "moderate"] = "moderate") -> int:
    """Vehicles an hour that put about 120 (light) or 240 on each lane of the busier roads that lead to signals."""
    graph = RoadGraph.of(network)
    routes = list(random_routes(graph, 1500, np.random.default_rng(0), origins=150))
    load = np.bincount(np.concatenate(routes), minlength=len(graph)) / graph.width / len(routes)
    controlled = {network.movements[m].source for signal in network.signals for link in signal.links for m in link}
    approaches = [graph.index[name] for lane in controlled if (name := network.road_of(lane).id) in graph.index]
    used = load[approaches] if load[approaches].any() else load
    rate = _LANE_FLOW[level] / np.quantile(used[used > 0], 0.85)
    return int(round(rate, 1 - int(math.log10(rate))))


def write_random_demand(
    network: Network,
    path: Path,
    *,
    vehicles_per_hour: float,
    pedestrians_per_hour: float = 0,
    begin: float = 0,
    end: float = 3600,
    seed: int = 1,
) -> tuple[int, int]:
    """Write a route file, and return how many vehicles and walkers it holds. Without sidewalks nobody walks."""
    journeys = random_journeys(network, vehicles_per_hour, pedestrians_per_hour, begin, end, seed)
    sumo_routes.write(path, journeys)
    walkers = sum(journey.kind == "walk" for journey in journeys)
    return len(journeys) - walkers, walkers


def random_journeys(
    network: Network, vehicles_per_hour: float, pedestrians_per_hour: float, begin: float, end: float, seed: int
) -> list[Journey]:
    wanted = [rate * (end - begin) / 3600 for rate in (vehicles_per_hour, pedestrians_per_hour)]
    if not (end > begin and all(0 <= count <= MAX_JOURNEYS for count in wanted)):
        raise InputError(
            f"{vehicles_per_hour:g} vehicles and {pedestrians_per_hour:g} walkers an hour from {begin:g} to {end:g} s "
            f"cannot be made. Give a period and rates that come to between 0 and {MAX_JOURNEYS:,} journeys."
        )
    graph, rng = RoadGraph.of(network), np.random.default_rng(seed)
    names = [road.id for road in graph.roads]
    drives = [("car", tuple(names[road] for road in route)) for route in random_routes(graph, round(wanted[0]), rng)]
    walks = [("walk", ends) for ends in random_walks(network, round(wanted[1]), rng)]
    return [Journey(rng.uniform(begin, end), roads, kind) for kind, roads in drives + walks]


def random_routes(
    graph: RoadGraph, count: int, rng: np.random.Generator, origins: int = _MAX_ORIGINS
) -> Iterator[tuple[int, ...]]:
    """Each origin gets one tree of quickest routes, under travel times of its own so that parallel roads share."""
    if not count:
        return
    weights = road_weights(graph)
    # A road too short to hold a car is a poor place to start, unless the map starts there.
    inner = np.where(graph.length > 20, np.minimum(graph.length, 300.0), 1e-6)
    production = weights * np.where(graph.entries, FRINGE_METRES, inner / 4) * _leads_far(graph)
    attraction = weights * np.where(graph.exits, FRINGE_METRES, inner / 4)
    if not production.any():
        raise InputError("No two roads of the network are joined for cars. Check its connections.")
    trips = rng.multinomial(count, production / production.sum())
    if np.count_nonzero(trips) > origins:
        pool = np.bincount(rng.choice(len(graph), origins, p=production / production.sum()), minlength=len(graph))
        trips = rng.multinomial(count, pool / origins)
    matrix, ends = graph.matrix(graph.turn_seconds), np.array([road.end for road in graph.roads])
    # Drivers keep to main roads even where a side street would be a little quicker.
    seconds = matrix.data * (1 + 0.5 * (weights / graph.width < 0.5))[matrix.indices]
    for origin in np.flatnonzero(trips):
        matrix.data = seconds * rng.uniform(0.8, 1.2, len(seconds))
        time, tree = dijkstra(matrix, indices=origin, return_predecessors=True, limit=5 * DECAY_SECONDS)
        if not (tree >= 0).any():
            time, tree = dijkstra(matrix, indices=origin, return_predecessors=True)
        reached = np.flatnonzero(tree >= 0)
        time = time[reached] - time[reached].min()
        pull = attraction[reached] * np.exp(-time / DECAY_SECONDS) * np.minimum(1, 0.01 + time / SHORTEST_SECONDS)
        pull[ends[reached] == graph.roads[origin].start] *= 1e-3
        yield from (path_to(int(end), tree) for end in rng.choice(reached, trips[origin], p=pull / pull.sum()))


def _leads_far(graph: RoadGraph) -> np.ndarray:
    """1 for a road from which a trip can go somewhere, nearly 0 on a small island, and 0 where it ends at once."""
    sizes = np.bincount(graph.components)
    if sizes.max() < len(graph) / 2:
        return (~graph.exits).astype(float)
    core = int(np.argmax(graph.components == sizes.argmax()))
    reaches_core = np.isfinite(dijkstra(graph.matrix(graph.turn_seconds).T, indices=core))
    return ~graph.exits * np.where(reaches_core, 1.0, 1e-3)
