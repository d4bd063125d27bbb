"""Running several simulations at once, on this machine or on a Ray cluster, with the same results."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any

from greenspin.files import read_json
from greenspin.simulation.executors import cluster
from greenspin.simulation.executors.processes import Processes, Progress
from greenspin.simulation.executors.ray_tasks import RayTasks
from greenspin.simulation.spec import RunSpec

_LOOK_EVERY = 0.25  # s
Job = tuple[RunSpec, Path]
"""What to run, and the folder to write."""

_ray: ContextVar[ModuleType | None] = ContextVar("ray", default=None)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def places() -> int:
    """How many simulations `run_all` runs at once, unless it is told."""
    ray = _ray.get()
    return max(int(ray.cluster_resources().get("CPU", 0)), 1) if ray else available_cores()


@contextmanager
def spreading(ray: str | None = None) -> Iterator[None]:
    """Within the block, `run_all` uses the Ray cluster at this address, or a new one for "local".
    Without an address, it keeps to that of an enclosing block.
    """
    with cluster.connected(ray) if ray else nullcontext(_ray.get()) as connection:
        token = _ray.set(connection)
        try:
            yield
        finally:
            _ray.reset(token)


def finished(run: Path) -> bool:
    return (run / "metrics.json").is_file()


def run_all(jobs: Sequence[Job], workers: int | None = None, progress: Progress | None = None) -> list[dict[str, Any]]:
    """The metrics of each job, in order. The first failure, in a run or in `progress`, or Ctrl-C stops them all."""
    ray = _ray.get()
    pool, done = RayTasks(ray) if ray else Processes(), [0.0] * len(jobs)

    def run(index: int) -> dict[str, Any]:
        def report(share: float) -> None:
            done[index] = share
            if progress:
                progress(sum(done) / len(done))

        spec, folder = jobs[index]
        pool.run(spec, folder, report)
        report(1.0)
        return read_json(folder / "metrics.json")

    with ThreadPoolExecutor(workers or places()) as threads:
        try:
            futures = [threads.submit(run, index) for index in range(len(jobs))]
            waiting = set(futures)
            while waiting:  # Once polars is loaded, Ctrl-C no longer ends a wait that has no time limit.
                ended, waiting = wait(waiting, _LOOK_EVERY, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
            return [future.result() for future in futures]
        finally:
            pool.stop()
