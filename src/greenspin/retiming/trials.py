"""Simulations of candidate plans within a time budget, each kept so that an interrupted job can go on."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from greenspin.control.interface import Settings
from greenspin.coordination.model import SystemPattern
from greenspin.files import read_json
from greenspin.retiming.deadline import Deadline
from greenspin.retiming.feedback import Seen, turns_seen
from greenspin.retiming.problem import RetimingProblem
from greenspin.simulation.executors.executor import finished
from greenspin.simulation.executors.resuming import ResumeStore
from greenspin.simulation.spec import DRIVEN, RunSpec


class Trial(NamedTuple):
    """`system` is None for the existing plans."""

    system: SystemPattern | None
    seed: int
    delay: float
    turns: dict[int, Seen]


class Trials:
    """`seconds` is how long the last simulation took."""

    def __init__(
        self, problem: RetimingProblem, end: float, store: ResumeStore, deadline: Deadline, workers: int
    ) -> None:
        self.problem, self.end, self.store, self.deadline, self.workers = problem, end, store, deadline, workers
        self.done: list[Trial] = []
        self.seconds = 0.0

    def run(self, systems: Sequence[SystemPattern | None], seed: int) -> list[Trial]:
        """If the time runs out, those that had finished still count as `done`."""
        today = RunSpec(self.problem.simulated, "existing", Settings(seed), self.end, detailed=False, keep_routes=True)
        specs = [replace(today, plans=self.problem.changes(system)) for system in systems]
        folders = [self.store.folder_of(spec) for spec in specs]
        began = time.monotonic()
        try:
            if made := self.store.simulate(specs, self.workers, self.deadline.enforced()):
                self.seconds = (time.monotonic() - began) / math.ceil(made / self.workers)
        finally:
            trials = [
                self._read(system, seed, run) for system, run in zip(systems, folders, strict=True) if finished(run)
            ]
            self.done += trials
        return trials

    def _read(self, system: SystemPattern | None, seed: int, run: Path) -> Trial:
        delay = read_json(run / "metrics.json")["delay"]
        return Trial(system, seed, delay, turns_seen(self.problem.traffic, run / DRIVEN, self.end))
