"""`retime`, for Python and for the command line alike."""

import shlex
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from greenspin.api.runs import PathLike, Sources, source_paths
from greenspin.demand.result import Request
from greenspin.errors import InputError, unknown_name
from greenspin.files import read_json
from greenspin.folders import check_replaceable, output_folder
from greenspin.io.sumo import scenario as scenario_format
from greenspin.pages.report.build import write_report
from greenspin.pages.sheets.document import UNITS, Units
from greenspin.pages.sheets.page import write_schedule, write_sheets
from greenspin.retiming.deadline import Deadline
from greenspin.retiming.job import SUMMARY_NAME, RetimingJob
from greenspin.retiming.outcome import Outcome
from greenspin.retiming.problem import RetimingOptions
from greenspin.retiming.search import Progress
from greenspin.simulation.executors.executor import spreading
from greenspin.simulation.executors.resuming import resuming
from greenspin.simulation.scenarios.study import open_study
from greenspin.simulation.spec import RunSpec


@dataclass(frozen=True)
class Retiming:
    """`summary` is what `retime.json` holds."""

    summary: Mapping[str, Any] = field(repr=False)
    folder: Path

    def __str__(self) -> str:
        return "\n".join(self.summary["verdict"])


def retime(
    scenario: Sources = None,
    *,
    out: PathLike,
    min_cycle: int | None = None,
    max_cycle: int | None = None,
    lock: Iterable[str] = (),
    priority: Iterable[str] = (),
    corridors: Iterable[str] = (),
    keep_order: bool = False,
    units: str = "metric",
    counts: PathLike | None = None,
    match: PathLike | None = None,
    end: float | None = None,
    trials: int = 12,
    seeds: Iterable[int] = (1, 2, 3, 4, 5),
    minutes: float = 60.0,
    jobs: int | None = None,
    ray: str | None = None,
    progress: Progress | None = None,
) -> Retiming:
    """Find new cycles, splits, offsets and phase orders, and write them with their timing sheets into `out`.

    The search may run `trials` simulations; its result is then checked on `seeds`. Both stop after `minutes`.
    A corridor in `priority` or `corridors` is a street's name, or signal ids with commas between. With `counts`,
    the counted day is cut into periods and each gets a plan. `progress` is told the step and the share of it done.
    `ray` is the address of a Ray cluster to run the simulations on, or "local".
    """
    sources = source_paths(scenario)
    options = RetimingOptions(min_cycle, max_cycle, _names(lock), _names(priority), _names(corridors), keep_order)
    seeds, units = tuple(seeds), units.strip().lower()
    flags = [
        *{"min-cycle": min_cycle, "max-cycle": max_cycle, "lock": ",".join(options.lock) or None}.items(),
        *(("priority", name) for name in options.priority),
        *(("corridor", name) for name in options.corridors),
        *{"counts": counts, "match": match, "end": end, "units": units, "trials": trials, "minutes": minutes}.items(),
        ("seeds", ",".join(map(str, seeds)) or "none"),
    ]
    words = [*map(str, sources), *(f"--{name}={value}" for name, value in flags if value is not None)]
    command = shlex.join(["greenspin", "retime", *words, *["--keep-order"] * keep_order])
    if units not in UNITS:
        raise unknown_name("units", units, UNITS, "--units")
    job = RetimingJob(
        command, options, trials, seeds, jobs, progress or (lambda *_: None), partial(_publish, UNITS[units])
    )
    job.check(minutes)
    if (match and not counts) or (counts and end is not None):
        raise InputError("--match belongs with --counts, and --end without it. Leave one out.")
    target, tables = Path(out), [Path(path) for path in (counts, match) if path]
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        if counts and sources:
            source = scenario_format.read(sources)
        else:
            source = open_study(sources, None, Path(scratch)).scenario
        inputs = [*source.files, *tables]
        check_replaceable(target, inputs)
        options.check(source.read_network())
        if end is not None:
            source = replace(source, end=RunSpec(source, end=end).ends_at)
        with spreading(ray), output_folder(target, inputs) as folder, resuming(target) as store:
            deadline = Deadline(60 * minutes)
            if counts:
                request = Request(counts=Path(counts), match=Path(match) if match else None, simulate=False)
                job.run_day(source, request, store, deadline, folder)
                write_schedule(folder, source.name, read_json(folder / SUMMARY_NAME)["periods"])
            else:
                job.run(source, store, deadline, folder)
    return Retiming(read_json(target / SUMMARY_NAME), target)


def _publish(units: Units, folder: Path, outcome: Outcome) -> None:
    write_sheets(folder, outcome, units)
    if outcome.compared:
        write_report(folder)


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, names))
