"""Writing plans as UTDF: into a copy of the agency's file, or as the timing sections of a new one."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from greenspin.files import write_file
from greenspin.io.text import encoding_of, read_bytes
from greenspin.io.utdf import timing as utdf_timing
from greenspin.io.utdf.sections import DIRECTIONS, Section, Utdf
from greenspin.network.names import TURNS
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.plan import Phase, Plan, Reference, exact

_RECALLS = {name: code for code, name in utdf_timing.RECALLS.items()}
_REFERENCE_POINTS = {name: code for code, name in utdf_timing.REFERENCE_POINTS.items()}
_TITLES = {"Network": "Network Settings", "Nodes": "Node Data", "Links": "Link Data", "Lanes": "Lane Group Data"}
_TITLES |= {"Timeplans": "Timing Plan Settings", "Phases": "Phasing Data"}
_COLUMNS = (*DIRECTIONS, *(direction + turn for direction in DIRECTIONS for turn in TURNS))
_MOST_NODES = 8  # of one controller

Records = dict[tuple[str, int], dict[str, float | str]]
"""A section's cells by record and intersection, then by column."""


def _keyed(plan: Plan, phase: Phase) -> dict[str, float]:
    times = {"MinGreen": phase.min_green, "Yellow": phase.yellow, "AllRed": phase.red_clearance}
    return times | {"Walk": plan.walk(phase) if plan.staged else phase.walk, "DontWalk": phase.pedestrian_clearance}


def _retimed(plan: Plan, phase: Phase, early: float) -> dict[str, float]:
    """The records that retiming changes, but for the order. A Type 170 controller yields `early`."""
    start, yellow, end = (time + plan.running.offset for time in plan.spans(plan.running)[plan.place[phase.number]])
    moments = {"Start": start, "Yield": yellow, "Yield170": yellow - early}
    moments |= {f"Local{name}": time - plan.pattern.offset for name, time in moments.items()} | {"End": end}
    wrapped = {name: round(time, 1) % plan.cycle for name, time in moments.items()}
    recall = utdf_timing.REST_IN_WALK if phase.rest_in_walk and phase.recall == "pedestrian" else _RECALLS[phase.recall]
    return {"MaxGreen": plan.green(phase), "VehExt": phase.passage or 0, "Recall": recall, **wrapped}


def _text(number: float) -> str:
    return f"{round(number, 1) + 0.0:.12g}"


def _csv(rows: Iterable[Sequence[object]], separator: str = ",", ending: str = "\r\n") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(rows)
    return text.getvalue()


def write_into(path: Path, source: Utdf, plans: Mapping[str, Plan]) -> None:
    """A copy of `source` in which only the timing cells of these intersections differ, byte for byte."""
    edits: dict[int, dict[int, str]] = defaultdict(dict)
    mark = "," if source.sheet.decimal_marks == {","} else "."
    for name, plan in plans.items():
        for section, record, column, value in _cells(source, name, plan):
            row = section.row(name, record)
            fillable = section.text(name, record, column) or record in ("Walk", "DontWalk")
            if row and fillable and abs(section.number(name, record, column) - value) > 0.04:
                edits[row.line][section.columns[column]] = _text(value).replace(".", mark)
    sheet = source.sheet
    if not sheet.separator:  # A workbook.
        write_file(path, _csv([edits[row.line].get(n, c) for n, c in enumerate(row.cells)] for row in sheet.rows))
        return
    data = read_bytes(sheet.path)
    # Python would write "utf-16" back in its own byte order.
    encoding = "utf-16-be" if data.startswith(b"\xfe\xff") else encoding_of(data)
    lines = re.split(r"(\r\n|\r|\n)", data.decode(encoding, "surrogateescape"))
    for line, changes in edits.items():
        cells = next(csv.reader([lines[2 * line - 2]], delimiter=sheet.separator, skipinitialspace=True))
        lines[2 * line - 2] = _csv([[changes.get(n, cell) for n, cell in enumerate(cells)]], sheet.separator, "")
    write_file(path, "".join(lines).encode(encoding, "surrogateescape"))


