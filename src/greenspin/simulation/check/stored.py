"""The runs in a folder of results, each with the scenario and the policy that it was made with."""

import shlex
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from greenspin.errors import InputError
from greenspin.files import checksum, read_json
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.scenario import CONFIG_NAME, Scenario

_NEEDED = {"controller": str, "seed": int, "begin": float, "end": float, "delay": float, "vehicles": int}


class StoredRun(NamedTuple):
    """A run is `in_comparison` if it was found as part of one, and not asked for by its own folder."""

    folder: Path
    metrics: dict[str, Any]
    scenario: Scenario
    policy: Path | None
    teleport: float | None
    sumo_version: str
    in_comparison: bool


def find_runs(folder: Path, sources: Sequence[Path] = (), policy: Path | None = None) -> list[StoredRun]:
    """`sources` and `policy` stand in for files that have moved."""
    if not (runs := sorted(path.parent for path in folder.absolute().rglob("metrics.json"))):
        fault = "it holds no run" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: {fault}. Give a folder that run or compare wrote, or retime with --seeds.")
    return [_stored(run, sources, policy, alone=run == folder.absolute()) for run in runs]


def _stored(run: Path, sources: Sequence[Path], policy: Path | None, alone: bool) -> StoredRun:
    metrics = read_json(run / "metrics.json")
    home = run.parent if (run.parent / "compare.json").is_file() else run
    record = read_json(home / "provenance.json")
    try:
        metrics |= {key: kind(metrics[key]) for key, kind in _NEEDED.items()}
        words, version = shlex.split(record["command"])[2:], record["versions"]["eclipse-sumo"]
        hashes = {entry["sha256"] for entry in record["inputs"]}
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{run}: metrics.json or provenance.json is damaged ({error!r}). Run it again.") from error
    flags = dict(pairwise(words))

    def located(written: str) -> Path:
        """The command ran in some folder: this one, or likely one above the results."""
        return next((base / written for base in (Path(), *run.parents) if (base / written).exists()), Path(written))

    def unchanged(paths: Iterable[Path], flag: str) -> None:
        for path in paths:
            if not path.exists() or (path.is_file() and checksum(path) not in hashes):
                fault = "has changed since the run" if path.exists() else "is not there"
                raise InputError(f"{path} {fault}, so {run} cannot be checked. Give the original with {flag}.")

    def original() -> Scenario:
        made = home / "scenario"  # The example, an import, or synthetic traffic.
        if (made / CONFIG_NAME).is_file() and not sources:
            scenario = scenario_format.read([made])
        else:
            paths = list(sources) or [located(word) for word in takewhile(lambda word: word[:2] != "--", words)]
            unchanged((path for path in paths or [made] if not path.exists()), "--scenario")
            scenario = scenario_format.read(paths)
            scenario = replace(scenario, routes=scenario.routes or tuple(made.glob("*.rou.xml*")))
        # A configuration that has moved may name its files differently.
        unchanged((path for path in scenario.files if not (sources and path == scenario.config)), "--scenario")
        return scenario

    def retimed() -> Scenario:
        """A retiming keeps a copy of its scenario, with the new plans in a file of their own."""
        copy = scenario_format.read([home])
        if metrics["controller"] != "existing":
            return copy
        with suppress(*[InputError] * (not sources)):
            return original()
        return replace(copy, additional=tuple(path for path in copy.additional if path.name != "plans.add.xml"))

    policy = policy or (located(flags["--policy"]) if "--policy" in flags else None)
    unchanged([policy] if policy else [], "--policy")
    if (planned := home / f"{run.name.rpartition('-seed')[0]}-scenario").is_dir():  # A column of compare --plan.
        scenario = scenario_format.read([planned])
    else:
        scenario = retimed() if (home / "retime.json").is_file() else original()
    teleport = float(flags["--teleport"]) if "--teleport" in flags else None
    return StoredRun(run, metrics, scenario, policy, teleport, version, home != run and not alone)
