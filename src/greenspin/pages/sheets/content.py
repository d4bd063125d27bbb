"""The summary and each signal's timing sheet."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from greenspin.network.findings import Finding
from greenspin.network.names import movement_names
from greenspin.pages.sheets import worksheets
from greenspin.pages.sheets.document import Alert, Cell, Page, Table, Units
from greenspin.retiming.outcome import UTDF_NAME, Outcome
from greenspin.timing.lights import WORDS
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan

_PAIR = ("old", "new")
_MOVEMENT_NOTE = (
    "From the flow model, for the movement's worst lane. Levels of service have the Highway Capacity Manual's limits "
    "of 10, 20, 35, 55 and 80 s, and are F over capacity. The 95th-percentile queue is Q + 1.645 √Q vehicles, where Q "
    "is the mean back of queue. Actuated phases are taken at their maximum."
)


def pages(outcome: Outcome, units: Units) -> list[Page]:
    return [_summary(outcome), *(_signal_page(outcome, n, units) for n in range(len(outcome.problem.constraints)))]


def _summary(outcome: Outcome) -> Page:
    problem, rows = outcome.problem, []
    periods = (outcome.system or problem.model.existing).periods
    for n, signal in enumerate(problem.network.signals):
        plans = [own[n] for own in outcome.plans]
        worst = [max((own[t].saturation for t in outcome.turns[n] if t in own), default=0.0) for own in outcome.served]
        figures = [*map(_cycle, plans), *map(_offset, plans), *map(_ratio, worst)]
        rows.append([signal.id, problem.network.name_of(signal), periods[n] or "free", *figures])
    header = ["Signal", "Streets", "Group's cycle (s)", *_paired("Cycle (s)", "Offset (s)", "Highest v/c")]
    tables = [Table("Signals", header, rows), _finding_table([f for f in outcome.findings if f.code != "unchanged"])]
    sentences = [*outcome.verdict, *problem.scenario.notes.caveats]
    return Page("Summary", f"Signal timing: {problem.scenario.name}", sentences, tables)


def _signal_page(outcome: Outcome, n: int, units: Units) -> Page:
    problem, turns, (old, new) = outcome.problem, outcome.turns[n], (plans[n] for plans in outcome.plans)
    links, signal = problem.links[n], problem.network.signals[n]
    settings = {"Control": _control, "Cycle (s)": _cycle, "Offset (s)": _offset, "Offset refers to": _reference}
    rows = [[name, cell(old), cell(new)] for name, cell in (settings | {"Sequence": _sequence}).items()]
    names = _link_names(links)
    tables = [
        Table("Plan", ["", "Old", "New"], rows),
        _phase_table(names, old, new),
        _switch_table(names, new),
        _movement_table(outcome, turns, units),
        _finding_table([finding for finding in outcome.findings if finding.signal == signal.id]),
        worksheets.clearance_table(problem.traffic, turns, links, new, units),
        worksheets.pedestrian_table(links, names, new, units),
    ]
    numbered = f"intersection {outcome.utdf_numbers[n]} in {UTDF_NAME}"
    source = new.source or (f"not in {UTDF_NAME}" if problem.scenario.agency_file else numbered)
    title = problem.network.name_of(signal) or f"Signal {signal.id}"
    return Page(signal.id, title, [f"Signal {signal.id}; {source}."], tables, to_sign=True)


def _link_names(links: Links) -> dict[int, str]:
    names = movement_names(links.network, links.signal)
    return {link: str(names[links.signal.links[link][0]]) for link in links.movement}


def _paired(*names: str) -> list[str]:
    return [f"{name}|{which}" for name in names for which in _PAIR]


def _ratio(saturation: float) -> Cell:
    return Alert(round(saturation, 2)) if saturation > 1 else round(saturation, 2)


def _control(plan: Plan) -> Cell:
    return "fixed-time" if not plan.actuated else "coordinated-actuated" if plan.coordinated else "actuated, free"


def _cycle(plan: Plan) -> Cell:
    return round(plan.pattern.cycle or plan.cycle, 1)


def _offset(plan: Plan) -> Cell:
    return None if plan.runs_free else round(plan.pattern.offset, 1)


def _reference(plan: Plan) -> Cell:
    numbers, point = plan.pattern.reference
    several = {"green": "the later green", "first green": "the earlier green"} if len(numbers) > 1 else {}
    moment = "end" if point == "end" else f"start of {several.get(point, point.removeprefix('first '))}"
    phases = " and ".join(map(str, numbers or [next(plan.positions())[0].number]))
    return None if plan.runs_free else f"{moment} of phase{'s' * (len(numbers) > 1)} {phases}"


def _sequence(plan: Plan) -> Cell:
    rings = [[" ".join(map(str, ring)) or "–" for ring in own] for own in zip(*plan.pattern.order, strict=True)]
    if len(rings) == 1:
        return " ".join(rings[0])
    return "; ".join(f"ring {n}: {' | '.join(groups)}" for n, groups in enumerate(rings, 1))


def _phase_table(names: Mapping[int, str], old: Plan, new: Plan) -> Table:
    rows: list[list[Cell]] = []
    for a, b in sorted(zip(old.phases, new.phases, strict=True), key=lambda pair: pair[0].number):
        served = (f"({names[n]})" if n in b.permitted else names[n] for n in sorted(b.served & names.keys()))
        greens = [
            (phase.max_green if plan.actuated else None) or plan.green(phase) for plan, phase in ((old, a), (new, b))
        ]
        timing = old.split(a), new.split(b), *greens, b.min_green or None, a.passage, b.passage
        safety = b.yellow, b.red_clearance, old.walk(a) or None, new.walk(b) or None, b.pedestrian_clearance or None
        rows.append([a.number, ", ".join(dict.fromkeys(served)), *timing, *safety, b.recall])
    header = ["Phase", "Serves", *_paired("Split", "Max. green"), "Min. green", *_paired("Passage"), "Yellow", "Red"]
    note = "Seconds. A movement in brackets gives way. A time with one column is the same in both plans."
    return Table("Phases", [*header, *_paired("Walk"), "Ped. clear", "Recall"], rows, note)


def _switch_table(names: Mapping[int, str], plan: Plan) -> Table:
    """A stage plan's movements that do not change with the rest of their phase."""
    rows: list[list[Cell]] = []
    for phase in plan.phases:
        shown: dict[int, list[str]] = defaultdict(list)
        for after, link, light in (switch for switch in phase.switches if switch.link in names):
            shown[link].append(f"{WORDS[light]} from {after:g} s")
        alike: dict[str, dict[str, None]] = defaultdict(dict)
        for link, lights in shown.items():
            alike[", ".join(lights)][names[link]] = None
        rows += [[phase.number, ", ".join(movements), lights] for lights, movements in alike.items()]
    note = "Seconds count from the end of the phase's green. These are the same in both plans."
    return Table("Exceptions in the change", ["After phase", "Movements", "Show"], rows, note)


