"""A folder of results, read. A single run is treated as a comparison of one controller on one seed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from greenspin.errors import InputError
from greenspin.files import read_json
from greenspin.simulation.results.comparison import summarise

Json = dict[str, Any]
_OURS = ("greenspin", "retimed")


@dataclass(frozen=True)
class Results:
    """`metrics` and `traffic` hold each controller's runs, seed by seed. `replayed` is its first run's folder."""

    summary: Json
    provenance: Json
    drawing: Json
    metrics: dict[str, list[Json]]
    traffic: dict[str, list[Json]]
    replayed: dict[str, Path]

    @property
    def baseline(self) -> str:
        return self.summary["baseline"]

    @property
    def names(self) -> list[str]:
        """The baseline, the featured controller, then the others."""
        return sorted(self.metrics, key=lambda name: (name != self.baseline, name not in _OURS))

    @property
    def featured(self) -> str:
        """The controller that the first screen speaks of: greenspin's own, whether or not it wins."""
        return self.names[:2][-1]


def read_results(folder: Path) -> Results:
    if (folder / "compare.json").is_file():
        summary = read_json(folder / "compare.json")
        runs = {name: [folder / run for run in found["runs"]] for name, found in summary["controllers"].items()}
    elif (folder / "metrics.json").is_file():
        only = read_json(folder / "metrics.json")
        summary, runs = summarise({only["controller"]: [only]}), {only["controller"]: [folder]}
    elif (folder / "retime.json").is_file():
        raise InputError(
            f"{folder}: retime compared no plans here, so there is nothing to report. "
            "Open timing-sheets.html, or give the folder of one period."
        )
    else:
        fault = "it holds neither compare.json nor metrics.json" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: {fault}. Give the folder that run, compare or retime wrote.")
    metrics = {name: [read_json(run / "metrics.json") for run in own] for name, own in runs.items()}
    for name, own in summarise(metrics)["controllers"].items():
        summary["controllers"][name] |= own  # The stored figures may be older than a measure, or than its definition.
    return Results(
        summary=summary,
        provenance=read_json(folder / "provenance.json"),
        drawing=read_json(runs[summary["baseline"]][0] / "map.json"),
        metrics=metrics,
        traffic={name: [read_json(run / "traffic.json") for run in own] for name, own in runs.items()},
        replayed={name: own[0] for name, own in runs.items()},
    )
