"""The summary and each signal's timing sheet."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from greenspin.coordination.model import Plan
from greenspin.network.findings import Finding
from greenspin.pages.sheets import worksheets
from greenspin.pages.sheets.document import Alert, Cell, Page, Table, Units
from greenspin.retiming import assessment
from greenspin.retiming.assessment import Performance, turn_name
from greenspin.retiming.brief import Brief
from greenspin.retiming.feedback import Seen
from greenspin.retiming.ring_views import RingView
from greenspin.timing.rings import RingPhase, RingPlan
from greenspin.timing.rules import rules_of

_PAIR = ("old", "new")
_MOVEMENT_NOTE = (
    "From the flow model, for the movement's worst lane. Levels of service have the Highway Capacity Manual's limits "
    "of 10, 20, 35, 55 and 80 s, and are F over capacity. The 95th-percentile queue is Q + 1.645 √Q vehicles, where Q "
    "is the mean back of queue. Actuated phases are taken at their maximum."
)


@dataclass(frozen=True)
class Outcome:
    """`plan` is None if the existing one is kept. `simulated` holds what SUMO showed of each turn, before and after."""

    brief: Brief
    plan: Plan | None
    sentences: Sequence[str]
    simulated: tuple[Mapping[int, Seen], Mapping[int, Seen]] = ({}, {})

    @cached_property
    def views(self) -> tuple[list[RingView], list[RingView]]:
        return self.brief.views(None), self.brief.views(self.plan)

    @cached_property
    def served(self) -> tuple[dict[int, Performance], dict[int, Performance]]:
        return assessment.performance(self.brief, None), assessment.performance(self.brief, self.plan)

    @cached_property
    def findings(self) -> list[Finding]:
        return assessment.findings(self.brief, self.plan, self.served[1], self.views[1])

    @cached_property
    def turns(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for n, turn in enumerate(self.brief.traffic.turns):
            found[turn.signal].append(n)
        return found

    @cached_property
    def utdf_numbers(self) -> list[int]:
        """UTDF numbers its intersections: by the signals' own ids where all are numbers, else in order."""
        ids = [signal.id for signal in self.brief.network.signals]
        numeric = all(name.isdecimal() and name == str(int(name)) and int(name) < 100_000 for name in ids)
        return [int(name) for name in ids] if numeric else list(range(1, len(ids) + 1))


def pages(outcome: Outcome, units: Units) -> list[Page]:
    return [_summary(outcome), *(_signal_page(outcome, n, units) for n in range(len(outcome.brief.phasings)))]


def _summary(outcome: Outcome) -> Page:
    brief, rows = outcome.brief, []
    periods = (outcome.plan or brief.model.existing).periods
    for n, signal in enumerate(brief.network.signals):
        plans = [views[n].plan for views in outcome.views]
        worst = [max((own[t].saturation for t in outcome.turns[n] if t in own), default=0.0) for own in outcome.served]
        figures = [*(round(plan.cycle, 1) for plan in plans), *map(_offset, plans), *map(_ratio, worst)]
        rows.append([signal.id, brief.network.name_of(signal), periods[n] or "free", *figures])
    header = ["Signal", "Streets", "Group's cycle (s)", *_paired("Cycle (s)", "Offset (s)", "Highest v/c")]
    tables = [Table("Signals", header, rows), _finding_table([f for f in outcome.findings if f.code != "unchanged"])]
    return Page("Summary", f"Signal timing: {brief.scenario.name}", outcome.sentences, tables)


def _signal_page(outcome: Outcome, n: int, units: Units) -> Page:
    brief = outcome.brief
    signal, (old, new) = brief.network.signals[n], (views[n] for views in outcome.views)
    rules, turns = rules_of(brief.network, signal), outcome.turns[n]
    settings: list[list[Cell]] = [
        ["Control", _control(old.plan), _control(new.plan)],
        ["Cycle (s)", round(old.plan.cycle, 1), round(new.plan.cycle, 1)],
        ["Offset (s)", _offset(old.plan), _offset(new.plan)],
        ["Offset refers to", _reference(old.plan), _reference(new.plan)],
        ["Sequence", _sequence(old.plan), _sequence(new.plan)],
    ]
    tables = [
        Table("Plan", ["", "Old", "New"], settings),
        _phase_table(outcome, turns, old, new),
        _interval_table(outcome, n),
        _movement_table(outcome, turns, units),
        _finding_table([finding for finding in outcome.findings if finding.signal == signal.id]),
        worksheets.clearance_table(brief.traffic, turns, rules, units),
        worksheets.pedestrian_table(brief.network, signal, new, rules, units),
    ]
    stated = brief.stated.get(signal.id)
    source = stated.plan.source if stated else f"intersection {outcome.utdf_numbers[n]} in timing.utdf.csv"
    title = brief.network.name_of(signal) or f"Signal {signal.id}"
    return Page(signal.id, title, [f"Signal {signal.id}; {source}."], tables, to_sign=True)


