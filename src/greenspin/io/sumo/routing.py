"""The routes of a scenario's vehicles, from SUMO's router."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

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


def routes_due(scenario: Scenario, end: float) -> Iterator[list[str]]:
    """The ids of each vehicle's roads."""
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        write_routes(scenario, end, routes := Path(scratch, "routes.xml"))
        for vehicle in xmlfile.children(routes, "vehicle"):
            yield from (route.get("edges", "").split() for route in vehicle.findall(".//route")[:1])
