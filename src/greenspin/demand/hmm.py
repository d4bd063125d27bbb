"""The compiled steps of map matching. Costs are negative log probabilities; lengths are in metres.

The model is Newson and Krumm's (2009): a point lies near its road, and the way between two points is about as long
as the straight line. Here the way follows allowed turns, a point may be passed over, and a trace may break.
"""

import math
from typing import NamedTuple

import numpy as np

from greenspin.compiled import allocating_kernel, inlined, part

CANDIDATES = 12
RADIUS = 60.0
PIECE = 60.0
"""Roads are cut into straight pieces no longer than this, so that a search needs only nine cells."""
CELL = RADIUS + PIECE / 2
COLUMN = 1 << 32
NOISE = 10.0
STANDING = 25.0
FASTEST = 55.0
SKIP_COST = 9.0
BREAK_COST = 24.0
BEAM = 14.0
_SLIP_BACK = 45.0
_LONGEST_SKIP = 3


class RoadMap(NamedTuple):
    """Pieces are sorted by `cells`. The turns from road r are those from `first_turn[r]` to `first_turn[r + 1]`."""

    cells: np.ndarray
    pieces: np.ndarray  # [piece]: x, y, dx, dy, length, distance along its road
    piece_road: np.ndarray
    length: np.ndarray
    first_turn: np.ndarray
    turn_to: np.ndarray
    turn_length: np.ndarray
    turn_penalty: np.ndarray  # in metres of detour


class ShortestWays(NamedTuple):
    """Room for shortest-way searches. An entry counts only where `visit` equals `epoch[0]`, so none is ever cleared."""

    epoch: np.ndarray
    visit: np.ndarray
    cost: np.ndarray  # to the start of a road, with penalties
    metres: np.ndarray
    parent: np.ndarray
    heap_cost: np.ndarray
    heap_road: np.ndarray


class Candidates(NamedTuple):
    """By [point, candidate]: its nearest roads (-1 where there are no more), how far along each, and how far off."""

    road: np.ndarray
    along: np.ndarray
    off: np.ndarray


@inlined
def cell_key(column: int, row: int) -> int:
    return column * COLUMN + row


@part
def _apart(points: np.ndarray, a: int, b: int) -> float:
    return math.hypot(points[a, 0] - points[b, 0], points[a, 1] - points[b, 1])


