"""Writing ring plans as the signal tables of GMNS 0.96."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from greenspin.io.tables.csv_out import write_csv
from greenspin.network.model import Network, Signal
from greenspin.timing.rings import RingPlan, Service

_COLUMNS = {
    "signal_controller": "controller_id",
    "signal_timing_plan": "timing_plan_id controller_id time_day cycle_length",
    "signal_timing_phase": "timing_phase_id timing_plan_id signal_phase_num min_green max_green extension clearance "
    "walk_time ped_clearance ring barrier position",
    "signal_phase_mvmt": "signal_phase_mvmt_id timing_phase_id mvmt_id protection",
    "signal_coordination": "coordination_id timing_plan_id controller_id coord_phase coord_ref_to offset",
    "movement": "mvmt_id node_id ib_link_id ob_link_id type ctrl_type",
}
_TYPES = {"l": "left", "L": "left", "r": "right", "R": "right", "t": "uturn", "T": "uturn"}

Timed = tuple[RingPlan, Mapping[int, Service]]
"""A plan, and the phases that serve each link."""


def write(folder: Path, network: Network, plans: Mapping[str, Timed], time_day: str) -> None:
    """Nodes and links have the ids of the network's junctions and roads. Offsets are to the start of green."""
    tables: dict[str, list[tuple[object, ...]]] = {name: [] for name in _COLUMNS}

    def add(name: str, *cells: object) -> int:
        tables[name].append((len(tables[name]) + 1, *cells))
        return len(tables[name])

    for signal in (signal for signal in network.signals if plans[signal.id][0].phases):
        plan, services = plans[signal.id][0].timed(), plans[signal.id][1]
        tables["signal_controller"].append((signal.id,))
        plan_id = add("signal_timing_plan", signal.id, time_day, round(plan.cycle, 1) if plan.coordinated else "")
        phase_ids = {}
        for p in plan.phases:
            times = (round(time, 1) for time in (p.minimum, p.green, p.passage, p.yellow + p.red))
            rest = (p.walk or "", p.pedestrian_clearance or "", p.ring, p.barrier, p.position)
            phase_ids[p.number] = add("signal_timing_phase", plan_id, p.number, *times, *rest)
        if plan.coordinated:
            anchor = next((phase for phase in plan.phases if phase.number in plan.reference), plan.phases[0])
            offset = round((anchor.start or 0.0) % plan.cycle, 1)
            add("signal_coordination", plan_id, signal.id, anchor.number, "begin_of_green", offset)
        for cells, service in _movements(network, signal, services):
            movement = add("movement", *cells, "signal_with_RTOR" if service.on_red else "signal")
            for number in sorted(service.phases & phase_ids.keys()):
                protection = "protected" if number in service.protected else "permitted"
                add("signal_phase_mvmt", phase_ids[number], movement, protection)
    for name, rows in tables.items():
        write_csv(folder / f"{name}.csv", _COLUMNS[name].split(), rows)


def _movements(
    network: Network, signal: Signal, services: Mapping[int, Service]
) -> Iterator[tuple[tuple[str, ...], Service]]:
    seen = set()
    for link, service in services.items():
        for movement in filter(network.carries_vehicles, (network.movements[n] for n in signal.links[link])):
            roads = network.road_of(movement.source).id, network.road_of(movement.target).id
            if roads not in seen:
                seen.add(roads)
                yield (network.junctions[movement.junction].id, *roads, _TYPES.get(movement.turn, "thru")), service
