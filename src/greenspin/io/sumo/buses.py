"""The route file of a scenario's buses, made anew for each period that the scenario is given."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from greenspin.files import write_file
from greenspin.io.archives import first_bytes
from greenspin.io.sumo.scenario import DEFAULT_PERIOD, Scenario
from greenspin.io.tables.clock import DAY, period_text
from greenspin.network.transit import BusLine

BUSES_NAME = "buses.rou.xml"
_TYPE = "greenspin_line_bus"
BUS_CAVEAT = "Buses follow "
_GOLDEN = (math.sqrt(5) - 1) / 2


def with_buses(scenario: Scenario, folder: Path, end: float | None = None) -> Scenario:
    """The scenario with the buses of its notes, up to `end` or its own, in place of any that it had from there."""
    if (transit := scenario.notes.transit) is None:
        return scenario
    begin, end = scenario.begin, end or scenario.end or scenario.begin + DEFAULT_PERIOD
    ahead = 0.0 if begin else transit.start
    due = sorted(
        (time - ahead, n)
        for n, line in enumerate(transit.lines)
        for time in _departures(line, n, begin + ahead, end + ahead)
    )
    root = ElementTree.Element("routes")
    ElementTree.SubElement(root, "vType", id=_TYPE, vClass="bus")
    for n in sorted({n for _, n in due}):
        route = ElementTree.SubElement(root, "route", id=f"{_TYPE}_route{n}", edges=" ".join(transit.lines[n].roads))
        for lane, position, dwell in transit.lines[n].stops:
            ElementTree.SubElement(route, "stop", lane=lane, endPos=f"{position:.1f}", duration=f"{dwell:g}")
    for k, (time, n) in enumerate(due):
        start = {"depart": f"{time:.2f}", "departLane": "best", "departSpeed": "max"}
        ElementTree.SubElement(root, "vehicle", start, id=f"{_TYPE}{k}", type=_TYPE, route=f"{_TYPE}_route{n}")
    ElementTree.indent(root)
    # Copies of a scenario rename its route files, so an earlier one is known by its content.
    others = [path for path in scenario.routes if f'id="{_TYPE}"'.encode() not in first_bytes(path, 200)]
    write_file(folder / BUSES_NAME, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
    caveat = f"{BUS_CAVEAT}{transit.origin}: {len(due):,} enter in {period_text(begin + ahead, end + ahead)}."
    caveats = (*(text for text in scenario.notes.caveats if not text.startswith(BUS_CAVEAT)), caveat)
    return replace(scenario, routes=(*others, folder / BUSES_NAME), notes=replace(scenario.notes, caveats=caveats))


def _departures(line: BusLine, number: int, begin: float, end: float) -> Iterator[float]:
    """A timetable repeats each day. Lines without one are staggered, so that they do not all arrive at once."""
    step = DAY if line.departures else line.headway
    for first in line.departures or [round(step * (number * _GOLDEN % 1))]:
        yield from (first + n * step for n in range(math.ceil((begin - first) / step), math.ceil((end - first) / step)))
