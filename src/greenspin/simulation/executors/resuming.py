"""Keeping finished runs, so that work that was interrupted goes on from where it stopped."""

import hashlib
import shutil
import uuid
from dataclasses import replace
from functools import cache
from pathlib import Path

import greenspin
from greenspin.errors import InputError
from greenspin.files import checksum
from greenspin.simulation.spec import RunSpec

_MARK = ".greenspin-shelf"


def shelf_beside(out: Path) -> Path:
    return out.resolve().with_name(f".{out.resolve().name}.resume")


class Shelf:
    """A run is known by what it rests on: its settings, the content of its files, and greenspin's own code."""

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not (folder / _MARK).exists():
            raise InputError(f"{folder}: greenspin did not make this, and needs its name. Move it, or change --out.")
        self._folder = folder

    def place_of(self, spec: RunSpec) -> Path:
        scenario = spec.scenario
        contents = [checksum(path) for path in scenario.files if path != scenario.config]
        placeless = replace(scenario, net=Path(), routes=(), additional=(), config=None)
        described = repr((_code(), contents, len(scenario.routes), replace(spec, scenario=placeless)))
        return self._folder / hashlib.sha256(described.encode()).hexdigest()[:32]

    def keep(self, run: Path, place: Path) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        (self._folder / _MARK).touch()
        scratch = shutil.copytree(run, self._folder / f"{uuid.uuid4().hex}.part")
        try:
            scratch.rename(place)
        except OSError:  # The same run was asked for twice.
            shutil.rmtree(scratch)

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


@cache
def _code() -> str:
    sources = sorted(Path(greenspin.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
