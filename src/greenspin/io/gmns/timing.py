"""The signal tables of a GMNS network, as plans."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import get_args

from greenspin.errors import BadCell, unknown_name
from greenspin.io.draft import Draft
from greenspin.io.gmns.schedule import hours_of, scheduled
from greenspin.io.gmns.tables import Tables, checked, seconds
from greenspin.io.tables.records import Record, key
from greenspin.network.model import Turn
from greenspin.timing.clearance import MIN_YELLOW, yellow_time
from greenspin.timing.plan import Pattern, Phase, Plan, Recall, Reference, ReferencePoint, exact, phase_order

_REFERENCE_POINTS: dict[str, ReferencePoint] = {"beginofyellow": "yellow", "beginofred": "red"}
_YIELDING = ("permitted", "permissive")
_USUAL_RED = 1.0  # s

Phases = dict[int, Record]
"""One controller's phases in one plan, by their number."""
Use = tuple[Turn, str, int, str]
"""A turn, its movement's id, a phase that serves it, and with what protection."""
Timing = dict[str, tuple[Plan, list[Turn]]]
"""As in a draft, by the first node of each signal."""


def add_plans(tables: Tables, draft: Draft, turn_of: Mapping[str, Turn], wanted: str | None) -> dict[str, list[int]]:
    """Returns the phases that serve each crosswalk, by its link, in the first plan that is read."""
    walking: dict[str, dict[str, list[int]]] = defaultdict(dict)
    plans = tables["signal_timing_plan"]
    if wanted is not None and wanted not in plans:
        raise unknown_name("timing plan", wanted, plans, str(tables.folder))
    by_controller: dict[str, list[str]] = defaultdict(list)
    for name, row in plans.items():
        _check_plan(tables, name, row)
        by_controller[row.id("controller_id")].append(name)
    phase_sets, coordinated, served = _phase_sets(tables), defaultdict(list), _served(tables)
    for row in tables["signal_coordination"].values():
        coordinated[row.id("timing_plan_id")].append(row)

    spoilt: set[str] = set()

    def read(plan: str) -> Timing:
        timing, controller, partners = Timing(), plans[plan].id("controller_id"), coordinated[plan]
        controllers = list(dict.fromkeys([controller, *(row.id("controller_id") for row in partners)]))
        sets = dict(zip(controllers, phase_sets[plan], strict=False))
        for owner, uses in _uses(tables, served, turn_of, sets).items():
            coordination = next((row for row in partners if row.id("controller_id") == owner), None)
            try:
                timing |= _plan(tables, draft, plans[plan], sets[owner], uses, coordination)
            except BadCell as error:
                spoilt.add(plan)
                _report_plan(tables, draft, plans[plan], uses, error)
            for number, phase in sets[owner].items():
                for row in served[phase.id("timing_phase_id"),] + served[owner, str(number)]:
                    walking[row.id("link_id")].setdefault(plan, []).append(number)
        return timing

    for controller, names in by_controller.items():
        if wanted not in names and len(names) > 1:
            names = [name for name in names if read(name) or name not in spoilt] or names[:1]
        if wanted in names or len(names) == 1:
            draft.plans |= read(wanted if wanted in names else names[0])
        elif timing := _by_schedule({name: plans[name].text("time_day") for name in names}, read):
            draft.plans |= timing
        else:
            message = (
                f"Controller {controller} has several plans that lack a time_day or differ in their phases, so it "
                'runs this one. Override: plan = "ID".'
            )
            tables.fault("guessed-plan", "guess", "signal_timing_plan", names[0], message)
            draft.plans |= read(names[0])
    for signal, (_, turns) in draft.plans.items():
        for node in {draft.links[source].end for source, _ in turns}:
            draft.nodes[node] = replace(draft.nodes[node], control="traffic_light", controller=signal)
    return {link: next(iter(by_plan.values())) for link, by_plan in walking.items()}