def _paired(*names: str) -> list[str]:
    return [f"{name}|{which}" for name in names for which in _PAIR]


def _ratio(saturation: float) -> Cell:
    return Alert(round(saturation, 2)) if saturation > 1 else round(saturation, 2)


def _control(plan: RingPlan) -> str:
    return "fixed-time" if not plan.actuated else "coordinated-actuated" if plan.coordinated else "actuated, free"


def _offset(plan: RingPlan) -> Cell:
    return round(plan.offset, 1) if plan.coordinated else None


def _reference(plan: RingPlan) -> Cell:
    several = {"green": "the later green", "first green": "the earlier green"} if len(plan.reference) > 1 else {}
    point = several.get(plan.reference_point, plan.reference_point.removeprefix("first "))
    phases = " and ".join(map(str, plan.reference or [phase.number for phase in plan.phases[:1]]))
    return f"start of {point} of phase{'s' * (len(plan.reference) > 1)} {phases}" if plan.coordinated else None


def _sequence(plan: RingPlan) -> str:
    rings = sorted({phase.ring for phase in plan.phases})
    order = [[" ".join(str(p.number) for p in side.get(ring, ())) or "–" for side in plan.sides()] for ring in rings]
    if len(rings) == 1:
        return " ".join(order[0])
    return "; ".join(f"ring {ring}: {' | '.join(sides)}" for ring, sides in zip(rings, order, strict=True))


def _phase_table(outcome: Outcome, turns: Sequence[int], old: RingView, new: RingView) -> Table:
    traffic, after, rows = outcome.brief.traffic, {phase.number: phase for phase in new.plan.phases}, []

    def serves(phase: RingPhase) -> Iterator[str]:
        for turn in turns:
            service = new.services.get(traffic.turns[turn].ways[-1].link)
            if service and phase.number in service.phases and traffic.turns[turn].letter not in "tT":
                name = turn_name(traffic, turn)[0]
                yield name if phase.number in service.protected else f"({name})"

    for a in sorted(old.plan.phases, key=lambda phase: phase.number):
        b = after[a.number]
        times = (a.split, b.split, a.green, b.green, b.minimum, a.passage, b.passage, b.yellow, b.red)
        crossing = (b.walk or None, b.pedestrian_clearance or None)
        rows.append([a.number, ", ".join(dict.fromkeys(serves(b))), *(round(t, 1) for t in times), *crossing, b.recall])
    header = ["Phase", "Serves", *_paired("Split", "Max. green"), "Min. green", *_paired("Passage"), "Yellow", "Red"]
    note = "Seconds. A movement in brackets gives way. A time with one column is the same in both plans."
    return Table("Phases", [*header, "Walk", "Ped. clear", "Recall"], rows, note)


def _interval_table(outcome: Outcome, n: int) -> Table:
    """A list of states can hold overlaps that the table of phases does not show."""
    phasing = outcome.brief.phasings[n]
    timing = outcome.plan.timings[n] if outcome.plan else phasing.existing
    stated = phasing.programme.kind == "NEMA" or outcome.brief.network.signals[n].id in outcome.brief.stated
    rows: list[list[Cell]] = [
        [slot.name or "change", slot.state, round(before, 1), round(after, 1)]
        for slot, before, after in zip(phasing.slots, phasing.existing.splits, timing.splits, strict=True)
    ]
    return Table("Intervals", ["Phase", "State of each link", *_paired("Seconds")], [] if stated else rows)


def _movement_table(outcome: Outcome, turns: Sequence[int], units: Units) -> Table:
    traffic, rows = outcome.brief.traffic, []
    for turn in (turn for turn in turns if turn in outcome.served[0]):
        both = [served[turn] for served in outcome.served]
        queues = [units.length(own.queue) for own in both]
        storage = both[1].storage
        row: list[Cell] = [*turn_name(traffic, turn), round(traffic.turns[turn].flow * 3600)]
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
