"""Plans as the signal tables of GMNS 0.96."""

from collections import defaultdict
from collections.abc import Mapping

from greenspin.timing.lights import PERMITTED, PROTECTED, STOP_FIRST
from greenspin.timing.plan import Plan, Reference, ReferencePoint, TimedNetwork

HEADERS = {
    "signal_controller": "controller_id",
    "signal_timing_plan": "timing_plan_id controller_id time_day cycle_length",
    "signal_timing_phase": "timing_phase_id timing_plan_id signal_phase_num min_green max_green extension clearance "
    "walk_time ped_clearance ring barrier position opt_yellow opt_recall",
    "signal_phase_mvmt": "signal_phase_mvmt_id timing_phase_id mvmt_id protection",
    "signal_coordination": "coordination_id timing_plan_id controller_id coord_phase coord_ref_to offset",
}
_PROTECTION = {PROTECTED: "protected", PERMITTED: "permitted", STOP_FIRST: "rtor"}

_POINTS: dict[ReferencePoint, str] = {"yellow": "begin_of_yellow", "red": "begin_of_red"}

Rows = dict[str, list[tuple[object, ...]]]


def signal_rows(network: TimedNetwork, movement_ids: Mapping[int, int], time_day: str) -> Rows:
    """`movement_ids` holds the row of movement.csv for each of the network's movements."""
    rows: Rows = defaultdict(list)
    for signal in network.signals:
        name, plan = signal.id, network.plans[signal.id]
        rows["signal_controller"].append((name,))
        rows["signal_timing_plan"].append((name, name, time_day, "" if plan.runs_free else plan.cycle))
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
            rows["signal_coordination"].append((name, name, name, *_coordination(plan)))
    return rows


def _coordination(plan: Plan) -> tuple[int, str, float]:
    """GMNS names one phase. It is the one that gives the keyed offset, if the keyed reference is one that GMNS has."""
    numbers, keyed = plan.pattern.reference
    point = keyed if keyed in _POINTS else "green"
    offsets = {n: plan.offset_to(Reference((n,), point)) for n in numbers if n in plan.place}
    offsets = offsets or {(first := plan.phases[0].number): plan.offset_to(Reference((first,), point))}
    main = min(offsets, key=lambda n: abs(offsets[n] - plan.pattern.offset))
    return main, _POINTS.get(point, "begin_of_green"), offsets[main]


def _add_phases(rows: Rows, name: str, plan: Plan) -> None:
    """GMNS states a fixed green as a minimum, and yellow and red as one time. Optional columns hold what it lacks."""
    for phase, barrier, ring, position in plan.positions():
        green = plan.green(phase)
        limits = (
            (phase.min_green or green, phase.max_green or green, phase.passage) if plan.actuated else (green, green, "")
        )
        crossing = plan.walk(phase) or "", phase.pedestrian_clearance or ""
        times = (*limits, phase.clearance, *crossing)
        rows["signal_timing_phase"].append(
            (f"{name}_{phase.number}", name, phase.number, *times, ring, barrier, position, phase.yellow, phase.recall)
        )
