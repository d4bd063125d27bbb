"""Seeded networks and flows for the paper's model."""

import math

import numpy as np
from numpy.typing import ArrayLike

from greenspin.errors import InputError
from greenspin.paper.balance.encoding import CODES
from greenspin.paper.balance.four_legs import FourLegNetwork
from greenspin.paper.balance.history import FlowHistory
from greenspin.paper.balance.model import BalanceModel

_SPACING = 250.0  # metres between junctions, on average


def _draw(random: np.random.Generator, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """q from 0 to 100, then α and β from 0 to 0.5, as the authors' code draws them."""
    return tuple(random.uniform(0, high, shape) for high in (100, 0.5, 0.5))


def torus(rows: int, columns: int | None = None, *, eta: ArrayLike = 100.0, seed: int = 1) -> BalanceModel:
    """A periodic grid, square by default, with random flows and previous codes."""
    columns = rows if columns is None else columns
    if min(rows, columns) < 2:
        raise InputError(f"a torus of {rows} by {columns} would join a signal to itself. Give at least 2 by 2.")
    index = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    legs = [np.roll(index, shift, axis) for shift, axis in ((-1, 1), (-1, 0), (1, 1), (1, 0))]
    random, shape = np.random.default_rng(seed), (index.size, 4)
    q, alpha, beta = _draw(random, shape)
    return BalanceModel(np.stack(legs, axis=2).reshape(shape), q, alpha, beta, random.choice(CODES, index.size), eta)


def _planar_roads(points: np.ndarray) -> list[list[tuple[int, float]]]:
    """Each point's (neighbour, bearing): the edges of the triangulation, shortest first, as far as there is room."""
    from scipy.spatial import Delaunay

    start, others = Delaunay(points).vertex_neighbor_vertices
    edges = np.stack([np.repeat(np.arange(len(points)), np.diff(start)), others], axis=1)
    edges = edges[edges[:, 0] < edges[:, 1]]
    east, north = (points[edges[:, 1]] - points[edges[:, 0]]).T
    order = np.argsort(np.hypot(east, north))
    order = order[np.hypot(east, north)[order] < 2.5 * _SPACING]
    roads: list[list[tuple[int, float]]] = [[] for _ in points]

    def has_room(point: int, bearing: float, sharpest: float) -> bool:
        return len(roads[point]) < 4 and all(
            math.cos(bearing - taken) < math.cos(sharpest) for _, taken in roads[point]
        )

    candidates = list(zip(edges[order].tolist(), np.arctan2(north, east)[order].tolist(), strict=True))
    # Junctions that are short of roads after the first round may take sharper angles.
    for sharpest, wanted in ((math.radians(55), 4), (math.radians(25), 3)):
        for (one, other), bearing in candidates:
            needed = min(len(roads[one]), len(roads[other])) < wanted
            if needed and has_room(one, bearing, sharpest) and has_room(other, bearing + math.pi, sharpest):
                roads[one].append((other, bearing))
                roads[other].append((one, bearing + math.pi))
    return roads


def planar_network(junctions: int, seed: int = 1) -> FourLegNetwork:
    """A random road map without crossings. On its border, a junction with a free leg gets a road off the map."""
    if junctions < 4:
        raise InputError(f"a planar network of {junctions} junctions is too small. Give at least 4.")
    random, side = np.random.default_rng(seed), math.ceil(math.sqrt(junctions))
    # One point in each cell keeps junctions apart, and numbers neighbours close together.
    cells = np.stack(np.divmod(np.arange(junctions), side)[::-1], axis=1)
    points = _SPACING * (cells + random.uniform(0.1, 0.9, cells.shape))
    on_border = ((cells == 0) | (cells == cells.max(axis=0))).any(axis=1)
    roads = _planar_roads(points)
    bearings = np.full((junctions, 4), np.nan)
    # The road 4 * junction + column comes in; the same number plus 4 * junctions goes out.
    onward = np.full(8 * junctions, -1)
    for junction, legs in enumerate(roads):
        for column, (other, _) in enumerate(legs):
            onward[4 * (junctions + junction) + column] = 4 * other + [end for end, _ in roads[other]].index(junction)
        angles = [bearing for _, bearing in legs]
        if on_border[junction] and 0 < len(angles) < 4:
            around = np.sort(np.mod(angles, 2 * np.pi))
            gaps = np.diff(around, append=around[0] + 2 * np.pi)
            angles.append(around[gaps.argmax()] + gaps.max() / 2)
        bearings[junction, : len(angles)] = angles
    incoming = np.arange(4 * junctions).reshape(-1, 4)
    return FourLegNetwork.by_quadrant(
        points, bearings, incoming, incoming + 4 * junctions, onward, np.ones(len(onward))
    )


def random_history(network: FourLegNetwork, steps: int = 1, seed: int = 1) -> FlowHistory:
    """Flows drawn afresh for each step, from the same ranges as on the torus."""
    flows = _draw(np.random.default_rng([seed, 1]), (steps, len(network), 4))
    return FlowHistory(network, *(flow * (network.incoming >= 0) for flow in flows))


def planar(junctions: int, *, eta: ArrayLike = 100.0, seed: int = 1) -> BalanceModel:
    """A random planar network with periodic boundaries and random flows."""
    return random_history(planar_network(junctions, seed).joined(seed), 1, seed).model(eta=eta, seed=seed)
