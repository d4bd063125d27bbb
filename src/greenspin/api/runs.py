"""`run` and `compare`, for Python and for the command line alike."""

import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from greenspin.control.interface import NAMES, RUN_BY_SUMO, Settings
from greenspin.errors import InputError, unknown_name
from greenspin.files import read_json, write_json
from greenspin.folders import check_replaceable, output_folder
from greenspin.importing.own_plan import read_alternative
from greenspin.io.sumo.scenario_copy import with_plans
from greenspin.pages.report.build import write_report
from greenspin.simulation.executors.executor import run_all, spreading
from greenspin.simulation.executors.resuming import resuming
from greenspin.simulation.results.basis import Runs, basis
from greenspin.simulation.results.comparison import summarise
from greenspin.simulation.results.provenance import provenance
from greenspin.simulation.scenarios.study import Study, open_study
from greenspin.simulation.spec import Remote, RunSpec, Sensing

PathLike = str | os.PathLike[str]
Sources = PathLike | Sequence[PathLike] | None
MAX_RUNS = 10_000


@dataclass(frozen=True)
class Run:
    """`metrics` is what `metrics.json` holds. `folder` is None if nothing was kept."""

    metrics: Mapping[str, Any] = field(repr=False)
    folder: Path | None
    caveats: tuple[str, ...] = ()

    @property
    def delay(self) -> float:
        """Seconds a vehicle."""
        return self.metrics["delay"]

    def __str__(self) -> str:
        return f"{self.metrics['controller']} on {self.metrics['scenario']}: {self.delay:.1f} s of delay a vehicle."


@dataclass(frozen=True)
class Comparison:
    """`summary` is what `compare.json` holds. `folder` is None if nothing was kept."""

    summary: Mapping[str, Any] = field(repr=False)
    folder: Path | None
    caveats: tuple[str, ...] = ()

    @property
    def delay(self) -> dict[str, float]:
        """Each controller's seconds a vehicle, averaged over the seeds."""
        return {name: found["delay"] for name, found in self.summary["controllers"].items()}

    def __str__(self) -> str:
        return "\n".join(self.summary["verdict"] or [f"{name}: {delay:.1f} s" for name, delay in self.delay.items()])


