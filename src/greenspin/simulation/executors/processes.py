"""Running simulations on this machine, each in a process of its own."""

import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

import greenspin
from greenspin.errors import GreenspinError, InputError, SimulationError
from greenspin.folders import check_room
from greenspin.io.sumo import tools as sumo_tools
from greenspin.simulation.executors import worker
from greenspin.simulation.spec import RunSpec

Progress = Callable[[float], None]


class Processes:
    def __init__(self) -> None:
        self._lock, self._stopped = threading.Lock(), False
        self._running: set[subprocess.Popen[str]] = set()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for process in self._running:
                process.kill()

    def run(self, spec: RunSpec, folder: Path, report: Progress) -> None:
        with tempfile.TemporaryDirectory(prefix="greenspin-") as name:
            scratch = Path(name)
            (scratch / worker.JOB).write_bytes(pickle.dumps((spec, folder.absolute())))
            with self._start(scratch) as process:
                for line in process.stdout or ():
                    report(float(line))
            with self._lock:
                self._running.discard(process)
            if process.returncode:
                check_room(scratch)
                raise _failure(spec, process.returncode, scratch)

    def _start(self, scratch: Path) -> subprocess.Popen[str]:
        environment = sumo_tools.environment()
        paths = [str(Path(greenspin.__file__).parents[1]), environment.get("PYTHONPATH", "")]
        environment |= {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "OPENBLAS_NUM_THREADS": "1"}
        with self._lock, (scratch / worker.LOG).open("wb") as log:
            if self._stopped:
                raise SimulationError("The run was not started, because another had failed.")
            # In a session of its own, or on Windows a group, a worker leaves Ctrl-C to us.
            process = subprocess.Popen(
                [sys.executable, "-m", worker.__name__, str(scratch)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=scratch,
                env=environment,
                text=True,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._running.add(process)
        return process


def _failure(spec: RunSpec, status: int, scratch: Path) -> GreenspinError:
    place = spec.scenario.config or spec.scenario.net
    log = (scratch / worker.LOG).read_text("utf-8", errors="replace")
    said = (scratch / worker.MISTAKE).read_text(encoding="utf-8") if (scratch / worker.MISTAKE).exists() else ""
    if said and status == worker.BAD_INPUT:
        return InputError(said)
    if said and status == worker.STOPPED:
        return SimulationError(said)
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
