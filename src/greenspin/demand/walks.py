"""Random walks between sidewalks that are joined."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from greenspin.network.model import Network

WALK_METRES = 400.0
NEAR_SIGNAL_METRES = 250.0
_TOUCH_METRES = 0.1


def random_walks(network: Network, count: int, rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    """The first and last road of each walk. Walks are short, and most start near a signal."""
    sidewalks = [n for n, lane in enumerate(network.lanes) if not lane.vehicles and network.road_of(n).kind == "road"]
    if not count or len(sidewalks) < 2:
        return
    groups = _joined_groups(network, sidewalks)[sidewalks]
    places = np.array([np.mean(network.lanes[lane].shape, axis=0)[:2] for lane in sidewalks])
    lengths = np.array([min(network.lanes[lane].length, 100.0) for lane in sidewalks]) + 0.1
    weights = lengths * (np.bincount(groups)[groups] > 1)
    if network.signals:
        to_signal = KDTree([network.position_of(signal) for signal in network.signals]).query(places)[0]
        weights *= np.where(to_signal < NEAR_SIGNAL_METRES, 1.0, 0.1)
    if not weights.any():
        return
    tree = KDTree(places)
    for start in rng.choice(len(sidewalks), count, p=weights / weights.sum()):
        near = np.array(tree.query_ball_point(places[start], WALK_METRES, return_sorted=True))
        near = near[(groups[near] == groups[start]) & (near != start)]
        if not len(near):
            near = np.setdiff1d(np.flatnonzero(groups == groups[start]), [start])
        end = rng.choice(near, p=lengths[near] / lengths[near].sum())
        yield network.road_of(sidewalks[start]).id, network.road_of(sidewalks[end]).id


def _joined_groups(network: Network, sidewalks: list[int]) -> np.ndarray:
    """A label for each lane. Sidewalks and crossings are joined by the walking areas that their ends touch."""
    corners = defaultdict(list)
    for road in network.roads:
        if road.kind == "walkingarea":
            shape = network.lanes[road.lanes[0]].shape
            corners[road.start].append((road.lanes[0], shapely.LineString((*shape, shape[0]))))
    crossings = [road.lanes[0] for road in network.roads if road.kind == "crossing"]
    size, links = len(network.lanes) + len(network.junctions), []
    for lane in sidewalks + crossings:
        road, shape = network.road_of(lane), network.lanes[lane].shape
        for junction, end in ((road.start, shape[0]), (road.end, shape[-1])):
            if not corners:
                # In a network without walking areas, SUMO lets people cross any junction.
                links.append((lane, len(network.lanes) + junction))
            touching = [
                area for area, edge in corners.get(junction, ()) if edge.distance(shapely.Point(end)) < _TOUCH_METRES
            ]
            if len(touching) == 1:
                links.append((lane, touching[0]))
    pairs = np.array(links, dtype=np.int32).reshape(-1, 2)
    return connected_components(csr_array((np.ones(len(pairs)), pairs.T), shape=(size, size)), directed=False)[1]
