"""The check of new plans against the old, on seeds that the search never saw."""

import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from greenspin.control.interface import Settings
from greenspin.files import read_json, write_json
from greenspin.io.sumo.notes import Notes
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.sumo.scenario_copy import with_plans
from greenspin.network.model import Network
from greenspin.retiming.deadline import OutOfTime
from greenspin.simulation.executors.executor import finished
from greenspin.simulation.executors.resuming import ResumeStore
from greenspin.simulation.results.basis import basis
from greenspin.simulation.results.comparison import summarise
from greenspin.simulation.spec import RunSpec
from greenspin.timing.plan import Plan, TimedNetwork


def check(
    scenario: Scenario,
    network: Network,
    changes: Mapping[str, Plan],
    seeds: Sequence[int],
    store: ResumeStore,
    workers: int,
    progress: Callable[[float], None],
    folder: Path,
) -> dict[str, Any] | None:
    """Write compare.json and its runs into `folder`, for as many seeds as the time allows. None if for none."""
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch, suppress(OutOfTime):
        retimed = with_plans(scenario, network, changes, Path(scratch))
        scenarios = {"existing": scenario, "retimed": retimed}
        specs = {(n, seed): RunSpec(scenarios[n], "existing", Settings(seed)) for seed in seeds for n in scenarios}
        runs = {label: store.folder_of(spec) for label, spec in specs.items()}
        store.simulate(specs.values(), workers, progress)
    if not (paired := [seed for seed in seeds if all(finished(runs[name, seed]) for name in scenarios)]):
        return None
    metrics: dict[str, list[dict[str, Any]]] = {name: [] for name in scenarios}
    for (name, seed), run in runs.items():
        if seed in paired:
            copy = shutil.copytree(run, folder / f"{name}-seed{seed}")
            metrics[name].append(read_json(run / "metrics.json") | {"controller": name})
            write_json(copy / "metrics.json", metrics[name][-1])
    summary = summarise(metrics)
    for name in scenarios:
        summary["controllers"][name]["runs"] = [f"{name}-seed{seed}" for seed in paired]
    write_json(folder / "compare.json", summary)
    return summary


def basis_of(folder: Path, compared: Mapping[str, Any], network: TimedNetwork, notes: Notes) -> dict[str, str]:
    runs = [read_json(folder / own["runs"][0] / "metrics.json") for own in compared["controllers"].values()]
    return basis(runs, network, notes)


def in_words(compared: Mapping[str, Any]) -> list[str]:
    sentence = compared["verdict"][0].replace("retimed", "the new plan")
    return [sentence[0].upper() + sentence[1:], *compared["verdict"][1:]]
