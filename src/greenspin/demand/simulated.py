"""Counting a scenario's traffic in SUMO, as the counters did in the street."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from greenspin.io.sumo import staging, xmlfile
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.sumo.tools import run_tool


@dataclass(frozen=True)
class Driven:
    """For each vehicle that got in, the roads that it had entered by the end."""

    routes: list[list[str]]
    not_inserted: int


def drive(scenario: Scenario, seed: int) -> Driven:
    """Run the scenario as it stands: under its own signals, from an empty network, without teleporting."""
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        routes, statistics = Path(scratch, "driven.xml"), Path(scratch, "statistics.xml")
        run_tool(
            "sumo",
            *("-c", staging.stage(scenario, Path(scratch)), "--seed", str(seed), "--time-to-teleport", "-1"),
            *("--vehroute-output", routes, "--vehroute-output.exit-times", "--vehroute-output.write-unfinished"),
            *("--vehroute-output.last-route", "--statistic-output", statistics, "--no-step-log", "--no-warnings"),
            about=scenario.net,
        )
        driven = []
        for route in (route for vehicle in xmlfile.children(routes, "vehicle") for route in vehicle.iter("route")):
            left = sum(not time.startswith("-") for time in route.get("exitTimes", "").split())
            driven.append(route.get("edges", "").split()[: left + 1])
        waiting = next(xmlfile.children(statistics, "vehicles")).get("waiting", "0")
    return Driven(driven, int(waiting))