def _cells(source: Utdf, name: str, plan: Plan) -> Iterator[tuple[Section, str, str, float]]:
    yield source.timeplans, "Cycle Length", "DATA", plan.pattern.cycle
    yield source.timeplans, "Offset", "DATA", plan.pattern.offset
    old, _ = utdf_timing.read_plan(source, name)
    for (phase, *_), (was_there, *_) in zip(plan.positions(), old.positions(), strict=True):
        column = f"D{phase.number}"
        yields, early = (source.phases.number(name, record, column) for record in ("Yield", "Yield170"))
        records = _keyed(plan, phase) | _retimed(plan, phase, round(yields - early, 1) % old.cycle)
        records["BRP"] = source.phases.number(name, "BRP", f"D{was_there.number}")
        if phase.recall == old.phase(phase.number).recall:  # The file may hold a kind that the model reads as none.
            del records["Recall"]
        yield from ((source.phases, record, column, value) for record, value in records.items())


def plans_in(source: Utdf, plans: Iterable[Plan]) -> dict[str, Plan]:
    """By intersection, those that come from this file."""
    named = {plan.source.removeprefix("intersection "): plan for plan in plans}
    return {name: named[name] for name in source.timeplans if name in named}


def write_sections(path: Path, sections: Mapping[str, Records]) -> None:
    rows: list[Sequence[object]] = []
    for name, records in sections.items():
        columns = list(dict.fromkeys(column for cells in records.values() for column in cells))
        if name == "Phases":
            columns = [f"D{n}" for n in range(1, max([8, *(int(column[1:]) for column in columns)]) + 1)]
        elif name in ("Links", "Lanes"):
            columns.sort(key=_COLUMNS.index)
        keys = slice(name == "Nodes", 1 if name == "Network" else 2)
        rows += [[f"[{name}]"], [_TITLES[name]], [*("RECORDNAME", "INTID")[keys], *columns]]
        for key, cells in records.items():
            values = (cells.get(column, "") for column in columns)
            rows.append([*list(key)[keys], *(v if isinstance(v, str) else _text(v) for v in values)])
        rows.append([])
    write_file(path, _csv(rows))


def timing_records(plans: Mapping[tuple[int, ...], Plan]) -> dict[str, Records]:
    """[Timeplans] and [Phases], from the plans by the numbers of the intersections that each controls."""
    settings, phases = Records(), defaultdict[tuple[str, int], dict[str, float | str]](dict)
    for nodes, own in plans.items():
        plan = _at_maximum(own)
        controlled = {f"Node {n}": node for n, node in enumerate((*nodes, 0)[:_MOST_NODES])}
        settings |= {(record, nodes[0]): {"DATA": value} for record, value in (_settings(plan) | controlled).items()}
        for phase, *place in plan.positions():
            for record, value in _phase_records(plan, phase, *place).items():
                phases[record, nodes[0]][f"D{phase.number}"] = value
    return {"Timeplans": settings, "Phases": phases}


def _at_maximum(plan: Plan) -> Plan:
    """An actuated stage has a usual length besides its maximum. The format holds only the maximum."""
    if not (plan.staged and plan.actuated):
        return plan
    splits = tuple(exact((phase.max_green or plan.green(phase)) + phase.clearance) for phase in plan.phases)
    return replace(plan, pattern=replace(plan.pattern, cycle=exact(sum(splits)), splits=splits))


def _settings(plan: Plan) -> dict[str, float]:
    phases, point = plan.pattern.reference
    reference = Reference(phases[:2], point if point in _REFERENCE_POINTS else "green")
    actuation = utdf_timing.ACTUATED_COORDINATED if plan.coordinated else utdf_timing.ACTUATED_FREE
    return {
        "Control Type": actuation if plan.actuated else utdf_timing.PRETIMED,
        "Cycle Length": plan.cycle,
        "Lock Timings": plan.locked,
        "Referenced To": _REFERENCE_POINTS[reference.point],
        "Reference Phase": sum(number * 100**n for n, number in enumerate(reversed(reference.phases))),
        "Offset": plan.offset_to(reference),
        "Master": plan.master,
    }


def _phase_records(plan: Plan, phase: Phase, barrier: int, ring: int, position: int) -> dict[str, float]:
    if plan.staged:  # Synchro has four positions between two barriers.
        barrier, position = (position - 1) // 4 + 1, (position - 1) % 4 + 1
    return {
        "BRP": 100 * barrier + 10 * ring + position,
        **_keyed(plan, phase),
        "MinGreen": phase.min_green or min(MIN_GREEN, plan.green(phase)),
        **_retimed(plan, phase, 0.0),
        "PedCalls": phase.pedestrian_calls,
        "MinSplit": phase.min_split,
        "DualEntry": phase.dual_entry,
        "InhibitMax": phase.inhibit_max,
    }
