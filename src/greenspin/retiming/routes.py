"""The routes of a scenario's traffic, found without simulating it."""

import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from greenspin.coordination.traffic import Journeys
from greenspin.errors import InputError
from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.routing import write_routes
from greenspin.io.sumo.scenario import Scenario


def journeys_of(scenario: Scenario, end: float) -> Journeys:
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        write_routes(scenario, end, Path(scratch, "routes.xml"))
        return journeys_in(Path(scratch, "routes.xml"), scenario, end)


def journeys_in(routes: Path, scenario: Scenario, end: float) -> Journeys:
    """From a file in which everyone has a route of their own."""
    departures, walks = defaultdict(list), Counter[tuple[str, ...]]()
    first, last = end, scenario.begin
    for trip in xmlfile.children(routes, "vehicle", "person"):
        route, depart = trip.find(".//route"), trip.get("depart", "")
        if depart[:1].isdecimal() and scenario.begin <= float(depart) < end:
            walks.update(tuple(walk.get("edges", "").split()) for walk in trip.iter("walk"))
            if route is not None:
                departures[tuple(route.get("edges", "").split())].append(float(depart))
                first, last = min(first, float(depart)), max(last, float(depart))
    if not departures:
        raise InputError(
            f"{scenario.config or scenario.net}: no vehicle with a route is due between {scenario.begin:g} and "
            f"{end:g} s. Check the route files' departure times against the beginning and --end."
        )
    seconds = max(last - first, min(300.0, end - scenario.begin))
    return Journeys(departures, seconds, float(scenario.options.get("scale", 1)), walks)
