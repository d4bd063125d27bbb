"""Finding things on the network: by coordinates, by street names and by id."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from greenspin.demand.graph import RoadGraph
from greenspin.io.projections import network_degrees

_STREET_WORDS = re.compile(
    r"\b(r(oa)?d|st(reet)?|ave?(nue)?|blvd|boulevard|dr(ive)?|ln|lane|pkwy|parkway|hwy|highway|pl(ace)?|ct|court|"
    r"cres(cent)?|way|rua|avenida|rue|via|calle|[nsew]|[ns][ew]|north|south|east|west|(north|south)(east|west))\b|"
    r"str(asse)?\b"
)


def street_key(name: str) -> str:
    """`Eglinton Ave E` and `Eglinton Avenue East` are one street."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return re.sub(r"[\W_]", "", _STREET_WORDS.sub("", plain)) or re.sub(r"[\W_]", "", plain)


def streets_in(site: str) -> set[str]:
    names = re.sub(r"^\w+[):]\s|\(.*?\)", "", site)
    parts = re.split(r"[/&@+,;]|\s(?:and|at|x|-|und|et)\s", names, flags=re.IGNORECASE)
    return set(filter(None, map(street_key, parts)))


class Places:
    def __init__(self, graph: RoadGraph) -> None:
        self.graph, self.network = graph, graph.network
        self.arriving: dict[int, list[int]] = defaultdict(list)
        self.leaving: dict[int, list[int]] = defaultdict(list)
        self.neighbours: dict[int, set[int]] = defaultdict(set)
        for n, road in enumerate(graph.roads):
            self.arriving[road.end].append(n)
            self.leaving[road.start].append(n)
            self.neighbours[road.start].add(road.end)
            self.neighbours[road.end].add(road.start)
        self.signal_junctions = {
            s.id: frozenset(self.network.junctions_of(s)) for s in self.network.signals if any(s.links)
        }
        self.signal_at = {junction: name for name, group in self.signal_junctions.items() for junction in group}
        self.junction_index = {junction.id: n for n, junction in enumerate(self.network.junctions)}
        self.crossroads = [junction for junction, near in self.neighbours.items() if len(near) > 2]

    def position(self, junction: int) -> np.ndarray:
        return np.array(self.network.junctions[junction].position[:2])

    def junctions_named(self, name: str) -> frozenset[int]:
        """The junction with an id, or the junctions of the signal with it; none if it is unknown."""
        if name in self.junction_index:
            return frozenset([self.junction_index[name]])
        return self.signal_junctions.get(name, frozenset())

    def crossroads_near(self, point: np.ndarray, metres: float) -> list[tuple[float, int]]:
        """Distances and junctions, nearest first."""
        found = (self.crossroads[n] for n in self._crossroads_tree.query_ball_point(point, metres))
        return sorted((math.dist(point, self.position(junction)), junction) for junction in found)

    def roads_near(self, point: np.ndarray, metres: float) -> list[tuple[float, int, float]]:
        """Distances and roads, nearest first, with the compass bearing of each where it is nearest."""
        here, found = shapely.Point(point), []
        for road in self._road_tree.query(here, "dwithin", metres).tolist():
            line = self._road_tree.geometries[road]
            along = line.project(here)
            found.append((line.distance(here), road, bearing(line, along - 5, along + 5)))
        return sorted(found)

    def crossroads_of_streets(self, streets: set[str]) -> list[int]:
        """The junctions at which the most of `streets` meet, if two or more do."""
        votes = Counter(junction for street in streets for junction in self._on_street.get(street, ()))
        most = max([2, *votes.values()])
        return sorted(node for node, count in votes.items() if count == most and len(self.neighbours[node]) > 2)

    def describe(self, junction: int) -> str:
        names = dict.fromkeys(filter(None, (self.graph.roads[road].name for road in self.arriving[junction])))
        x, y = self.position(junction)
        where = f"x {x:.0f}, y {y:.0f}"
        if self.network.projection:
            where = "{1:.5f}, {0:.5f}".format(*network_degrees(self.network, self.position(junction))[0])
        return f"{self.network.junctions[junction].id} ({' / '.join(names) + ' ' if names else ''}at {where})"

    @cached_property
    def _crossroads_tree(self) -> KDTree:
        return KDTree(np.reshape([self.position(junction) for junction in self.crossroads], (-1, 2)))

    @cached_property
    def _road_tree(self) -> shapely.STRtree:
        return shapely.STRtree([shapely.LineString(self.graph.shape(road)) for road in range(len(self.graph))])

    @cached_property
    def _on_street(self) -> dict[str, set[int]]:
        found: dict[str, set[int]] = defaultdict(set)
        for road in self.graph.roads:
            if road.name:
                found[street_key(road.name)] |= {road.start, road.end}
        return found


def bearing(line: shapely.LineString, start: float, end: float) -> float:
    """Degrees clockwise from north, between two distances along a line."""
    (x0, y0), (x1, y1) = (line.interpolate(max(along, 0)).coords[0] for along in (start, end))
    return math.degrees(math.atan2(x1 - x0, y1 - y0)) % 360


def turned(before: float, after: float) -> float:
    """The clockwise angle from one bearing to another, from −180 to 180."""
    return math.remainder(after - before, 360)
