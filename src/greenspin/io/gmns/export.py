"""A network as GMNS tables: nodes, links, lanes, movements and signal timing."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from greenspin.io.gis.geojson import car_roads, centre_line
from greenspin.io.gmns.network import LOCAL
from greenspin.io.projections import network_degrees
from greenspin.io.tables.csv_out import write_csv
from greenspin.network.model import Network, Point, Signal
from greenspin.network.programme import GREEN, YELLOW, Programme

_TURNS = {"s": "thru", "l": "left", "L": "left", "r": "right", "R": "right", "t": "uturn", "T": "uturn"}
_CONTROLS = {"allway_stop": "4_stop", "priority_stop": "stop"}
_PROTECTION = {"G": "protected", "g": "permitted", "s": "rtor"}
_LONGEST_ALL_RED = 6.0  # s
_HEADERS = {
    "config": "dataset_name short_length long_length speed crs geometry_field_format version_number id_type",
    "node": "node_id x_coord y_coord ctrl_type",
    "link": "link_id name from_node_id to_node_id directed geometry dir_flag length facility_type free_speed lanes",
    "lane": "lane_id link_id lane_num",
    "movement": "mvmt_id node_id ib_link_id start_ib_lane end_ib_lane ob_link_id start_ob_lane end_ob_lane type",
    "signal_controller": "controller_id",
    "signal_timing_plan": "timing_plan_id controller_id time_day cycle_length",
    "signal_timing_phase": "timing_phase_id timing_plan_id signal_phase_num min_green max_green extension clearance "
    "ring barrier position",
    "signal_phase_mvmt": "signal_phase_mvmt_id timing_phase_id mvmt_id protection",
    "signal_coordination": "coordination_id timing_plan_id controller_id coord_phase coord_ref_to offset",
}

Rows = dict[str, list[tuple[object, ...]]]


@dataclass
class _Phase:
    state: str
    minimum: float
    maximum: float
    extension: float | str
    clearance: float
    ring: int
    barrier: int
    position: int


def write(folder: Path, network: Network, name: str) -> None:
    rows: Rows = defaultdict(list)
    rows["config"] = [(name, "meter", "meter", "km/h", 4326 if network.projection else LOCAL, "wkt", "0.96", "string")]
    movement_ids = _add_movements(rows, network, _add_roads(rows, network))
    for signal in network.signals:
        _add_signal(rows, signal, movement_ids)
    for table, header in _HEADERS.items():
        write_csv(folder / f"{table}.csv", header.split(), rows[table])


def _link_id(road_id: str) -> str:
    """SUMO names the reverse of a road with a leading minus, which a spreadsheet would take for a formula."""
    return f"{road_id[1:]}_reverse" if road_id.startswith("-") else road_id


def _add_roads(rows: Rows, network: Network) -> dict[int, int]:
    """Returns each lane's number, which GMNS counts from the median."""

    def located(points: list[Point]) -> np.ndarray:
        return network_degrees(network, points).round(7) if network.projection else np.round(points, 2)

    roads, numbers = car_roads(network), {}
    signalled = {junction for signal in network.signals for junction in network.junctions_of(signal)}
    used = sorted({end for road, _ in roads for end in (road.start, road.end)})
    for n, (x, y) in zip(used, located([network.junctions[n].position[:2] for n in used]).tolist(), strict=True):
        control = "signal" if n in signalled else _CONTROLS.get(network.junctions[n].kind, "none")
        rows["node"].append((network.junctions[n].id, x, y, control))
    lines = [centre_line(network, road) for road, _ in roads]
    points = iter(located([point for line in lines for point in line]).tolist())
    for (road, lanes), line in zip(roads, lines, strict=True):
        name, ends = _link_id(road.id), (network.junctions[end].id for end in (road.start, road.end))
        drawn, length = shapely.LineString([next(points) for _ in line]).wkt, round(shapely.LineString(line).length, 2)
        road_class, speed = road.road_class.removeprefix("highway."), round(network.lanes[lanes[0]].speed * 3.6, 1)
        rows["link"].append((name, road.name, *ends, 1, drawn, 1, length, road_class, speed, len(lanes)))
        for number, lane in enumerate(reversed(lanes), 1):
            numbers[lane] = number
            rows["lane"].append((f"{name}_{number}", name, number))
    return numbers


