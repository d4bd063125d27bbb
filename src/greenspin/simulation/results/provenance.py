"""How to repeat a run, stored beside its results as `provenance.json`."""

import platform
import shlex
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import greenspin
from greenspin.files import checksum
from greenspin.io.sumo.scenario import Scenario


def provenance(
    verb: str, sources: Sequence[Path], options: Mapping[str, object], scenario: Scenario, inputs: Iterable[Path]
) -> dict[str, Any]:
    """`options` are the command's flags, without dashes; those that are None are left out."""
    flags = [word for name, value in options.items() if value is not None for word in (f"--{name}", _written(value))]
    versions = {name: metadata.version(name) for name in ("eclipse-sumo", "numpy", "numba")}
    files = [path for path in dict.fromkeys(path.absolute() for path in inputs) if path.is_file()]
    return {
        "command": shlex.join(["greenspin", verb, *map(str, sources), *flags]),
        "versions": {"greenspin": greenspin.__version__, "python": platform.python_version(), **versions},
        "inputs": [{"file": path.name, "sha256": checksum(path)} for path in files],
        "caveats": list(scenario.notes.caveats),
        "credit": scenario.notes.credit,
    }


def _written(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)
