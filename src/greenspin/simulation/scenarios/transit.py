"""The bus lines of an import: those of a GTFS feed, or else the map's own."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from greenspin.errors import InputError
from greenspin.importing.options import Options
from greenspin.importing.recipe import Imported
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.tables import clock
from greenspin.network.transit import USUAL_START, Transit


def with_transit(imported: Imported, options: Options, scratch: Path) -> Scenario:
    """The scenario with its bus lines and their findings in its notes."""
    scenario, itineraries, origin = imported.scenario, imported.itineraries, "the map's routes, at even headways"
    if options.gtfs and not options.buses:
        raise InputError("--no-buses would leave --gtfs unused. Give one of them.")
    if not options.gtfs and (options.service_day or options.service_start):
        raise InputError("--service-day and --service-start choose from a timetable. Add --gtfs FEED.")
    if not (options.gtfs or (itineraries and options.buses)):
        return scenario
    from greenspin.demand.bus_lines import FINDINGS, lay
    from greenspin.io import gtfs

    start = _start(options.service_start)
    if options.gtfs:
        itineraries, day = gtfs.read(options.gtfs, _day(options.service_day), scratch)
        origin = f"the timetable of {options.gtfs.resolve().name} for {day:%A} {day}"
    lines, findings = lay(imported.network, itineraries, str(options.gtfs or scenario.name))
    if options.gtfs and not lines:
        raise InputError(f"{options.gtfs}: none of its bus routes can be laid on this network. Check its area.")
    kept = (finding for finding in scenario.notes.findings if finding.code not in FINDINGS)
    transit = Transit(tuple(lines), origin, start) if lines else None
    return replace(scenario, notes=replace(scenario.notes, transit=transit, findings=(*kept, *findings)))


def _day(text: str) -> date | None:
    if text and len(clock.readings(text)) != 1:
        raise InputError(f"--service-day {text[:40]!r}: not one date. Write it as 2026-03-17.")
    return clock.readings(text)[0] if text else None


def _start(text: str) -> float:
    if not text:
        return USUAL_START
    if (found := clock.stamp(text)) is None or found.day:
        raise InputError(f"--service-start {text[:40]!r}: not a time of day. Write it as 17:00.")
    return found.seconds
