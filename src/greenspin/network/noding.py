"""Finding where drawn lines meet. Lines are lists of points in metres, and are changed in place."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from itertools import count, groupby, pairwise

import numpy as np
import shapely

from greenspin.network.model import Point

SNAP = 1.0  # m: a loose end this near to another line meets it
_SAME_POINT = 0.05  # m

Line = list[Point]


def rounded(points: np.ndarray) -> Line:
    """Points to the centimetre, so that equal ones compare equal, without repeats."""
    return [point for point, _ in groupby(map(tuple, np.round(points, 2).tolist()))]


def twins(lines: Sequence[Line], levels: Sequence[int]) -> dict[int, int]:
    """For each line that repeats an earlier one from end to end, to within `SNAP`, that line."""
    shapes = np.array([shapely.LineString(line) for line in lines])
    middles = shapely.points([np.add(line[0], line[-1]) / 2 for line in lines])
    later, earlier = shapely.STRtree(middles).query(middles, "dwithin", SNAP)
    found: dict[int, int] = {}
    for a, b in sorted(zip(later.tolist(), earlier.tolist(), strict=True)):
        new = b < a and a not in found and b not in found and levels[a] == levels[b]
        if new and shapes[a].length > 2 * SNAP and shapes[a].hausdorff_distance(shapes[b]) <= SNAP:
            found[a] = b
    return found


def runs_with(line: Line, twin: Line) -> bool:
    """Whether two lines on the same course are drawn in the same direction. It holds for rings too."""
    early = shapely.line_interpolate_point(shapely.LineString(line), 0.25, normalized=True)
    marks = shapely.line_interpolate_point(shapely.LineString(twin), [0.25, 0.75], normalized=True)
    return bool(early.distance(marks[0]) <= early.distance(marks[1]))


def snap_loose_ends(lines: Sequence[Line], levels: Sequence[int]) -> None:
    uses = Counter(point for line in lines for point in line)
    tree = shapely.STRtree([shapely.LineString(line) for line in lines])
    for number, end in [(n, end) for n, line in enumerate(lines) for end in (0, -1) if uses[line[end]] == 1]:
        point = lines[number][end]
        spot = shapely.Point(point)
        for other in sorted(tree.query(spot, "dwithin", SNAP), key=lambda n: tree.geometries[n].distance(spot)):
            end_to_end = min(math.dist(point, lines[other][n]) for n in (0, -1)) <= SNAP
            if uses[point] == 1 and other != number and (end_to_end or levels[other] == levels[number]):
                target = _vertex_at(lines[other], point, SNAP)
                if target not in lines[number] or target == point:
                    lines[number][end] = target
                    uses[target] += 2
                    break


def unmarked_crossings(lines: Sequence[Line], may_meet: Callable[[int, int], bool]) -> list[tuple[int, int, Point]]:
    """Where two lines cross with no point in common."""
    shapes = np.array([shapely.LineString(line) for line in lines])
    pairs = [(a, b) for a, b in shapely.STRtree(shapes).query(shapes, "crosses").T.tolist() if a < b and may_meet(a, b)]
    found = []
    for a, b in pairs:
        shared = set(lines[a]).intersection(lines[b])
        points = rounded(shapely.get_coordinates(shapely.intersection(shapes[a], shapes[b])))
        found += [(a, b, point) for point in points if all(math.dist(point, known) > SNAP for known in shared)]
    return found


def join_at(lines: Sequence[Line], crossings: Sequence[tuple[int, int, Point]]) -> None:
    for a, b, point in crossings:
        point = _vertex_at(lines[a], point, _SAME_POINT)
        if point not in lines[b]:
            lines[b].insert(_nearest_segment(lines[b], point)[0] + 1, point)


def marked_crossings(lines: Sequence[Line]) -> int:
    """How many points have four arms or more."""
    arms = Counter(point for line in lines for pair in pairwise(line) for point in pair)
    return sum(number >= 4 for number in arms.values())


def number_nodes(lines: Sequence[Line], levels: Sequence[int]) -> list[list[int]]:
    """A node for each point of each line. Lines that share a point share it, unless one passes over the other."""
    arms: dict[Point, Counter[int]] = defaultdict(Counter)
    for line, level in zip(lines, levels, strict=True):
        for pair in pairwise(line):
            for point in pair:
                arms[point][level] += 1
    numbers: dict[tuple[Point, int], int] = defaultdict(count(1).__next__)
    return [
        [numbers[point, level if min(arms[point].values()) > 1 else 0] for point in line]
        for line, level in zip(lines, levels, strict=True)
    ]


def _vertex_at(line: Line, point: Point, tolerance: float) -> Point:
    """The line's point within `tolerance` of `point`, which is added if there is none."""
    nearest = min(line, key=lambda vertex: math.dist(vertex, point))
    if math.dist(nearest, point) <= tolerance:
        return nearest
    segment, foot = _nearest_segment(line, point)
    line.insert(segment + 1, foot)
    return foot


def _nearest_segment(line: Line, point: Point) -> tuple[int, Point]:
    starts, steps = np.array(line[:-1]), np.diff(line, axis=0)
    along = np.clip(((point - starts) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-9), 0, 1)
    feet = starts + along[:, None] * steps
    best = int(np.argmin(((feet - point) ** 2).sum(axis=1)))
    return best, rounded(feet[best : best + 1])[0]
