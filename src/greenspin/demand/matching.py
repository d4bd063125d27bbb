"""Map matching: from GPS points in the network's metres to the roads that were driven."""

import math
from dataclasses import dataclass

import numpy as np

from greenspin.demand import hmm
from greenspin.demand.graph import RoadGraph

_TURN_METRES = {"s": 0.0, "L": 3.0, "R": 3.0, "l": 8.0, "r": 8.0}
_U_TURN_METRES = 170.0
_TOUCH_METRES = 8.0
"""A route that uses less of its first or last road than this may never have been on it."""
_OFF_MAP_POINTS = 3
"""After this many points off the map in a row, the way back onto it is not guessed."""
_FAR = 1e8


@dataclass(frozen=True)
class Piece:
    """An unbroken route, by the graph's road numbers, with the time of leaving each road."""

    roads: np.ndarray
    depart: float
    leaves: np.ndarray
    metres: float


@dataclass(frozen=True)
class Matched:
    """`trace_metres` leaves out halts and wild points. `explained` is the share of it that the pieces span."""

    pieces: list[Piece]
    trace_metres: float
    explained: float
    on_map: float
    """The share of its points that have a road within reach."""

    @property
    def metres(self) -> float:
        return sum(piece.metres for piece in self.pieces)


class TraceMatcher:
    def __init__(self, graph: RoadGraph) -> None:
        self.roads = _road_map(graph)
        size, turns = len(graph), len(graph.turns) + max(map(len, graph.successors)) + 1
        self._ways = hmm.ShortestWays(
            epoch=np.zeros(1, np.int64),
            visit=np.zeros(size, np.int64),
            cost=np.zeros(size),
            metres=np.zeros(size),
            parent=np.zeros(size, np.int32),
            heap_cost=np.zeros(turns),
            heap_road=np.zeros(turns, np.int32),
        )

    def near_roads(self, points: np.ndarray) -> np.ndarray:
        """Whether each point has a road within reach."""
        return hmm.candidates(self.roads, _bounded(points)).road.max(axis=1) >= 0

    def match(self, points: np.ndarray, times: np.ndarray) -> Matched:
        fixes = hmm.tidy(_bounded(points), np.ascontiguousarray(times, dtype=float))
        travelled = np.append(0, np.cumsum(np.hypot(*np.diff(fixes[:, :2], axis=0).T)))
        road, along, off = hmm.candidates(self.roads, fixes)
        near, pieces, explained = np.flatnonzero((road >= 0).any(axis=1)), [], 0.0
        for run in np.split(near, np.flatnonzero(np.diff(near) > _OFF_MAP_POINTS) + 1):
            if len(run) < 2:
                continue
            chain = hmm.viterbi(self.roads, self._ways, fixes[run], hmm.Candidates(road[run], along[run], off[run]))
            for part in np.split(chain, np.flatnonzero(chain[1:, 2]) + 1):
                used, choice = run[part[:, 0]], part[:, 1]
                if piece := self._piece(fixes[used], road[used, choice], along[used, choice]):
                    pieces.append(piece)
                    explained += travelled[used[-1]] - travelled[used[0]]
        length = float(travelled[-1])
        return Matched(pieces, length, float(explained / max(length, 1e-9)), len(near) / max(len(fixes), 1))

    def _piece(self, fixes: np.ndarray, road: np.ndarray, along: np.ndarray) -> Piece | None:
        route, ends, reached = hmm.follow(self.roads, self._ways, road, along)
        if reached[-1] < hmm.STANDING:
            return None
        first = int(len(route) > 1 and ends[0] < _TOUCH_METRES)
        last = len(route) - int(len(route) > first + 1 and along[-1] < _TOUCH_METRES)
        leaves = np.interp(ends[first:last], np.repeat(reached, 2), fixes[:, 2:].ravel())
        return Piece(route[first:last], float(fixes[0, 3]), leaves, float(reached[-1]))


def _bounded(points: np.ndarray) -> np.ndarray:
    """A point on the far side of the Earth projects to infinity."""
    return np.ascontiguousarray(np.clip(np.nan_to_num(points, nan=_FAR), -_FAR, _FAR), dtype=float)


def _road_map(graph: RoadGraph) -> hmm.RoadMap:
    shapes = [graph.shape(road) for road in range(len(graph))]
    road = np.repeat(np.arange(len(graph), dtype=np.int32), [len(shape) - 1 for shape in shapes])
    start, end = (np.concatenate([shape[part] for shape in shapes]) for part in (slice(-1), slice(1, None)))
    size = np.maximum(np.hypot(*(end - start).T), 1e-6)
    length = np.bincount(road, size)
    cuts = np.ceil(size / hmm.PIECE).astype(int)
    segment = np.repeat(np.arange(len(size)), cuts)
    piece_size, unit = (size / cuts)[segment], ((end - start) / size[:, None])[segment]
    before = np.cumsum(piece_size) - piece_size
    corner = start[segment] + unit * (before - (np.cumsum(size) - size)[segment])[:, None]
    along = before - (np.cumsum(length) - length)[road[segment]]
    column, row = np.floor((corner + unit * piece_size[:, None] / 2) / hmm.CELL).astype(np.int64).T
    cells = column * hmm.COLUMN + row
    order = np.argsort(cells, kind="stable")
    gaps = [max(math.dist(shapes[a][-1], shapes[b][0]), movement.length) for (a, b), movement in graph.turns.items()]
    return hmm.RoadMap(
        cells=cells[order],
        pieces=np.column_stack([corner, unit, piece_size, along])[order],
        piece_road=road[segment][order],
        length=length,
        first_turn=np.searchsorted(graph.pairs[:, 0], np.arange(len(graph) + 1)),
        turn_to=np.ascontiguousarray(graph.pairs[:, 1]),
        turn_length=np.array(gaps, dtype=float),
        turn_penalty=np.array([_TURN_METRES.get(m.turn, _U_TURN_METRES) for m in graph.turns.values()], dtype=float),
    )