def _add_movements(rows: Rows, network: Network, lane_numbers: dict[int, int]) -> dict[int, int]:
    """One row joins two roads. Returns the row's id for each of the network's lane-to-lane movements."""
    by_roads = defaultdict(list)
    for n, movement in enumerate(network.movements):
        if movement.source in lane_numbers and movement.target in lane_numbers:
            by_roads[network.road_of(movement.source).id, network.road_of(movement.target).id].append(n)
    ids: dict[int, int] = {}
    for row_id, ((source, target), members) in enumerate(by_roads.items(), 1):
        movements = [network.movements[n] for n in members]
        entering, leaving = [lane_numbers[m.source] for m in movements], [lane_numbers[m.target] for m in movements]
        inbound, outbound = (
            (_link_id(source), min(entering), max(entering)),
            (_link_id(target), min(leaving), max(leaving)),
        )
        node, kind = network.junctions[movements[0].junction].id, _TURNS.get(movements[0].turn, "thru")
        rows["movement"].append((row_id, node, *inbound, *outbound, kind))
        ids |= dict.fromkeys(members, row_id)
    return ids


def _add_signal(rows: Rows, signal: Signal, movement_ids: dict[int, int]) -> None:
    name, programme = signal.id, signal.programme
    phases = dict(_ring_phases(programme) if programme.kind == "NEMA" else _stages(programme))
    coordinated = programme.kind == "static" or programme.parameters.get("coordinate-mode") == "true"
    rows["signal_controller"].append((name,))
    rows["signal_timing_plan"].append(
        (name, name, "11111111_0000_2400", round(programme.cycle, 1) if coordinated else "")
    )
    for number, phase in phases.items():
        times = (phase.minimum, phase.maximum, phase.extension, round(phase.clearance, 1))
        rows["signal_timing_phase"].append(
            (f"{name}_{number}", name, number, *times, phase.ring, phase.barrier, phase.position)
        )
        served = {
            movement_ids[movement]: _PROTECTION[letter]
            for letter, link in zip(phase.state, signal.links, strict=True)
            for movement in link
            if letter in _PROTECTION and movement in movement_ids
        }
        for movement, protection in served.items():
            rows["signal_phase_mvmt"].append(
                (len(rows["signal_phase_mvmt"]) + 1, f"{name}_{number}", movement, protection)
            )
    if phases and coordinated:
        main, lead = _reference(programme, list(phases))
        rows["signal_coordination"].append(
            (name, name, name, main, "begin_of_green", (programme.offset + lead) % programme.cycle)
        )


def _reference(programme: Programme, numbers: list[int]) -> tuple[int, float]:
    """The phase that the offset refers to, and how long after SUMO's offset its green starts."""
    if programme.kind == "NEMA":
        listed = programme.parameters.get("coordinatePhases") or programme.parameters.get("barrier2Phases", "")
        return next((int(name) for name in listed.split(",") if name.strip().isdecimal()), numbers[0]), 0.0
    first = next(n for n, phase in enumerate(programme.phases) if _is_stage(phase.state))
    return numbers[0], sum(phase.duration for phase in programme.phases[:first])


def _is_stage(state: str) -> bool:
    return bool(set(state) & set(GREEN)) and not set(state) & set(YELLOW)


def _ring_phases(programme: Programme) -> Iterator[tuple[int, _Phase]]:
    for barrier, side in enumerate(programme.barrier_sides(), 1):
        for ring, phases in reversed(list(enumerate(side, 1))):
            for position, p in enumerate(phases, 1):
                times = (
                    p.minimum or p.duration,
                    p.maximum or p.duration,
                    p.passage or "",
                    (p.yellow or 0) + (p.red or 0),
                )
                yield int(p.name), _Phase(p.state, *times, ring, barrier, position)


def _stages(programme: Programme) -> Iterator[tuple[int, _Phase]]:
    """One ring. Whatever lies between two stages is the first one's clearance."""
    first = next((n for n, phase in enumerate(programme.phases) if _is_stage(phase.state)), None)
    stages: list[_Phase] = []
    for phase in programme.phases[first:] + programme.phases[:first] if first is not None else ():
        shows_nothing_new = stages and all(
            c not in GREEN or was in GREEN for was, c in zip(stages[-1].state, phase.state, strict=True)
        )
        is_all_red = shows_nothing_new and stages[-1].clearance and phase.duration <= _LONGEST_ALL_RED
        if _is_stage(phase.state) and not is_all_red:
            limits = (phase.minimum or phase.duration, phase.maximum or phase.duration)
            least, most = (phase.duration, phase.duration) if programme.kind == "static" else limits
            stages.append(_Phase(phase.state, least, most, "", 0.0, 1, 1, len(stages) + 1))
        else:
            stages[-1].clearance += phase.duration
    return enumerate(stages, 1)
