"""Simulations of candidate plans within a time budget, each kept so that an interrupted job can go on."""

import hashlib
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from greenspin.errors import InputError, SimulationError
from greenspin.files import read_json, write_json
from greenspin.formats import staging, sumo_programmes, sumo_tools
from greenspin.formats.scenario import Scenario
from greenspin.models.timing.model import Plan
from greenspin.network.programme import Programme
from greenspin.planning.brief import Brief
from greenspin.planning.feedback import Seen, turns_seen
from greenspin.runs.trips import read_trips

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

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def with_programmes(scenario: Scenario, programmes: Mapping[str, Programme], path: Path) -> Scenario:
    sumo_programmes.write(path, programmes)
    return replace(scenario, additional=(*scenario.additional, path))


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
        def one(plan: Plan | None) -> Trial:
            changes = self.brief.changes(plan)
            found = self.bench.kept(f"{seed} {changes}", lambda: self._simulate(changes, seed))
            self.seconds = found["seconds"]
            return Trial(plan, seed, found["delay"], {int(turn): Seen(*seen) for turn, seen in found["turns"].items()})

        threads = ThreadPoolExecutor(self.workers)
        try:
            for trial in threads.map(one, plans):
                self.done.append(trial)
        finally:
            threads.shutdown(cancel_futures=True)
        return self.done[len(self.done) - len(plans) :]

    def _simulate(self, programmes: Mapping[str, Programme], seed: int) -> dict[str, Any]:
        began, source = time.monotonic(), self.brief.scenario
        with tempfile.TemporaryDirectory(prefix="greenspin-") as name:
            scratch = Path(name)
            scenario = with_programmes(source, programmes, scratch / "plans.add.xml")
            trips, driven = scratch / "trips.xml", scratch / "driven.xml"
            command = [
                *(sumo_tools.sumo_home() / "bin" / "sumo", "-c", staging.stage(scenario, scratch, programmes)),
                *("--seed", seed, "--end", self.end, "--time-to-teleport", -1, "--mesosim", "false"),
                *("--xml-validation", "never", "--no-warnings", "--no-step-log", "--human-readable-time", "false"),
                *("--tripinfo-output", trips, "--tripinfo-output.write-unfinished"),
                *("--tripinfo-output.write-undeparted", "--vehroute-output", driven, "--vehroute-output.exit-times"),
                *("--vehroute-output.write-unfinished", "--vehroute-output.last-route"),
            ]
            try:
                done = subprocess.run(
                    list(map(str, command)),
                    capture_output=True,
                    cwd=scratch,
                    env=sumo_tools.environment(),
                    timeout=max(self.bench.left, 0.0),
                )
            except subprocess.TimeoutExpired as error:
                raise OutOfTime from error
            place, said = source.config or source.net, sumo_tools.errors_in(done.stderr.decode(errors="replace"))
            if done.returncode > 0:
                raise InputError(f"{place}: SUMO could not run it: {said} Mend that and run again.")
            # Ctrl-C makes SUMO close its files and leave as if it had finished.
            if done.returncode or b"Interrupt signal" in done.stdout + done.stderr:
                raise SimulationError(f"{place}: SUMO was stopped. Run the same command again to go on.")
            delay = read_trips(trips, self.end, ()).metrics(1.0)["delay"]
            turns = turns_seen(self.brief.traffic, driven, self.end)
        return {"delay": delay or 0.0, "turns": turns, "seconds": time.monotonic() - began}
