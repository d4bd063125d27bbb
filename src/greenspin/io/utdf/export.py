"""Writing ring plans as UTDF: into a copy of the agency's file, or as a file of timing alone."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from greenspin.files import write_file
from greenspin.io.text import encoding_of, read_bytes
from greenspin.io.utdf import timing as utdf_timing
from greenspin.io.utdf.sections import Section, Utdf
from greenspin.timing.rings import RingPhase, RingPlan

_RECALLS = {"": 0, "minimum": 1, "pedestrian": 2, "maximum": 3}
_REFERENCE_POINTS = {"green": 0, "yellow": 1, "red": 2, "first green": 3, "pedestrian clearance": 4}
_FIXED_RECORDS = ("MinGreen", "Yellow", "AllRed", "Recall", "Walk", "DontWalk")


def _timing(plan: RingPlan, phase: RingPhase, early: float) -> dict[str, float]:
    """The records that retiming changes. A Type 170 controller yields `early`, by the pedestrian clearance."""
    start = phase.start or 0.0
    moments = {"Start": start, "Yield": start + phase.green, "Yield170": start + phase.green - early}
    moments |= {f"Local{name}": time - plan.offset for name, time in moments.items()} | {"End": start + phase.split}
    place = 100 * phase.barrier + 10 * phase.ring + phase.position
    wrapped = {name: round(time, 1) % plan.cycle for name, time in moments.items()}
    return {"BRP": place, "MaxGreen": phase.green, "VehExt": phase.passage, **wrapped}


def _text(number: float) -> str:
    return f"{round(number, 1) + 0.0:g}"


def _csv(rows: Iterable[Sequence[object]], separator: str = ",", ending: str = "\r\n") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(rows)
    return text.getvalue()


def write_into(path: Path, source: Utdf, plans: Mapping[str, RingPlan]) -> None:
    """A copy of `source` in which only the timing cells of these intersections differ, byte for byte."""
    edits: dict[int, dict[int, str]] = defaultdict(dict)
    mark = "," if source.sheet.decimal_marks == {","} else "."
    for name, plan in plans.items():
        for section, record, column, value in _cells(source, name, plan):
            row = section.row(name, record)
            if row and section.text(name, record, column) and abs(section.number(name, record, column) - value) > 0.04:
                edits[row.line][section.columns[column]] = _text(value).replace(".", mark)
    sheet = source.sheet
    if not sheet.separator:  # A workbook.
        write_file(path, _csv([edits[row.line].get(n, c) for n, c in enumerate(row.cells)] for row in sheet.rows))
        return
    data = read_bytes(sheet.path)
    encoding = encoding_of(data, sheet.path)
    lines = re.split(r"(\r\n|\r|\n)", data.decode(encoding, "surrogateescape"))
    for line, changes in edits.items():
        cells = next(csv.reader([lines[2 * line - 2]], delimiter=sheet.separator, skipinitialspace=True))
        lines[2 * line - 2] = _csv([[changes.get(n, cell) for n, cell in enumerate(cells)]], sheet.separator, "")
    write_file(path, "".join(lines).encode(encoding, "surrogateescape"))


def _cells(source: Utdf, name: str, plan: RingPlan) -> Iterator[tuple[Section, str, str, float]]:
    yield source.timeplans, "Cycle Length", "DATA", plan.cycle
    yield source.timeplans, "Offset", "DATA", plan.offset
    old_cycle = utdf_timing.plan(source, name).timed().cycle
    for phase in plan.phases:
        column = f"D{phase.number}"
        yields, early = (source.phases.number(name, record, column) for record in ("Yield", "Yield170"))
        for record, value in _timing(plan, phase, round(yields - early, 1) % old_cycle).items():
            yield source.phases, record, column, value


def write(path: Path, plans: Mapping[int, RingPlan]) -> None:
    """The [Timeplans] and [Phases] sections, by intersection number."""
    numbers = range(1, max([8, *(phase.number for plan in plans.values() for phase in plan.phases)]) + 1)
    settings: list[Sequence[object]] = [["[Timeplans]"], ["Timing Plan Settings"], ["RECORDNAME", "INTID", "DATA"]]
    phases: list[Sequence[object]] = [
        ["[Phases]"],
        ["Phasing Data"],
        ["RECORDNAME", "INTID", *(f"D{n}" for n in numbers)],
    ]
    for node, plan in ((node, plan) for node, plan in plans.items() if plan.phases):
        records = {
            "Control Type": 0 if not plan.actuated else 3 if plan.coordinated else 2,
            "Cycle Length": plan.cycle,
            "Referenced To": _REFERENCE_POINTS[plan.reference_point],
            "Reference Phase": sum(number * 100**n for n, number in enumerate(reversed(plan.reference[:2]))),
            "Offset": plan.offset,
            "Node 0": node,
        }
        settings += [
            [record, node, value if isinstance(value, int) else _text(value)] for record, value in records.items()
        ]
        columns = {}
        for p in plan.timed().phases:
            kept = (p.minimum, p.yellow, p.red, _RECALLS[p.recall], p.walk, p.pedestrian_clearance)
            columns[p.number] = _timing(plan, p, 0.0) | dict(zip(_FIXED_RECORDS, kept, strict=True))
        for record in columns[plan.phases[0].number]:
            phases.append([record, node, *(_text(columns[n][record]) if n in columns else "" for n in numbers)])
    head: list[Sequence[object]] = [["[Network]"], ["Network Settings"], ["RECORDNAME", "DATA"], ["UTDFVERSION", 8]]
    write_file(path, _csv([*head, [], *settings, [], *phases]))