@allocating_kernel
def tidy(points: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Rows of x, y, time of arrival and time of leaving: wild points dropped, and each halt made one point."""
    fixes, count, merged, last, n = np.empty((len(points), 4)), 0, 0, -1, 0
    while n < len(points):
        jump = _apart(points, last, n) if last >= 0 else 0.0
        if last >= 0 and jump > FASTEST * (times[n] - times[last]) + 2 * STANDING:
            back = n + 1
            while back < min(n + 6, len(points)) and _apart(points, last, back) > jump / 2:
                back += 1
            if back < min(n + 6, len(points)) or n == len(points) - 1:
                n = back
                continue
            if last == 0:
                count = 0
        x, y = points[n, 0], points[n, 1]
        if count and math.hypot(x - fixes[count - 1, 0], y - fixes[count - 1, 1]) < STANDING:
            merged += 1
            fixes[count - 1, 0] += (x - fixes[count - 1, 0]) / merged
            fixes[count - 1, 1] += (y - fixes[count - 1, 1]) / merged
        else:
            fixes[count, 0], fixes[count, 1], fixes[count, 2] = x, y, times[n]
            count, merged = count + 1, 1
        fixes[count - 1, 3] = times[n]
        last, n = n, n + 1
    return fixes[:count]


@allocating_kernel
def candidates(roads: RoadMap, fixes: np.ndarray) -> Candidates:
    road = np.full((len(fixes), CANDIDATES), -1, np.int32)
    along, off = np.zeros(road.shape), np.full(road.shape, RADIUS)
    for n in range(len(fixes)):
        x, y = fixes[n, 0], fixes[n, 1]
        column, row = math.floor(x / CELL), math.floor(y / CELL)
        for side in range(-1, 2):
            piece = np.searchsorted(roads.cells, cell_key(column + side, row - 1)) - 1
            while piece + 1 < len(roads.cells) and roads.cells[piece + 1] <= cell_key(column + side, row + 1):
                piece += 1
                dx, dy = x - roads.pieces[piece, 0], y - roads.pieces[piece, 1]
                ux, uy = roads.pieces[piece, 2], roads.pieces[piece, 3]
                foot = min(max(dx * ux + dy * uy, 0.0), roads.pieces[piece, 4])
                distance = math.sqrt((dx - foot * ux) ** 2 + (dy - foot * uy) ** 2)
                slot = 0
                for other in range(CANDIDATES):
                    if road[n, other] == roads.piece_road[piece]:
                        slot = other
                        break
                    if off[n, other] > off[n, slot]:
                        slot = other
                if distance < off[n, slot]:
                    road[n, slot], off[n, slot] = roads.piece_road[piece], distance
                    along[n, slot] = roads.pieces[piece, 5] + foot
    return Candidates(road, along, off)


@part
def _explore(roads: RoadMap, ways: ShortestWays, start: int, along: float, limit: float, goal: int) -> None:
    """Dijkstra's search from a place on a road, as far as `limit` or until the road `goal` is reached."""
    ways.epoch[0] += 1
    epoch, costs, queue, size = ways.epoch[0], ways.heap_cost, ways.heap_road, 0
    road, parent = start, -1
    cost = metres = roads.length[start] - along
    while True:
        for turn in range(roads.first_turn[road], roads.first_turn[road + 1]):
            onward, reached = roads.turn_to[turn], cost + roads.turn_length[turn] + roads.turn_penalty[turn]
            if reached <= limit and (ways.visit[onward] != epoch or reached < ways.cost[onward]):
                ways.visit[onward], ways.cost[onward], ways.parent[onward] = epoch, reached, parent
                ways.metres[onward] = metres + roads.turn_length[turn]
                slot, size = size, size + 1
                while slot and costs[(slot - 1) // 2] > reached:
                    costs[slot], queue[slot] = costs[(slot - 1) // 2], queue[(slot - 1) // 2]
                    slot = (slot - 1) // 2
                costs[slot], queue[slot] = reached, onward
        while True:
            if not size:
                return
            cost, road, size, slot = costs[0], queue[0], size - 1, 0
            while 2 * slot + 1 < size:
                child = 2 * slot + 1 + (2 * slot + 2 < size and costs[2 * slot + 2] < costs[2 * slot + 1])
                if costs[child] >= costs[size]:
                    break
                costs[slot], queue[slot], slot = costs[child], queue[child], child
            costs[slot], queue[slot] = costs[size], queue[size]
            if cost == ways.cost[road]:
                break
        if road == goal:
            return
        parent, cost, metres = road, cost + roads.length[road], ways.metres[road] + roads.length[road]


@inlined
def _stays(road: int, along: float, next_road: int, next_along: float) -> bool:
    """A point a little behind the last is noise, not a trip round the block."""
    return road == next_road and next_along > along - _SLIP_BACK


@allocating_kernel
def viterbi(roads: RoadMap, ways: ShortestWays, fixes: np.ndarray, near: Candidates) -> np.ndarray:
    """The likeliest chain, as rows of point, candidate, and 1 where a new piece starts. Every point has a candidate."""
    count, (road, along, off) = len(fixes), near
    score, previous = np.full(road.shape, np.inf), np.full(road.shape, -1, np.int64)
    broken = np.ones(road.shape, np.bool_)
    best, best_state, miss = np.zeros(count), np.zeros(count, np.int64), np.zeros(CANDIDATES)
    for n in range(count):
        lowest = np.inf
        for k in range(CANDIDATES):
            # Gaussian near the road and exponential further out, as real errors are.
            z = off[n, k] / NOISE
            miss[k] = np.inf if road[n, k] < 0 else z * z / 2 if z < 2 else 2 * z - 2
            score[n, k] = miss[k] + n * SKIP_COST
            if n and best[n - 1] + BREAK_COST < n * SKIP_COST:
                score[n, k], previous[n, k] = miss[k] + best[n - 1] + BREAK_COST, best_state[n - 1]
            lowest = min(lowest, score[n, k])
        for before in range(n - 1, max(n - 1 - _LONGEST_SKIP, -1), -1):
            straight = _apart(fixes, before, n)
            spread = 12 + 0.06 * straight
            for j in np.argsort(score[before]):
                base = score[before, j] + (n - 1 - before) * SKIP_COST
                if base > lowest + BEAM:
                    break
                limit = straight + spread * (min(lowest + BEAM, best[n - 1] + BREAK_COST) - base)
                _explore(roads, ways, road[before, j], along[before, j], limit, -1)
                for k in range(CANDIDATES):
                    target = road[n, k]
                    if target >= 0 and _stays(road[before, j], along[before, j], target, along[n, k]):
                        detour = abs(along[n, k] - along[before, j] - straight)
                    elif target >= 0 and ways.visit[target] == ways.epoch[0]:
                        detour = (
                            abs(ways.metres[target] + along[n, k] - straight) + ways.cost[target] - ways.metres[target]
                        )
                    else:
                        continue
                    total = base + miss[k] + detour / spread
                    if total < score[n, k]:
                        score[n, k], previous[n, k], broken[n, k] = total, before * CANDIDATES + j, False
                        lowest = min(lowest, total)
        best[n], best_state[n] = lowest, n * CANDIDATES + np.argmin(score[n])
    last = count - 1
    for n in range(max(count - _LONGEST_SKIP, 0), count):
        if best[n] + (last - n) * SKIP_COST < best[last] and n < last:
            last = n
    chain, size, state = np.empty((count, 3), np.int64), 0, best_state[last]
    while state >= 0:
        n, k, size = state // CANDIDATES, state % CANDIDATES, size + 1
        chain[count - size, 0], chain[count - size, 1], chain[count - size, 2] = n, k, broken[n, k]
        state = previous[n, k]
    return chain[count - size :]


@allocating_kernel
def follow(
    roads: RoadMap, ways: ShortestWays, road: np.ndarray, along: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The route through matched places, the distance along it to each road's end, and the distance to each place."""
    route, starts, reached = [road[0]], [-along[0]], np.zeros(len(road))
    for n in range(1, len(road)):
        if not _stays(road[n - 1], along[n - 1], road[n], along[n]):
            _explore(roads, ways, road[n - 1], along[n - 1], np.inf, road[n])
            here, first, step = starts[-1] + along[n - 1], len(route), road[n]
            while step >= 0:
                route.insert(first, step)
                starts.insert(first, here + ways.metres[step])
                step = ways.parent[step]
        reached[n] = max(reached[n - 1], starts[-1] + along[n])
    driven = np.array(route)
    return driven, np.array(starts) + roads.length[driven], reached
