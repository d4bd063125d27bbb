"""H_q as it is on the road: a run's lights shown again in plain SUMO, with the vehicles' places written down."""

from pathlib import Path

import numpy as np

from greenspin.io.sumo import xmlfile
from greenspin.paper.balance.movements import MovementModel
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import VIEW
from greenspin.simulation.check.log import read_log
from greenspin.simulation.check.replay import replay
from greenspin.simulation.options import sumo_arguments
from greenspin.simulation.spec import RunSpec

_EVERY = 5  # seconds


def record_places(spec: RunSpec, folder: Path) -> Path:
    """Repeat the run that wrote `folder`, and return the file of places. SUMO's trip records go beside it."""
    outputs = {"fcd-output": folder / "places.xml", "fcd-output.attributes": "lane,pos", "device.fcd.period": _EVERY}
    arguments = sumo_arguments(spec.seed, spec.ends_at, spec.teleport, folder / "trips.xml", outputs)
    replay(spec.scenario, read_log(folder / "signals.csv", spec.ends_at), arguments)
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
