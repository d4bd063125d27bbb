"""Simulations of candidate plans within a time budget, each kept so that an interrupted job can go on."""

import hashlib
import math
import shutil
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from greenspin.control.interface import Settings
from greenspin.coordination.model import Plan
from greenspin.errors import InputError
from greenspin.files import read_json, write_json
from greenspin.retiming.brief import Brief
from greenspin.retiming.feedback import Seen, turns_seen
from greenspin.simulation.executors.executor import run_all
from greenspin.simulation.executors.processes import Progress
from greenspin.simulation.spec import DRIVEN, RunSpec

_MARK = "job.json"


class OutOfTime(Exception):
    """The time budget ended during a simulation."""


class Workbench:
    """A folder of finished steps, and the clock. Steps of a job with another `identity` are thrown away."""

    def __init__(self, folder: Path, identity: str, seconds: float) -> None:
        self.folder, self.seconds, self._began = folder.absolute(), seconds, time.monotonic()
        if self.folder.exists() and not (self.folder / _MARK).is_file():
            raise InputError(f"{folder}: greenspin needs this name for its unfinished work. Choose another --out.")
        if self.folder.exists() and read_json(self.folder / _MARK).get("job") != digest(identity):
            self.clear()
        self.resumed = self.folder.exists()
        write_json(self.folder / _MARK, {"job": digest(identity)})

    @property
    def left(self) -> float:
        return self.seconds - (time.monotonic() - self._began)

    def kept(self, key: str, make: Callable[[], Any], complete: Callable[[], bool] = lambda: True) -> Any:
        """What `make` gave for this key, now or before. It is stored only if `complete` afterwards."""
        path = self.folder / f"{digest(key)}.json"
        if path.is_file():
            return read_json(path)["value"]
        value = make()
        if complete():
            write_json(path, {"value": value}, compact=True)
        return value

    def simulate(self, runs: Mapping[Path, RunSpec], workers: int, progress: Progress | None = None) -> int:
        """Make the runs that are not yet `finished`, and say how many those were."""

        def watch(share: float) -> None:
            if self.left <= 0:
                raise OutOfTime
            if progress:
                progress(share)

        if jobs := [(spec, folder) for folder, spec in runs.items() if not finished(folder)]:
            watch(0.0)
            run_all(jobs, workers, watch)
        return len(jobs)

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def finished(run: Path) -> bool:
    return (run / "metrics.json").is_file()


class Trial(NamedTuple):
    """`plan` is None for the existing programmes."""

    plan: Plan | None
    seed: int
    delay: float
    turns: dict[int, Seen]


class Trials:
    """`seconds` is how long the last simulation took."""

    def __init__(self, brief: Brief, end: float, bench: Workbench, workers: int) -> None:
        self.brief, self.end, self.bench, self.workers = brief, end, bench, workers
        self.done: list[Trial] = []
        self.seconds = 0.0

    def run(self, plans: Sequence[Plan | None], seed: int) -> list[Trial]:
        """If the time runs out, those that had finished still count as `done`."""
        today = RunSpec(self.brief.scenario, "existing", Settings(seed), self.end, detailed=False, keep_routes=True)
        specs = [replace(today, programmes=self.brief.changes(plan)) for plan in plans]
        folders = [self.bench.folder / digest(f"{seed} {spec.programmes}") for spec in specs]
        began = time.monotonic()
        try:
            if made := self.bench.simulate(dict(zip(folders, specs, strict=True)), self.workers):
                self.seconds = (time.monotonic() - began) / math.ceil(made / self.workers)
        finally:
            trials = [self._read(plan, seed, run) for plan, run in zip(plans, folders, strict=True) if finished(run)]
            self.done += trials
        return trials

    def _read(self, plan: Plan | None, seed: int, run: Path) -> Trial:
        delay = read_json(run / "metrics.json")["delay"]
        return Trial(plan, seed, delay, turns_seen(self.brief.traffic, run / DRIVEN, self.end))
