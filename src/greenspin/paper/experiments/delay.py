"""Experiment 7, which the paper lacks: does a lower H mean less delay for real vehicles?"""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from greenspin.control.interface import Settings
from greenspin.errors import SimulationError
from greenspin.io.sumo import xmlfile
from greenspin.paper.balance.movements import MovementModel
from greenspin.paper.experiments import style
from greenspin.sensing.layout import Layout, build_layout
from greenspin.sensing.observation import VIEW
from greenspin.simulation.check.log import read_log
from greenspin.simulation.check.replay import in_processes, replay
from greenspin.simulation.executors.executor import run_all
from greenspin.simulation.options import sumo_arguments
from greenspin.simulation.results.comparison import interval
from greenspin.simulation.scenarios.study import Study
from greenspin.simulation.spec import RunSpec

_EVERY = 5  # seconds between looks at the road
_COLOURS = {
    "existing": "#999999",
    "actuated": "#222222",
    "greedy": "#e69f00",
    "max-pressure": "#009e73",
    "advanced-pressure": "#cc79a7",
    "balance": "#d55e00",
    "greenspin": "#0072b2",
}


def plan(study: Study, controllers: Sequence[str], seeds: Sequence[int], end: float | None) -> list[RunSpec]:
    return [
        RunSpec(study.scenario, name, Settings(seed), end, detailed=False) for name in controllers for seed in seeds
    ]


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


def measure(study: Study, specs: Sequence[RunSpec], progress: Callable[[float], None]) -> dict[str, Any]:
    layout = build_layout(study.network)
    model = MovementModel.of(layout)
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        folders = [Path(scratch, str(index)) for index in range(len(specs))]
        runs = run_all(list(zip(specs, folders, strict=True)), progress=lambda share: progress(0.8 * share))
        if failed := next((run for run in runs if run["controller_failures"]), None):
            raise SimulationError(
                f"{failed['controller']} failed at {failed['first_failure']}, so it cannot be compared."
            )
        variances = [mean_variance(places, layout, model) for places in in_processes(record_places, specs, folders)]
    controllers = {}
    for name in dict.fromkeys(spec.controller for spec in specs):
        own = [index for index, spec in enumerate(specs) if spec.controller == name]
        delays, flatness = [runs[index]["delay"] for index in own], [variances[index] for index in own]
        controllers[name] = {
            "delay": float(np.mean(delays)),
            "by_seed": delays,
            "delay_interval": interval(delays),
            "H_q": float(np.mean(flatness)),
            "H_q_by_seed": flatness,
        }
    return {
        **{key: runs[0][key] for key in ("scenario", "begin", "end")},
        "seeds": sorted({spec.seed for spec in specs}),
        "caveats": list(study.scenario.notes.caveats),
        "controllers": controllers,
    }


def draw(results: dict[str, Any]) -> Figure:
    """Vehicles simulated in SUMO. (a) Mean delay, with a dot for each seed. (b) Delay against H_q as measured on the
    road: the variance of vehicles by the lane over a signal's approaches, averaged over signals and time.
    """
    figure = style.new_figure(3.0)
    bars, scatter = panels = figure.subplots(1, 2)
    for name, found in sorted(results["controllers"].items(), key=lambda item: -item[1]["delay"]):
        colour, delays = _COLOURS.get(name, "#56b4e9"), found["by_seed"]
        bars.barh(name, found["delay"], 0.7, color=colour, alpha=0.45)
        bars.plot(delays, [name] * len(delays), "o", color=colour)
        bars.annotate(f"{found['delay']:.1f}", (max(delays), name), (5, 0), textcoords="offset points", va="center")
        scatter.plot(found["H_q_by_seed"], delays, "o", color=colour, markersize=4.5)
    bars.set(xlabel="Delay (s a vehicle)")
    bars.margins(x=0.15)
    scatter.update_datalim([(0, 0)])
    scatter.margins(0.08)
    scatter.set(
        xlabel=r"Measured $H_\mathrm{q}$ per signal", ylabel="Delay (s a vehicle)", xlim=(0, None), ylim=(0, None)
    )
    # A dollar sign in a scenario's name would start a formula.
    style.title(panels, [results["scenario"].replace("$", r"\$")[:40], "Each run, in the same colours"])
    return figure
