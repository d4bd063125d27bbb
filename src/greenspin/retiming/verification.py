"""The scenario with new plans in force, and its check against the old on seeds that the search never saw."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from greenspin.control.interface import Settings
from greenspin.coordination.model import SystemPattern
from greenspin.files import read_json, write_json
from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.notes import keyed_plans
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.sumo.scenario_copy import copy_without_routes
from greenspin.retiming.deadline import OutOfTime
from greenspin.retiming.problem import RetimingProblem
from greenspin.simulation.executors.executor import finished
from greenspin.simulation.executors.resuming import ResumeStore
from greenspin.simulation.results.comparison import summarise
from greenspin.simulation.spec import RunSpec

PLANS_NAME = "plans.add.xml"
_TRAFFIC = ("vehicle", "trip", "flow", "person", "personFlow", "container", "containerFlow")


def write_scenario(problem: RetimingProblem, system: SystemPattern | None, folder: Path, utdf: str = "") -> Scenario:
    """A copy that holds all its files in `folder`, with the new plans in force and no timetable to replace them."""
    scenario, programmes = problem.scenario, problem.programmes(system)
    plans = {**scenario.notes.plans, **keyed_plans(problem.changes(system), programmes)}
    notes = replace(scenario.notes, plans=plans, utdf=utdf, retimings=scenario.notes.retimings + 1)
    folder.mkdir(parents=True, exist_ok=True)
    sumo_programmes.write(folder / PLANS_NAME, programmes)
    copy = copy_without_routes(scenario, folder)
    for path in copy.additional:
        root = xmlfile.read(path)
        kept = [e for e in root if e.tag != "wautJunction" or e.get("junctionID") not in programmes]
        if len(kept) < len(root):
            root[:] = kept
            ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    additional = [*copy.additional, folder / PLANS_NAME]
    traffic = ElementTree.Element("additional")
    traffic.extend([e for path in scenario.additional for e in xmlfile.read(path) if e.tag in _TRAFFIC])
    if len(traffic):  # The copies above leave it out.
        additional.append(folder / "further-traffic.add.xml")
        ElementTree.ElementTree(traffic).write(additional[-1], encoding="utf-8", xml_declaration=True)
    routes = tuple(
        Path(shutil.copyfile(path, folder / f"traffic-{n}.rou.xml{'.gz' * (path.suffix == '.gz')}"))
        for n, path in enumerate(scenario.routes, 1)
    )
    options = {**copy.options, **{k: v for k, v in scenario.options.items() if k in ("scale", "max-num-vehicles")}}
    made = replace(copy, routes=routes, additional=tuple(additional), options=options, notes=notes)
    return scenario_format.save(made, folder)


def check(
    problem: RetimingProblem,
    system: SystemPattern,
    seeds: Sequence[int],
    store: ResumeStore,
    workers: int,
    progress: Callable[[float], None],
    folder: Path,
) -> dict[str, Any] | None:
    """Write compare.json and its runs into `folder`, for as many seeds as the time allows. None if for none."""
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch, suppress(OutOfTime):
        scenarios = {"existing": problem.scenario, "retimed": write_scenario(problem, system, Path(scratch))}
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
