"""Simulations of candidate plans within a time budget, each kept so that an interrupted job can go on."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from greenspin.control.interface import Settings
from greenspin.coordination.model import Plan
from greenspin.files import read_json
from greenspin.retiming.brief import Brief
from greenspin.retiming.deadline import Deadline
from greenspin.retiming.feedback import Seen, turns_seen
from greenspin.simulation.executors.executor import finished
from greenspin.simulation.executors.resuming import ResumeStore
from greenspin.simulation.spec import DRIVEN, RunSpec


class Trial(NamedTuple):
    """`plan` is None for the existing programmes."""

    plan: Plan | None
    seed: int
    delay: float
    turns: dict[int, Seen]


class Trials:
    """`seconds` is how long the last simulation took."""

    def __init__(self, brief: Brief, end: float, store: ResumeStore, deadline: Deadline, workers: int) -> None:
        self.brief, self.end, self.store, self.deadline, self.workers = brief, end, store, deadline, workers
        self.done: list[Trial] = []
        self.seconds = 0.0

    def run(self, plans: Sequence[Plan | None], seed: int) -> list[Trial]:
        """If the time runs out, those that had finished still count as `done`."""
        today = RunSpec(self.brief.scenario, "existing", Settings(seed), self.end, detailed=False, keep_routes=True)
        specs = [replace(today, programmes=self.brief.changes(plan)) for plan in plans]
        folders = [self.store.folder_of(spec) for spec in specs]
        began = time.monotonic()
        try:
            if made := self.store.simulate(specs, self.workers, self.deadline.enforced()):
                self.seconds = (time.monotonic() - began) / math.ceil(made / self.workers)
        finally:
            trials = [self._read(plan, seed, run) for plan, run in zip(plans, folders, strict=True) if finished(run)]
            self.done += trials
        return trials

    def _read(self, plan: Plan | None, seed: int, run: Path) -> Trial:
        delay = read_json(run / "metrics.json")["delay"]
        return Trial(plan, seed, delay, turns_seen(self.brief.traffic, run / DRIVEN, self.end))