def run(
    scenario: Sources = None,
    *,
    controller: str = "greenspin",
    seed: int = 1,
    end: float | None = None,
    teleport: float | None = None,
    rules: str | None = None,
    sensing: str = "cameras",
    policy: PathLike | None = None,
    out: PathLike | None = None,
    inflow: Mapping[str, float] | None = None,
    gui: bool = False,
    remote: str | None = None,
    loss: float = 0.0,
    lag: float = 0.0,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Simulate a scenario under one controller.

    `scenario` is a .sumocfg, a list of a network and its route files, or None for the built-in example. `end` is a
    time on the simulation clock. Stuck vehicles are teleported only after `teleport` seconds. `rules` are "open",
    unless the policy names others, or "street". With `out`, the
    results and a report are kept in that folder. `progress` is called with the share that is done. `remote` is the
    URL of a `greenspin serve` that makes the decisions; a share `loss` of its messages is lost, and its advice comes
    `lag` seconds late. `inflow` is a forecast in vehicles a second by road id, as `forecast_inflow` gives; the
    `greenspin` controller expects those flows until it has seen enough of the real ones.
    """
    if remote is None and (loss or lag):
        raise InputError("loss and lag belong to the line to a service. Add --remote URL.")
    line = None if remote is None else Remote(remote, loss, lag)
    (controller,), sensors, sources = _names([controller]), Sensing.parse(sensing), source_paths(scenario)
    with _opened(sources, policy, rules, out) as (study, folder, inputs):
        study.check_sensing(sensors)
        settings = Settings(seed, study.policy, inflow=study.checked_inflow(inflow or {}))
        spec = RunSpec(study.scenario, controller, settings, end, teleport, sensors, gui, remote=line)
        (metrics,) = run_all([(spec, folder)], progress=progress)
        flags = {"controller": controller, "seed": seed, **_flags(end, teleport, study.policy.rules, sensors, policy)}
        flags |= {"remote": remote, "loss": loss or None, "lag": lag or None}
        record = provenance("run", sources, flags, study.scenario, inputs)
        write_json(folder / "provenance.json", record | _basis(study, [metrics], policy))
        if out is not None:
            write_report(folder)
    return Run(metrics, None if out is None else Path(out), tuple(study.scenario.notes.caveats))


def compare(
    scenario: Sources = None,
    *,
    controllers: Iterable[str] = ("existing", "greenspin"),
    plans: Mapping[str, PathLike] | None = None,
    seeds: Iterable[int] = (1, 2, 3),
    end: float | None = None,
    teleport: float | None = None,
    rules: str | None = None,
    sensing: str = "cameras",
    policy: PathLike | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    ray: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Run each controller on each seed, `jobs` at a time, and compare them with `existing`, or else with the first.

    `plans` names files of one's own timing, each of which is one more column.
    `ray` is the address of a Ray cluster to run them on, or "local". With `out`, a comparison that was interrupted
    goes on from the runs that it had finished. The other arguments are those of `run`.
    """
    names, sensors, sources = _names(controllers), Sensing.parse(sensing), source_paths(scenario)
    files = _plan_files(plans or {})
    chosen = _seeds(seeds, len(names) + len(files))
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give the number of simulations to run at once, 1 or more.")
    with (
        _opened(sources, policy, rules, out, files.values()) as (study, folder, inputs),
        spreading(ray),
        resuming(Path(out or folder)) as store,
    ):
        study.check_sensing(sensors)
        # One controlled run goes first, so that a first start compiles once while SUMO's own runs use other cores.
        first = next(((name, chosen[0]) for name in names if name not in RUN_BY_SUMO), None)
        order = sorted(
            ((n, s) for n in names for s in chosen), key=lambda job: (job != first, job[0] not in RUN_BY_SUMO)
        )
        specs = [RunSpec(study.scenario, n, Settings(s, study.policy), end, teleport, sensors) for n, s in order]
        caveats = list(study.scenario.notes.caveats)
        for name, path in files.items():
            changes, volumes, _ = read_alternative(path, study.scenario, study.network)
            caveats += [f"The volumes in {path.name} were not simulated: all runs have the scenario's traffic."] * bool(
                volumes
            )
            planned = with_plans(study.scenario, study.network, changes, folder / f"{name}-scenario")
            order += [(name, seed) for seed in chosen]
            specs += [
                replace(specs[0], scenario=planned, controller="existing", settings=Settings(s, study.policy))
                for s in chosen
            ]
        folders = [folder / f"{name}-seed{seed}" for name, seed in order]
        store.simulate(specs, jobs, progress)
        for spec, own in zip(specs, folders, strict=True):
            shutil.copytree(store.folder_of(spec), own)
        metrics = {job: read_json(own / "metrics.json") for job, own in zip(order, folders, strict=True)}
        summary = summarise({name: [metrics[name, seed] for seed in chosen] for name in (*names, *files)})
        for name in summary["controllers"]:
            summary["controllers"][name]["runs"] = [f"{name}-seed{seed}" for seed in chosen]
        write_json(folder / "compare.json", summary)
        flags = _flags(end, teleport, study.policy.rules, sensors, policy)
        record = provenance(
            "compare", sources, {"controllers": names, "seeds": chosen, **flags}, study.scenario, inputs
        )
        record["command"] += "".join(f" --plan {shlex.quote(f'{name}={path}')}" for name, path in files.items())
        firsts = [metrics[name, chosen[0]] for name in summary["controllers"]]
        write_json(folder / "provenance.json", record | _basis(study, firsts, policy))
        for (name, seed), own in zip(order, folders, strict=True):
            command = provenance("run", sources, {"controller": name, "seed": seed, **flags}, study.scenario, ())
            alone = record if name in files else record | {"command": command["command"]}
            write_json(own / "provenance.json", alone | _basis(study, [metrics[name, seed]], policy))
        if out is not None:
            write_report(folder)
    return Comparison(summary, None if out is None else Path(out), tuple(caveats))


@contextmanager
def _opened(
    sources: list[Path], policy: PathLike | None, rules: str | None, out: PathLike | None, more: Iterable[Path] = ()
) -> Iterator[tuple[Study, Path, list[Path]]]:
    """The study, a folder for its results that becomes `out` on success, and the files that it rests on."""
    policy_file = None if policy is None else Path(policy)
    given = [*sources, *filter(None, [policy_file]), *more]
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        target = Path(scratch, "results") if out is None else Path(out)
        with output_folder(target, given) as folder:
            study = open_study(sources, policy_file, folder / "scenario")
            study = replace(study, policy=study.policy.under(rules))
            check_replaceable(target, study.scenario.files)
            yield study, folder, [*given, *study.scenario.files]


def source_paths(scenario: Sources) -> list[Path]:
    return [Path(scenario)] if isinstance(scenario, str | os.PathLike) else [Path(path) for path in scenario or ()]


def _names(controllers: Iterable[str]) -> list[str]:
    written = controllers.split(",") if isinstance(controllers, str) else controllers
    names = list(dict.fromkeys(str(name).strip().lower().replace("_", "-") for name in written if str(name).strip()))
    for name in names or [""]:
        if name not in NAMES:
            raise unknown_name("controller", name, NAMES)
    return names


def _plan_files(plans: Mapping[str, PathLike]) -> dict[str, Path]:
    """A plan's name becomes part of its folders' names."""
    taken = set(NAMES)
    for name in plans:
        if not re.fullmatch(r"\w[\w.-]{0,39}", name) or name.lower() in taken:
            raise InputError(f"--plan {name}: give each plan a name of letters and digits that no other column has.")
        taken.add(name.lower())
    return {name: Path(path) for name, path in plans.items()}


def _seeds(seeds: Iterable[int], controllers: int) -> list[int]:
    chosen = [seed for seed, _ in zip(seeds, range(MAX_RUNS + 1), strict=False)]
    if not 0 < len(chosen) * controllers <= MAX_RUNS:
        raise InputError(f"Give at least one seed, and no more than make {MAX_RUNS:,} runs.")
    if len(set(chosen)) < len(chosen):
        raise InputError("A seed is given twice, which would make the result look surer than it is. List each once.")
    return chosen


def _flags(
    end: float | None, teleport: float | None, rules: str, sensing: Sensing, policy: PathLike | None
) -> dict[str, Any]:
    """Rules and sensing are named even where they are the defaults, since a result depends on them so much."""
    return {"end": end, "teleport": teleport, "rules": rules, "sensing": sensing, "policy": policy}


def _basis(study: Study, runs: Runs, policy: PathLike | None) -> dict[str, dict[str, str]]:
    return {"basis": basis(runs, study.network, study.scenario.notes, None if policy is None else Path(policy))}
