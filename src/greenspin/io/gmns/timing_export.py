"""Plans as the signal tables of GMNS 0.96."""

from collections import defaultdict
from collections.abc import Mapping

from greenspin.timing.lights import PERMITTED, PROTECTED, STOP_FIRST
from greenspin.timing.plan import Plan, Reference, TimedNetwork

HEADERS = {
    "signal_controller": "controller_id",
    "signal_timing_plan": "timing_plan_id controller_id time_day cycle_length",
    "signal_timing_phase": "timing_phase_id timing_plan_id signal_phase_num min_green max_green extension clearance "
    "walk_time ped_clearance ring barrier position",
    "signal_phase_mvmt": "signal_phase_mvmt_id timing_phase_id mvmt_id protection",
    "signal_coordination": "coordination_id timing_plan_id controller_id coord_phase coord_ref_to offset",
}
_PROTECTION = {PROTECTED: "protected", PERMITTED: "permitted", STOP_FIRST: "rtor"}

Rows = dict[str, list[tuple[object, ...]]]


def signal_rows(network: TimedNetwork, movement_ids: Mapping[int, int], hours: str) -> Rows:
    """`movement_ids` holds the row of movement.csv for each of the network's movements. Offsets are to green."""
    rows: Rows = defaultdict(list)
    for signal in network.signals:
        name, plan = signal.id, network.plans[signal.id]
        rows["signal_controller"].append((name,))
        rows["signal_timing_plan"].append((name, name, f"11111111_{hours}", "" if plan.runs_free else plan.cycle))
        _add_phases(rows, name, plan)
        for phase in plan.phases:
            served = {
                movement_ids[movement]: _PROTECTION[light]
                for link, light in sorted((plan.resting | phase.lights).items())
                for movement in signal.links[link]
                if light in _PROTECTION and movement in movement_ids
            }
            for row in served.items():
                rows["signal_phase_mvmt"].append((len(rows["signal_phase_mvmt"]) + 1, f"{name}_{phase.number}", *row))
        if not plan.runs_free:
            main = next((n for n in plan.pattern.reference.phases if n in plan.place), plan.phases[0].number)
            offset = plan.offset_to(Reference((main,)))
            rows["signal_coordination"].append((name, name, name, main, "begin_of_green", offset))
    return rows


def _add_phases(rows: Rows, name: str, plan: Plan) -> None:
    """GMNS states a fixed green as a minimum, and yellow and red as one time."""
    for phase, barrier, ring, position in plan.positions():
        green = plan.green(phase)
        limits = (
            (phase.min_green or green, phase.max_green or green, phase.passage) if plan.actuated else (green, green, "")
        )
        crossing = plan.walk(phase) or "", phase.pedestrian_clearance or ""
        times = (*limits, phase.clearance, *crossing)
        rows["signal_timing_phase"].append(
            (f"{name}_{phase.number}", name, phase.number, *times, ring, barrier, position)
        )
