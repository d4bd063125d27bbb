"""Keeping finished work, so that a command that was interrupted goes on from where it stopped."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import greenspin
from greenspin.errors import InputError
from greenspin.files import checksum, read_json, write_file, write_json
from greenspin.simulation.executors.executor import finished, run_all
from greenspin.simulation.executors.processes import Progress
from greenspin.simulation.spec import RunSpec

_MARK = "job.json"


class ResumeStore:
    """Work is known by what it rests on: its settings, the content of its files, and greenspin's own code.

    `resumed` says whether anything from an earlier command has been asked for.
    """

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not (folder / _MARK).is_file():
            raise InputError(f"{folder}: greenspin did not make this, and needs its name. Move it, or change --out.")
        write_file(folder / _MARK, "{}")
        self._folder, self._earlier, self.resumed = folder, set(folder.iterdir()), False

    def folder_of(self, spec: RunSpec, key: str = "") -> Path:
        scenario = spec.scenario
        contents = [checksum(path) for path in scenario.files if path != scenario.config]
        placeless = replace(scenario, net=Path(), routes=(), additional=(), config=None)
        described = repr((_code(), contents, len(scenario.routes), replace(spec, scenario=placeless), key))
        folder = self._folder / hashlib.sha256(described.encode()).hexdigest()[:16]
        self.resumed |= folder in self._earlier
        return folder

    def simulate(self, specs: Iterable[RunSpec], workers: int | None, progress: Progress | None) -> int:
        """Make each run in its `folder_of` unless it is finished, and say how many were made."""
        runs = {self.folder_of(spec): spec for spec in specs}
        jobs = [(spec, folder) for folder, spec in runs.items() if not finished(folder)]
        if jobs and progress:
            progress(0.0)
        run_all(jobs, workers, progress)
        return len(jobs)

    def value(self, spec: RunSpec, key: str, make: Callable[[], Any], complete: Callable[[], bool]) -> Any:
        """What `make` gave for this spec and key, now or before. It is stored only if `complete` afterwards."""
        path = self.folder_of(spec, key) / "value.json"
        if path.is_file():
            return read_json(path)["value"]
        value = make()
        if complete():
            write_json(path, {"value": value}, compact=True)
        return value


@contextmanager
def resuming(out: Path) -> Iterator[ResumeStore]:
    """The store beside `out`. It outlives the block only if that is cut short with something to go on from."""
    folder = out.resolve().with_name(f".{out.resolve().name}.unfinished")
    store, worth_keeping = ResumeStore(folder), False
    try:
        yield store
    except BaseException as error:
        worth_keeping = not isinstance(error, InputError) and any(folder.glob("*/*.json"))
        raise
    finally:
        if not worth_keeping:
            shutil.rmtree(folder, ignore_errors=True)


@cache
def _code() -> str:
    sources = sorted(Path(greenspin.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