def _report_plan(tables: Tables, draft: Draft, plan: Record, uses: list[Use], error: BadCell) -> None:
    nodes = list(dict.fromkeys(draft.links[source].end for (source, _), *_ in uses))
    draft.nodes |= {node: replace(draft.nodes[node], control="traffic_light") for node in nodes}
    stand_in = f"the signal at node {', '.join(nodes)} runs its other plans instead, or else a generated one"
    tables.report(f"signal_timing_plan {plan.id('timing_plan_id')}", str(error), stand_in)


def _by_schedule(time_days: Mapping[str, str], read: Callable[[str], Timing]) -> Timing | None:
    """Outside the others' hours runs the one plan that has none, or else the first."""
    hours = {name: own for name, text in time_days.items() if (own := hours_of(text))}
    untimed = [name for name in time_days if name not in hours]
    if len(untimed) > 1 or any(time_days[name] for name in untimed):
        return None
    timings, found = {name: read(name) for name in time_days}, Timing()
    for signal, (usual, turns) in timings[(untimed or list(hours))[0]].items():
        if any(signal not in timings[name] or timings[name][signal][1] != turns for name in hours):
            return None
        if (plan := scheduled(usual, [(own, timings[name][signal][0]) for name, own in hours.items()])) is None:
            return None
        found[signal] = plan, turns
    return found


def _check_plan(tables: Tables, name: str, row: Record) -> None:
    if (days := row.text("time_day").partition("_")[0]) and (len(days) != 8 or days.strip("01")):
        message = f"time_day starts with {days!r}, not with eight digits for Sunday to Saturday and holidays."
        tables.fault("odd-value", "warning", "signal_timing_plan", name, message)


def _phase_sets(tables: Tables) -> dict[str, list[Phases]]:
    """Each plan's phases. Where a number comes again, the phases of another controller begin."""
    sets: dict[str, list[Phases]] = defaultdict(list)
    for _, row in tables.referring("signal_timing_phase", "timing_plan_id", tables["signal_timing_plan"]):
        plan, number = row.id("timing_plan_id"), int(row.number("signal_phase_num"))
        if sets[plan] and number in sets[plan][-1]:
            message = "Phase numbers repeat. Each further run is taken to belong to the next coordinated controller."
            tables.fault("repeated-phases", "warning", "signal_timing_plan", plan, message)
        if not sets[plan] or number in sets[plan][-1]:
            sets[plan].append({})
        sets[plan][-1][number] = row
    return sets


def _served(tables: Tables) -> dict[tuple[str, ...], list[Record]]:
    """The rows of signal_phase_mvmt by their phase's id or, as before version 0.95, by controller and phase number."""
    served: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for row in tables["signal_phase_mvmt"].values():
        phase = row.id("timing_phase_id")
        served[(phase,) if phase else (row.id("controller_id"), row.id("signal_phase_num"))].append(row)
    for row in tables.phase_movements:
        own = served[row.id("timing_phase_id"),]
        own += [row] * all(other.id("mvmt_id") != row.id("mvmt_id") for other in own)
    return served


def _uses(
    tables: Tables,
    served: Mapping[tuple[str, ...], list[Record]],
    turn_of: Mapping[str, Turn],
    sets: Mapping[str, Phases],
) -> dict[str, list[Use]]:
    """For each controller, what its phases serve. A node goes to the one whose phases fit it best."""
    by_node = defaultdict(list)
    for owner, phases in sets.items():
        for number, phase in phases.items():
            for row in served[phase.id("timing_phase_id"),] + served[owner, str(number)]:
                if movement := tables["movement"].get(row.id("mvmt_id")):
                    by_node[movement.id("node_id")].append((row.id("mvmt_id"), number, key(row.text("protection"))))
    uses: dict[str, list[Use]] = defaultdict(list)
    for rows in by_node.values():
        needed = {number for _, number, _ in rows}
        best = min(sets, key=lambda owner: (len(needed - sets[owner].keys()), len(sets[owner])))
        uses[best] += [(turn_of[row[0]], *row) for row in rows if row[0] in turn_of]
    return {owner: rows for owner, rows in uses.items() if rows}


