"""Five-minute flows from a scenario's own demand."""

import tempfile
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import numpy as np

from greenspin.io.flows_npz import Flows
from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.scenario import DEFAULT_PERIOD, Scenario
from greenspin.io.sumo.tools import run_tool
from greenspin.network.model import Network

WINDOW = 300.0


def _trips(routed: Path, network: Network) -> Iterator[tuple[list[str], list[float]]]:
    """Each vehicle's roads, and when it would leave each at the speed limit."""
    lanes = {road.id: network.lanes[road.lanes[-1]] for road in network.roads}
    for vehicle in xmlfile.children(routed, "vehicle"):
        route, depart = vehicle.find("route"), vehicle.get("depart", "")
        if route is not None and depart[:1].isdigit():
            roads = route.get("edges", "").split()
            times = (lanes[road].length / max(lanes[road].speed, 0.1) for road in roads)
            yield roads, list(accumulate(times, initial=xmlfile.seconds(depart, str(routed))))[1:]


def flows_of(scenario: Scenario, network: Network, steps: int, seed: int) -> Flows:
    """The windows are spread evenly over the scenario's period, and overlap if it is short."""
    end = scenario.end or scenario.begin + DEFAULT_PERIOD
    files = {"--route-files": scenario.routes, "--additional-files": scenario.additional}
    if not scenario.routes:
        # Vehicles may also be written in additional files, but duarouter only routes those of route files.
        files = {"--route-files": scenario.additional}
    with tempfile.TemporaryDirectory(prefix="greenspin-") as folder:
        routed = Path(folder, "routed.rou.xml")
        run_tool(
            "duarouter",
            *(word for option, paths in files.items() if paths for word in (option, ",".join(map(str, paths)))),
            *("--net-file", scenario.net, "--output-file", routed, "--seed", str(seed)),
            *("--begin", f"{scenario.begin:f}", "--end", f"{end:f}"),
            *("--skip-new-routes", "--ignore-errors", "--unsorted-input", "--no-step-log", "--no-warnings"),
            about=scenario.config or scenario.net,
        )
        starts = np.linspace(scenario.begin, max(scenario.begin, end - WINDOW), steps)
        return Flows.count(_trips(routed, network), starts, WINDOW)
