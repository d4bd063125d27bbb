"""A network as GeoJSON: a line for each road and a point for each signal."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from greenspin.errors import InputError
from greenspin.files import write_file
from greenspin.io.projections import network_degrees
from greenspin.network.findings import Finding
from greenspin.network.model import Network, Point, Road
from greenspin.timing.plan import TimedNetwork


def centre_line(network: Network, road: Road) -> list[Point]:
    """From junction to junction, along the middle lane."""
    middle = network.lanes[road.lanes[len(road.lanes) // 2]].shape
    points = (network.junctions[road.start].position, *middle[1:-1], network.junctions[road.end].position)
    return [(point[0], point[1]) for point in points]


def write(path: Path, network: TimedNetwork, findings: Sequence[Finding] = (), inputs: Iterable[Path] = ()) -> None:
    if network.projection is None:
        raise InputError(f"{path}: GeoJSON needs longitudes and latitudes, and this network has none. Export GMNS.")
    roads = network.car_roads()
    lines = [centre_line(network, road) for road, _ in roads]
    spots = [network.position_of(signal)[:2] for signal in network.signals]
    points = iter(network_degrees(network, [point for line in (*lines, spots) for point in line]).round(7).tolist())
    features = []
    for (road, lanes), line in zip(roads, lines, strict=True):
        properties = {
            "id": road.id,
            "name": road.name,
            "class": road.road_class.removeprefix("highway."),
            "from_node": network.junctions[road.start].id,
            "to_node": network.junctions[road.end].id,
            "oneway": "yes",
            "lanes": len(lanes),
            "speed_kmh": round(network.lanes[lanes[0]].speed * 3.6, 1),
        }
        features.append(_feature("LineString", [next(points) for _ in line], properties))
    faults = defaultdict(list)
    for finding in findings:
        if finding.severity in ("error", "warning"):
            faults[finding.signal].append(finding.message)
    for signal in network.signals:
        properties = {
            "id": signal.id,
            "name": network.name_of(signal),
            "control": "signal",
            "cycle": network.plans[signal.id].cycle,
            "offset": network.plans[signal.id].pattern.offset,
            "findings": " ".join(faults[signal.id]),
        }
        features.append(_feature("Point", next(points), properties))
    write_file(path, json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False), inputs)


def _feature(kind: str, coordinates: list, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}