def _plan(
    tables: Tables, draft: Draft, plan: Record, phases: Phases, uses: list[Use], coordination: Record | None
) -> Timing:
    turns = sorted({turn for turn, *_ in uses})
    nodes = list(dict.fromkeys(draft.links[source].end for (source, _), *_ in uses))

    def served(number: int, *, permitted: bool) -> frozenset[int]:
        own = ((turn, protection) for turn, _, phase, protection in uses if phase == number and protection != "rtor")
        return frozenset(turns.index(turn) for turn, protection in own if (protection in _YIELDING) == permitted)

    yellow = round(yellow_time(max(draft.links[source].speed for source, _ in turns)), 1)
    greens = {
        n: seconds(row, "max_green") or seconds(row, "min_green") + seconds(row, "extension")
        for n, row in phases.items()
    }
    timed = tuple(
        replace(
            _phase(tables, n, row, yellow), protected=served(n, permitted=False), permitted=served(n, permitted=True)
        )
        for n, row in phases.items()
        if greens[n]
    )
    places = {p.number: [int(checked(phases[p.number], c)) for c in ("barrier", "ring", "position")] for p in timed}
    pattern = Pattern(
        seconds(plan, "cycle_length"),
        tuple(exact(greens[phase.number] + phase.clearance) for phase in timed),
        phase_order(places),
        reference=Reference(tuple(number for number in (2, 6) if number in phases)),
    )
    if coordination is not None and coordination.text("coord_phase"):
        point = _REFERENCE_POINTS.get(key(coordination.text("coord_ref_to")), "green")
        reference = Reference((int(checked(coordination, "coord_phase")),), point)
        pattern = replace(pattern, offset=seconds(coordination, "offset"), reference=reference)
    on_red = (
        turn
        for turn, movement, _, protection in uses
        if protection == "rtor" or key(tables["movement"][movement].text("ctrl_type")) == "signalwithrtor"
    )
    own = Plan(
        len(turns),
        timed,
        pattern,
        actuated=any(phase.min_green < greens[phase.number] for phase in timed),
        coordinated=pattern.cycle > 0,
        on_red=frozenset(map(turns.index, on_red)),
        source=f"signal_timing_plan {plan.id('timing_plan_id')} at node {', '.join(nodes)}",
    )
    return {nodes[0]: (_with_both_directions(own), turns)}


def _with_both_directions(plan: Plan) -> Plan:
    """GMNS names one coordinated phase. By NEMA's numbering the other ring's is four away, as 6 is from 2."""
    groups, (named, point) = (
        {phase.number: barrier for phase, barrier, _, _ in plan.positions()},
        plan.pattern.reference,
    )
    partners = [n for n in groups if len(named) == 1 and abs(n - named[0]) == 4 and groups[n] == groups.get(named[0])]
    if not partners or any({*named, partners[0]} <= set(ring) for group in plan.pattern.order for ring in group):
        return plan
    reference = Reference(tuple(sorted((*named, partners[0]))), point)
    return replace(plan, pattern=replace(plan.pattern, offset=plan.offset_to(reference), reference=reference))


def _phase(tables: Tables, number: int, row: Record, usual_yellow: float) -> Phase:
    """GMNS gives yellow and all-red as one time. Without opt_yellow, the yellow gets what the speed calls for."""
    clearance = seconds(row, "clearance")
    if not row.text("clearance"):
        clearance = usual_yellow + _USUAL_RED
        message = f"With no clearance, it gets {clearance:g} s."
        tables.fault("guessed-clearance", "guess", "signal_timing_phase", row.id("timing_phase_id"), message)
    yellow = min(clearance, seconds(row, "opt_yellow") or max(MIN_YELLOW, usual_yellow))
    return Phase(
        number,
        min_green=seconds(row, "min_green"),
        passage=seconds(row, "extension") if row.text("extension") else None,
        yellow=yellow,
        red_clearance=exact(clearance - yellow),
        walk=seconds(row, "walk_time"),
        pedestrian_clearance=seconds(row, "ped_clearance"),
        recall=next((name for name in get_args(Recall) if name == key(row.text("opt_recall"))), ""),
    )
