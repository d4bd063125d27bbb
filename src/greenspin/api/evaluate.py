"""`evaluate`, for Python and for the command line alike."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from greenspin.api.runs import PathLike, Sources, source_paths
from greenspin.coordination.traffic import Traffic
from greenspin.errors import InputError
from greenspin.folders import check_replaceable, output_folder
from greenspin.importing.own_plan import read_plans
from greenspin.io.tables.csv_out import write_csv
from greenspin.pages.sheets.document import units_named, units_of
from greenspin.pages.sheets.package import Package
from greenspin.pages.sheets.page import write_sheets
from greenspin.retiming.appraisal import Appraisal
from greenspin.retiming.corridors import main_corridors
from greenspin.retiming.counted import PEAK_HOUR_FACTORS, counted
from greenspin.retiming.routes import journeys_of
from greenspin.simulation.scenarios.study import open_study
from greenspin.simulation.spec import RunSpec
from greenspin.timing.capacity import total
from greenspin.timing.links import Links
from greenspin.timing.standards import standard_named
from greenspin.timing.validation import faults

CAPACITY_NAME = "capacity.csv"
_IN_THE_WORKSHEET = ("short-yellow", "short-pedestrian-clearance")
_COLUMNS = ("signal", "movement", "flow", "capacity", "v_c", "delay", "los")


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
        source, network, end = study.scenario, study.network, RunSpec(study.scenario).ends_at
        changes = read_plans(own[0], source, network) if own else {}
        traffic, links = Traffic(network, journeys_of(source, end)), [Links(network, s) for s in network.signals]
        plans, counts = [network.plans[s.id] for s in network.signals], counted(source, network, traffic, phf)
        old = Appraisal(links, plans, range(len(links)), counts, rules)
        new = replace(old, plans=[changes.get(s.id, network.plans[s.id]) for s in network.signals]) if changes else old
        if not any(analysis.rows for analysis in new.analyses.values()):
            raise InputError(f"{source.config or source.net}: no route passes a signal. Check the route files.")
        verdict = _verdict(old, new, own[0].name if own else "", len(changes))
        findings = new.findings + [
            fault.at(f"signal {own.signal.id}", own.signal.id)
            for own, timing in zip(links, new.plans, strict=True)
            for fault in faults(own, timing)
            if fault.severity == "error" or fault.code not in _IN_THE_WORKSHEET
        ]
        rows = _rows(new)
        if out is not None:
            before, hours = old if changes else None, (source.begin, end)
            shown = shown or units_of(network)
            package = Package(source, traffic, before, new, shown, hours, verdict, findings, main_corridors(traffic))
            with output_folder(Path(out), [*sources, *own, *source.files]) as folder:
                write_csv(folder / CAPACITY_NAME, _COLUMNS, ([row[name] for name in _COLUMNS] for row in rows))
                write_sheets(folder, package)
    said = [f"{own.source}: {own.message}" for own in sorted(findings, key=lambda own: own.severity != "error")]
    verdict += [counts.basis, *source.notes.caveats]
    return Evaluation(rows, round(_delay(new), 2), verdict, said, None if out is None else Path(out))


def _delay(appraisal: Appraisal) -> float:
    return total("", [row for analysis in appraisal.analyses.values() for row in analysis.movements]).delay


def _verdict(old: Appraisal, new: Appraisal, file: str, changed: int) -> list[str]:
    def overloads(appraisal: Appraisal) -> int:
        return sum(row.over_capacity for analysis in appraisal.analyses.values() for row in analysis.movements)

    if not changed:
        said = f"Delay is {_delay(new):.1f} s a vehicle at a signal. Movements over capacity: {overloads(new)}."
        return [f"{file} has the timing that is in force already."] * bool(file) + [said]
    return [
        f"{file} changes {changed} of {len(new.plans)} signals. Delay goes from {_delay(old):.1f} to "
        f"{_delay(new):.1f} s a vehicle at a signal, "
        f"and movements over capacity from {overloads(old)} to {overloads(new)}."
    ]


def _rows(appraisal: Appraisal) -> list[dict[str, Any]]:
    return [
        {
            "signal": appraisal.links[n].signal.id,
            "movement": row.name,
            "flow": round(row.volume),
            "capacity": round(row.capacity),
            "v_c": round(row.ratio, 2),
            "delay": round(row.delay, 1),
            "los": row.level,
            "queue": round(row.queue, 1),
        }
        for n, analysis in appraisal.analyses.items()
        for row in analysis.rows
    ]