def _movement_table(outcome: Outcome, turns: Sequence[int], units: Units) -> Table:
    traffic, rows = outcome.problem.traffic, []
    for turn in (turn for turn in turns if turn in outcome.served[0]):
        both = [served[turn] for served in outcome.served]
        queues = [units.length(own.queue) for own in both]
        storage = both[1].storage
        row: list[Cell] = [*traffic.label(turn), round(traffic.turns[turn].flow * 3600)]
        row += [*(_ratio(own.saturation) for own in both), *(round(own.delay, 1) for own in both)]
        row += [Alert(own.level) if own.level == "F" else own.level for own in both]
        row += [Alert(queue) if storage.blocks and queue > units.length(storage.metres) else queue for queue in queues]
        row += [units.length(storage.metres) if storage.blocks else "open"]
        rows.append(row + [round(seen[turn].delay, 1) if turn in seen else None for seen in outcome.simulated])
    header = [
        "Movement",
        "From",
        "Volume (veh/h)",
        *_paired("v/c", "Delay (s)", "LOS", f"95% queue ({units.length_name})"),
    ]
    header += [f"Storage ({units.length_name})", *_paired("Delay in SUMO (s)")]
    return Table("Movements", header, rows, _MOVEMENT_NOTE)


def _finding_table(findings: Sequence[Finding]) -> Table:
    rows: list[list[Cell]] = [
        [f.signal, Alert(f.code) if f.severity == "error" else f.code, f.message] for f in findings
    ]
    return Table("To note", ["Signal", "Kind", "Finding"], rows)
