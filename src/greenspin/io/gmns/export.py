"""A network as GMNS tables: nodes, links, lanes, movements and signal timing."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

import numpy as np
import shapely

from greenspin.io.gis.geojson import centre_line
from greenspin.io.gmns import timing_export
from greenspin.io.gmns.network import LOCAL
from greenspin.io.gmns.timing_export import Rows
from greenspin.io.projections import network_degrees
from greenspin.io.tables.csv_out import write_csv
from greenspin.network.model import Network, Point
from greenspin.network.names import movement_names
from greenspin.timing.plan import TimedNetwork

_TURNS = {"s": "thru", "l": "left", "L": "left", "r": "right", "R": "right", "t": "uturn", "T": "uturn"}
_CONTROLS = {"allway_stop": "4_stop", "priority_stop": "stop"}
_HEADERS = {
    "config": "dataset_name short_length long_length speed crs geometry_field_format version_number id_type",
    "node": "node_id x_coord y_coord ctrl_type",
    "link": "link_id name from_node_id to_node_id directed geometry dir_flag length facility_type free_speed lanes",
    "lane": "lane_id link_id lane_num",
    "movement": "mvmt_id node_id ib_link_id start_ib_lane end_ib_lane ob_link_id start_ob_lane end_ob_lane type "
    "ctrl_type mvmt_code",
    **timing_export.HEADERS,
}


def write(
    folder: Path, network: TimedNetwork, name: str, hours: str = "0000_2400", days: Collection[int] = range(7)
) -> None:
    """The plans are meant for these `hours` of the `days`, which count from Monday."""
    # The flags run from Sunday to Saturday, then holidays, which follow Sunday.
    time_day = "".join(str(int(day in days)) for day in (6, *range(7))) + f"_{hours}"
    rows: Rows = defaultdict(list)
    rows["config"] = [(name, "meter", "meter", "km/h", 4326 if network.projection else LOCAL, "wkt", "0.96", "string")]
    rows |= timing_export.signal_rows(network, _add_movements(rows, network, _add_roads(rows, network)), time_day)
    for table, header in _HEADERS.items():
        write_csv(folder / f"{table}.csv", header.split(), rows[table], exact=True)


def _add_roads(rows: Rows, network: Network) -> dict[int, int]:
    """Returns each lane's number, which GMNS counts from the median."""

    def located(points: list[Point]) -> np.ndarray:
        return network_degrees(network, points).round(7) if network.projection else np.round(points, 2)

    roads, numbers = network.car_roads(), {}
    signalled = {junction for signal in network.signals for junction in network.junctions_of(signal)}
    used = sorted({end for road, _ in roads for end in (road.start, road.end)})
    for n, (x, y) in zip(used, located([network.junctions[n].position[:2] for n in used]).tolist(), strict=True):
        control = "signal" if n in signalled else _CONTROLS.get(network.junctions[n].kind, "none")
        rows["node"].append((network.junctions[n].id, x, y, control))
    lines = [centre_line(network, road) for road, _ in roads]
    points = iter(located([point for line in lines for point in line]).tolist())
    for (road, lanes), line in zip(roads, lines, strict=True):
        name, ends = road.id, (network.junctions[end].id for end in (road.start, road.end))
        drawn, length = shapely.LineString([next(points) for _ in line]).wkt, round(shapely.LineString(line).length, 2)
        road_class, speed = road.road_class.removeprefix("highway."), round(network.lanes[lanes[0]].speed * 3.6, 1)
        rows["link"].append((name, road.name, *ends, 1, drawn, 1, length, road_class, speed, len(lanes)))
        for number, lane in enumerate(reversed(lanes), 1):
            numbers[lane] = number
            rows["lane"].append((f"{name}_{number}", name, number))
    return numbers


def _add_movements(rows: Rows, network: TimedNetwork, lane_numbers: dict[int, int]) -> dict[int, int]:
    """One row joins two roads. Returns the row's id for each of the network's lane-to-lane movements."""
    by_roads = defaultdict(list)
    for n, movement in enumerate(network.movements):
        if movement.source in lane_numbers and movement.target in lane_numbers:
            by_roads[network.road_of(movement.source).id, network.road_of(movement.target).id].append(n)
    ids: dict[int, int] = {}
    signalled = {}
    for signal in network.signals:
        names, on_red = movement_names(network, signal), network.plans[signal.id].on_red
        for link, n in ((link, n) for link, own in enumerate(signal.links) for n in own):
            signalled[n] = "signal_with_RTOR" if link in on_red else "signal", names[n].direction + names[n].turn
    for row_id, ((source, target), members) in enumerate(by_roads.items(), 1):
        movements = [network.movements[n] for n in members]
        entering, leaving = [lane_numbers[m.source] for m in movements], [lane_numbers[m.target] for m in movements]
        inbound, outbound = (
            (source, min(entering), max(entering)),
            (target, min(leaving), max(leaving)),
        )
        node, kind = network.junctions[movements[0].junction].id, _TURNS.get(movements[0].turn, "thru")
        rows["movement"].append((row_id, node, *inbound, *outbound, kind, *signalled.get(members[0], ("", ""))))
        ids |= dict.fromkeys(members, row_id)
    return ids
