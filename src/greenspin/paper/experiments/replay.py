"""H_q as it is on the road: a run's lights shown again in plain SUMO, with the vehicles' places written down."""

import csv
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import staging, xmlfile
from greenspin.io.sumo.tools import run_tool
from greenspin.network.programme import Phase, Programme
from greenspin.paper.balance.movements import MovementModel
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import VIEW
from greenspin.simulation.spec import RunSpec

_EVERY = 5  # seconds


def _programmes(log: Path, end: float) -> dict[str, Programme]:
    changes = defaultdict(list)
    with log.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            changes[row["signal"]].append((float(row["time"]), row["state"]))
    programmes = {}
    for signal, shown in changes.items():
        spans = pairwise([*shown, (end + 1, "")])
        phases = tuple(Phase(state, round(until - since, 3)) for (since, state), (until, _) in spans)
        programmes[signal] = Programme("replay", "static", phases, offset=shown[0][0])
    return programmes


def replay(spec: RunSpec, folder: Path) -> Path:
    """Repeat the run that wrote `folder`, and return the file of places. SUMO's trip records go beside it."""
    programmes = _programmes(folder / "signals.csv", spec.ends_at)
    sumo_programmes.write(folder / "replay.add.xml", programmes)
    config = staging.stage(spec.scenario, folder, programmes)
    staged = scenario_format.read([config])
    scenario_format.write(config, replace(staged, additional=(*staged.additional, folder / "replay.add.xml")))
    options = {
        "configuration-file": config.name,
        "seed": spec.seed,
        "end": spec.ends_at,
        "time-to-teleport": -1,
        "mesosim": "false",
        "no-warnings": "true",
        "fcd-output": "places.xml",
        "fcd-output.attributes": "lane,pos",
        "device.fcd.period": _EVERY,
        "tripinfo-output": "trips.xml",
    }
    words = (str(word) for name, value in options.items() for word in (f"--{name}", value))
    run_tool("sumo", *words, about=spec.scenario.config or spec.scenario.net, folder=folder)
    return folder / "places.xml"


def mean_variance(places: Path, layout: Layout, model: MovementModel) -> float:
    """H_q per signal, averaged over time. A vehicle in view counts on the approach that it is likeliest to join."""
    roads, index = layout.approaches, layout.network.lane_index
    approach_of = model.source[roads.first_turn[:-1]]
    values = []
    for moment in xmlfile.children(places, "timestep"):
        q = np.zeros(len(model.signal))
        for vehicle in moment.iter("vehicle"):
            lane = index.get(vehicle.get("lane", ""))
            if lane is not None and (target := roads.first_target[lane]) < roads.first_target[lane + 1]:
                distance = roads.lane_length[lane] - float(vehicle.get("pos", 0)) + roads.target_distance[target]
                q[approach_of[roads.target_queue[target]]] += distance <= VIEW
        values.append(model.variance(q))
    return float(np.mean(values)) / len(layout.signals)
