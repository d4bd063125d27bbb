"""MAP: one signal's lanes and crosswalks, and the signal group of each way across."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pyproj
from shapely import LineString
from shapely.ops import substring

from greenspin.io.projections import network_degrees
from greenspin.io.v2x.frames import Standard, Value, bits, encode
from greenspin.network.model import Network, Point, Signal
from greenspin.timing.links import Links

MOST = 255
"""Lanes, and signal groups, of one intersection."""
_INGRESS, _EGRESS, _CROSSWALK = range(3)
_REACH = {_INGRESS: 300.0, _EGRESS: 30.0, _CROSSWALK: 300.0}  # m from the junction
_MANEUVERS = {"s": 0, "l": 1, "L": 1, "r": 2, "R": 2, "t": 3, "T": 3}
_NODE_BITS = (10, 11, 12, 13, 14, 16)
_MOST_NODES, _MOST_CONNECTIONS, _MOST_APPROACHES = 63, 16, 15
_NO_POSITION = {"lat": 900_000_001, "long": 1_800_000_001}


def encode_map(intersection: Value, network: Network, signal: Signal, standard: Standard, revision: int) -> bytes:
    """Raises ValueError for a signal that is too large for one message."""
    ids: dict[tuple[int, int], int] = defaultdict(lambda: len(ids) + 1)
    ways: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    links = Links(network, signal)
    for link, movements in enumerate(links.movements):
        for way in movements:
            if way.crossing is None:
                source, target = ids[way.source, _INGRESS], ids[way.target, _EGRESS]
            else:
                source = target = ids[way.crossing, _CROSSWALK]
            ways[source].append((target, 0 if way.crossing is not None else _MANEUVERS.get(way.turn, 0), link + 1))
    if max(len(ids), links.count) > MOST or max(map(len, ways.values()), default=0) > _MOST_CONNECTIONS:
        raise ValueError(f"it has over {MOST} lanes or links, or over {_MOST_CONNECTIONS} ways from one lane")
    reference, offsets = _local_plane(network, network.position_of(signal))
    # pycrate's longitudes count from one unit further west than J2735's.
    reference["long"] -= standard == "j2735"
    approaches: dict[tuple[int, int], int] = {}
    lanes = []
    for (lane, role), number in ids.items():
        own, shape = _lane(number, role, sorted(set(ways[number]))), network.lanes[lane].shape
        if role != _CROSSWALK:
            count = sum(kind == role for _, kind in approaches)
            if (approach := approaches.setdefault((network.lanes[lane].road, role), count + 1)) <= _MOST_APPROACHES:
                own["ingressApproach" if role == _INGRESS else "egressApproach"] = approach
        lanes.append(own | {"nodeList": _nodes(offsets(_trimmed(shape[::-1] if role == _INGRESS else shape, role)))})
    geometry = {"id": intersection, "revision": revision, "refPoint": reference, "laneSet": lanes}
    value = {"msgIssueRevision": revision if standard == "j2735" else 0, "intersections": [geometry]}
    return encode("MapData", value, standard, intersection["id"])


def _lane(number: int, role: int, ways: Sequence[tuple[int, int, int]]) -> Value:
    walked = role == _CROSSWALK
    attributes = {
        "directionalUse": bits(2, 0, 1) if walked else bits(2, role),
        "sharedWith": bits(10),
        "laneType": ("crosswalk", bits(16)) if walked else ("vehicle", bits(8)),
    }
    connections = [
        {"connectingLane": {"lane": target, "maneuver": bits(12, turn)}, "signalGroup": group}
        for target, turn, group in ways
    ]
    return {"laneID": number, "laneAttributes": attributes} | ({"connectsTo": connections} if ways else {})


def _local_plane(network: Network, centre: Point) -> tuple[Value, Callable[[np.ndarray], np.ndarray]]:
    """The reference point, and what turns points into metres east and north of it, by true north and not the grid's."""
    if not network.projection:
        return dict(_NO_POSITION), lambda points: points - centre
    longitude, latitude = np.round(network_degrees(network, [centre])[0], 7)

    def offsets(points: np.ndarray) -> np.ndarray:
        start = np.full((len(points), 2), (longitude, latitude))
        bearing, _, metres = pyproj.Geod(ellps="WGS84").inv(*start.T, *network_degrees(network, points).T)
        return np.column_stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]) * metres[:, None]

    return {"lat": round(latitude * 1e7), "long": round(longitude * 1e7)}, offsets


def _trimmed(shape: Sequence[Point], role: int) -> np.ndarray:
    line = LineString(shape)
    line = substring(line, 0, _REACH[role]) if line.length > _REACH[role] else line
    return np.array(line.simplify(0.1).coords)[:_MOST_NODES]


def _nodes(points: np.ndarray) -> tuple[str, list[Value]]:
    """Each is given in centimetres from the one before, in the smallest type that holds it."""
    nodes = []
    for x, y in np.diff(np.round(100 * points).astype(int), axis=0, prepend=0).tolist():
        fitting = [n for n, size in enumerate(_NODE_BITS, 1) if max(abs(x), abs(y)) < 1 << size - 1]
        if not fitting:
            raise ValueError("its stop lines lie over 327 m from its middle")
        nodes.append({"delta": (f"node-XY{fitting[0]}", {"x": x, "y": y})})
    return "nodes", nodes
