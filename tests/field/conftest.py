"""A small town with crossings, real services on loopback, and a watch on safety that knows only the town's plans."""

import os
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

import pytest

from greenspin.demand.synthetic import write_random_demand
from greenspin.field.setup import read_setup
from greenspin.io.sumo import net as sumo_net
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import tools as sumo_tools
from greenspin.io.sumo.scenario import Scenario
from greenspin.timing.timeline import timeline

YELLOW, ALL_RED, MIN_GREEN = 4, 2, 5


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    net, routes, config = folder / "town.net.xml", folder / "town.rou.xml", folder / "town.sumocfg"
    signals = ",".join(f"{column}{row}" for column in "ABC" for row in (0, 1))
    sumo_tools.run_tool(
        "netgenerate", "--grid", "--grid.x-number=3", "--grid.y-number=2", "--grid.length=160",
        "--grid.attach-length=160", f"--tls.set={signals}", f"--tls.yellow.time={YELLOW}",
        f"--tls.allred.time={ALL_RED}", "--no-turnarounds", "--sidewalks.guess", "--crossings.guess", "-o", net,
        about=folder,
    )  # fmt: skip
    write_random_demand(sumo_net.read(net), routes, vehicles_per_hour=2400, pedestrians_per_hour=200, end=300)
    scenario_format.write(config, Scenario("town", net, (routes,), end=200))
    return config


@pytest.fixture(scope="session")
def greedy(town):
    return read_setup([town], "greedy", None, town.parent, shadow=False)


@pytest.fixture(scope="session")
def predictive(town):
    return read_setup([town], "greenspin", None, town.parent, shadow=False)


@dataclass
class Service:
    url: str
    process: subprocess.Popen


@pytest.fixture(scope="session")
def serving(town):
    @contextmanager
    def start(*flags, controller="greedy", port=0, token=""):
        command = ["-m", "greenspin", "serve", town, "--port", port, "--controller", controller, *flags]
        environment = os.environ | {"GREENSPIN_TOKEN": token}
        with subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.PIPE, env=environment) as process:
            try:
                yield Service(process.stdout.readline().decode().split()[-1], process)
            finally:
                process.terminate()

    return start


@pytest.fixture(scope="session")
def breaches(greedy):
    """Given one signal's number and its state in each second, the rules of the town that those states break."""
    network = greedy.layout.network

    def find(number, states):
        signal, found = network.signals[number], []
        walks = [network.movements[link[0]].crossing is not None for link in signal.links]
        for link, letters in enumerate(zip(*states, strict=True)):
            spells = [(colour, len(list(run))) for colour, run in groupby("".join(letters).replace("g", "G"))]
            for n in range(1, len(spells)):
                (before, held), (after, _) = spells[n - 1], spells[n]
                cut = n > 1 and held < {"G": MIN_GREEN, "y": YELLOW}.get(before, 0)
                if cut or (before + after == "Gr" and not walks[link]):
                    found.append(f"link {link}: {before} for {held} s, then {after}")
        phases = [interval.lights.decode() for interval in timeline(network.plans[signal.id])]
        for i, j in signal.crossing_foes:
            if not any(state[i] in "Gg" and state[j] in "Gg" for state in phases):
                found += [
                    f"{time} s: link {j} is green too soon after {i}"
                    for time, state in enumerate(states)
                    if state[j] in "Gg" and any(past[i] in "Gg" for past in states[max(time - YELLOW, 0) : time + 1])
                ]
        return found

    return find
