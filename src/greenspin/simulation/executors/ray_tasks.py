"""Running simulations as Ray tasks. Files travel with the task, so the nodes need share no disk."""

import os
import tempfile
import threading
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from greenspin.errors import GreenspinError, SimulationError
from greenspin.files import write_file
from greenspin.simulation.executors.processes import Processes, Progress
from greenspin.simulation.spec import RunSpec

Files = dict[Path, bytes]


class RayTasks:
    """Ray runs a task again if its node is lost."""

    def __init__(self, ray: ModuleType) -> None:
        self._ray, self._task = ray, ray.remote(num_cpus=1, max_retries=3)(_run_on_node)
        self._lock, self._stopped = threading.Lock(), False
        self._running: set[Any] = set()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for task in self._running:
                self._ray.cancel(task, force=True)

    def run(self, spec: RunSpec, folder: Path, report: Progress) -> None:
        with self._lock:
            if self._stopped:
                raise SimulationError("The run was not started, because another had failed.")
            task = self._task.remote(spec, {path: path.read_bytes() for path in spec.scenario.files})
            self._running.add(task)
        try:
            while not self._ray.wait([task], timeout=1)[0]:
                report(0.0)  # A node tells nothing until it is done, but the caller may want to stop.
            result = self._ray.get(task)
        except self._ray.exceptions.RayError as error:
            raise SimulationError(
                f"Ray could not run {spec.controller}, seed {spec.seed}. Check that every node has this version of "
                f"greenspin. {str(error).strip().splitlines()[-1]}"
            ) from error
        with self._lock:
            self._running.discard(task)
        if isinstance(result, GreenspinError):
            raise result
        for name in sorted(result, key=lambda name: name.name == "metrics.json"):  # It marks a run as whole.
            write_file(folder / name, result[name])


def _run_on_node(spec: RunSpec, inputs: Files) -> Files | GreenspinError:
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        folder = Path(scratch, "run")
        if not all(path.is_file() and path.read_bytes() == content for path, content in inputs.items()):
            spec = unpacked(spec, inputs, Path(scratch, "scenario"))
        try:
            Processes().run(spec, folder, lambda share: None)
        except GreenspinError as error:
            return error
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def unpacked(spec: RunSpec, inputs: Files, folder: Path) -> RunSpec:
    """The same run on a copy of its files, which keep their places relative to each other."""
    root = os.path.commonpath([os.path.normpath(path.parent) for path in inputs])
    moved = {path: folder / os.path.relpath(path, root) for path in inputs}
    for path, content in inputs.items():
        write_file(moved[path], content)
    old = spec.scenario
    routes, additional = (tuple(moved[path] for path in paths) for paths in (old.routes, old.additional))
    config = moved[old.config] if old.config else None
    return replace(spec, scenario=replace(old, net=moved[old.net], routes=routes, additional=additional, config=config))
