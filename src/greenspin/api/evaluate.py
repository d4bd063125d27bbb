"""`evaluate`, for Python and for the command line alike."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from greenspin.api.runs import PathLike, Sources, source_paths
from greenspin.errors import InputError
from greenspin.folders import check_replaceable, output_folder
from greenspin.importing.own_plan import Alternative, read_alternative
from greenspin.pages.sheets.document import units_named, units_of
from greenspin.pages.sheets.evaluated import write_evaluation
from greenspin.pages.sheets.package import Package
from greenspin.retiming.corridors import main_corridors
from greenspin.retiming.counted import PEAK_HOUR_FACTORS
from greenspin.retiming.evaluation import Evaluator, all_findings, capacity_rows, mean_delay, verdict
from greenspin.simulation.scenarios.study import open_study
from greenspin.timing.standards import standard_named


@dataclass(frozen=True)
class Evaluation:
    """`rows` are those of `capacity.csv`, each also with its `queue` in metres. `delay` is in seconds at a signal.

    `findings` are sentences on what needs attention. `folder` is None if nothing was kept.
    """

    rows: Sequence[Mapping[str, Any]] = field(repr=False)
    delay: float
    verdict: Sequence[str] = field(repr=False)
    findings: Sequence[str] = field(repr=False)
    folder: Path | None

    def __str__(self) -> str:
        return "\n".join(self.verdict)


def evaluate(
    scenario: Sources = None,
    *,
    plan: PathLike | None = None,
    out: PathLike | None = None,
    standard: str = "nchrp731",
    walking_speed: float | None = None,
    walk: float | None = None,
    phf: float | None = None,
    units: str = "source",
) -> Evaluation:
    """Analyse each signal's capacity by the Highway Capacity Manual, and check its safety times. Nothing is simulated.

    `plan` is a plan file, a workbook of timing sheets or a UTDF, whose timing replaces the scenario's. `phf` is a
    peak-hour factor for all movements. With `out`, that folder gets `capacity.csv`, timing sheets and a plan file.
    """
    rules, shown = standard_named(standard, walking_speed, walk), units_named(units)
    if phf is not None and not PEAK_HOUR_FACTORS[0] <= phf <= PEAK_HOUR_FACTORS[1]:
        raise InputError(f"--phf {phf:g}: give a peak-hour factor from {PEAK_HOUR_FACTORS[0]:g} to 1.")
    sources, own = source_paths(scenario), [Path(plan)] if plan is not None else []
    if out is not None:
        check_replaceable(Path(out), [*sources, *own])
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        study = open_study(sources, None, Path(scratch))
        source, network, everyone = study.scenario, study.network, range(len(study.network.signals))
        changes, volumes, _ = read_alternative(own[0], source, network) if own else Alternative()
        evaluator = Evaluator(source, network, rules, phf)
        old = evaluator.appraisal({}, volumes, everyone)
        new = evaluator.appraisal(changes, volumes, everyone) if changes else old
        if not any(analysis.rows for analysis in new.analyses.values()):
            raise InputError(f"{source.config or source.net}: no route passes a signal. Check the route files.")
        judged, findings = verdict(old, new, own[0].name if own else "", len(changes)), all_findings(new, everyone)
        if out is not None:
            package = Package(
                source, evaluator.traffic, old if changes else None, new, shown or units_of(network), evaluator.hours,
                judged, findings, main_corridors(evaluator.traffic), volumes=volumes,
            )  # fmt: skip
            with output_folder(Path(out), [*sources, *own, *source.files]) as folder:
                write_evaluation(folder, package)
    said = [f"{own.source}: {own.message}" for own in sorted(findings, key=lambda own: own.severity != "error")]
    judged += [new.counted.basis, *source.notes.caveats]
    return Evaluation(capacity_rows(new), round(mean_delay(new), 2), judged, said, None if out is None else Path(out))
