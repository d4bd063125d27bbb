"""Running several simulations at once, each in its own process."""

import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import greenspin
from greenspin.errors import GreenspinError, InputError, SimulationError
from greenspin.files import read_json
from greenspin.formats import sumo_tools
from greenspin.runs import worker
from greenspin.runs.spec import RunSpec

Job = tuple[RunSpec, Path]
"""What to run, and the folder to write."""
Progress = Callable[[float], None]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(jobs: Sequence[Job], workers: int | None = None, progress: Progress | None = None) -> list[dict[str, Any]]:
    """The metrics of each job, in order. The first failure or Ctrl-C stops them all."""
    pool, done = _Pool(), [0.0] * len(jobs)

    def run(index: int) -> dict[str, Any]:
        def report(share: float) -> None:
            done[index] = share
            if progress:
                progress(sum(done) / len(done))

        metrics = pool.run(*jobs[index], report)
        report(1.0)
        return metrics

    with ThreadPoolExecutor(workers or available_cores()) as threads:
        try:
            futures = [threads.submit(run, index) for index in range(len(jobs))]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
            return [future.result() for future in futures]
        finally:
            pool.stop()


class _Pool:
    def __init__(self) -> None:
        self._lock, self._stopped = threading.Lock(), False
        self._running: set[subprocess.Popen[str]] = set()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for process in self._running:
                process.kill()

    def run(self, spec: RunSpec, folder: Path, report: Progress) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(prefix="greenspin-") as name:
            scratch = Path(name)
            (scratch / worker.JOB).write_bytes(pickle.dumps((spec, folder.absolute())))
            with self._start(scratch) as process:
                for line in process.stdout or ():
                    report(float(line))
            with self._lock:
                self._running.discard(process)
            if process.returncode:
                raise _failure(spec, process.returncode, scratch)
        return read_json(folder / "metrics.json")

    def _start(self, scratch: Path) -> subprocess.Popen[str]:
        environment = sumo_tools.environment()
        paths = [str(Path(greenspin.__file__).parents[1]), environment.get("PYTHONPATH", "")]
        environment |= {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "OPENBLAS_NUM_THREADS": "1"}
        with self._lock, (scratch / worker.LOG).open("wb") as log:
            if self._stopped:
                raise SimulationError("The run was not started, because another had failed.")
            # In a session of its own, a worker leaves Ctrl-C to us.
            process = subprocess.Popen(
                [sys.executable, "-m", worker.__name__, str(scratch)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=scratch,
                env=environment,
                text=True,
                start_new_session=True,
            )
            self._running.add(process)
        return process


def _failure(spec: RunSpec, status: int, scratch: Path) -> GreenspinError:
    place = spec.scenario.config or spec.scenario.net
    log = (scratch / worker.LOG).read_text(errors="replace")
    said = (scratch / worker.MISTAKE).read_text(encoding="utf-8") if (scratch / worker.MISTAKE).exists() else ""
    if said and status == worker.BAD_INPUT:
        return InputError(said)
    if said and status == worker.SUMO_REFUSED:
        cause = " ".join((sumo_tools.errors_in(log) or said).split())
        cause = re.sub(re.escape(f"{scratch}{os.sep}") + r"(additional-\d+-)?", "", cause)
        return InputError(f"{place}: SUMO could not run it: {cause} Mend that and run again.")
    how = f"was ended by {signal.strsignal(-status) or -status}" if status < 0 else f"stopped with status {status}"
    last_words = " ".join(log.strip().splitlines()[-2:])
    return SimulationError(
        f"{place}: SUMO crashed under {spec.controller}, seed {spec.seed}: its process {how}. Nothing was written. "
        f"Check the free memory, and that the scenario runs in plain SUMO. {last_words}".strip()
    )
