"""The routes of a scenario's traffic, found without simulating it."""

import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from greenspin.coordination.traffic import Journeys
from greenspin.errors import InputError
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import staging, xmlfile
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.sumo.tools import run_tool


def write_routes(scenario: Scenario, end: float, target: Path) -> None:
    """Every vehicle due before `end`, with its own route or else the quickest on empty roads."""
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        staged = scenario_format.read([staging.stage(scenario, Path(scratch))])
        files = {"--route-files": staged.routes or staged.additional, "--additional-files": staged.additional}
        if not staged.routes:
            del files["--additional-files"]
        run_tool(
            "duarouter",
            *("--net-file", staged.net, "--output-file", target, "--alternatives-output", "NUL"),
            *(word for option, paths in files.items() if paths for word in (option, ",".join(map(str, paths)))),
            *("--begin", f"{scenario.begin:.15g}", "--end", f"{end:.15g}", "--routing-algorithm", "astar"),
            *("--skip-new-routes", "--ignore-errors", "--unsorted-input", "--no-warnings", "--no-step-log"),
            *(["--junction-taz"] if scenario.options.get("junction-taz", "").lower() in ("true", "1") else []),
            about=scenario.config or scenario.net,
        )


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
