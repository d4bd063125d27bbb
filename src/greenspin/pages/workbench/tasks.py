"""The slow work on an alternative: optimising it, checking it in SUMO, and packing it for the agency."""

import hashlib
import math
import shlex
import shutil
import tempfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from greenspin.errors import InputError
from greenspin.files import read_json, write_file, write_json
from greenspin.folders import output_folder
from greenspin.importing.own_plan import Alternative
from greenspin.io.settings import plan_file
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.sumo.scenario_copy import with_plans
from greenspin.pages.report.build import PAGE, write_report
from greenspin.pages.sheets.document import Units
from greenspin.pages.sheets.evaluated import write_evaluation
from greenspin.pages.sheets.package import Package
from greenspin.pages.workbench.alternatives import Alternatives
from greenspin.pages.workbench.setup import Setup
from greenspin.retiming import evaluation, verification
from greenspin.retiming.corridors import Corridor, main_corridors
from greenspin.retiming.deadline import Deadline
from greenspin.retiming.evaluation import Evaluator
from greenspin.retiming.options import RetimingOptions
from greenspin.retiming.outcome import write_for_machines
from greenspin.retiming.problem import problem_of
from greenspin.retiming.search import PatternSearch, Progress
from greenspin.retiming.trials import Trials
from greenspin.retiming.volumes import with_volumes
from greenspin.simulation.executors.executor import places
from greenspin.simulation.executors.resuming import ResumeStore
from greenspin.simulation.results.provenance import provenance
from greenspin.simulation.spec import RunSpec
from greenspin.timing.keying import keyed
from greenspin.timing.plan import Plan

_COMPARISON, _PROVENANCE = "compare.json", "provenance.json"


class Tasks:
    """`scratch` keeps runs for as long as the workbench is open, so the existing plan is simulated only once."""

    def __init__(self, evaluator: Evaluator, alternatives: Alternatives, setup: Setup, scratch: Path) -> None:
        self._evaluator, self._alternatives, self._sources = evaluator, alternatives, setup.sources
        self._scenario, self._network, self._end = evaluator.scenario, evaluator.network, evaluator.hours[1]
        self._options = RetimingOptions(crosswalks=setup.crosswalks, standard=setup.standard)
        self._check_end = RunSpec(self._scenario, end=setup.end).ends_at
        self._scratch, self._store = scratch, ResumeStore(scratch / "runs")

    def _ids(self, signals: Collection[int]) -> list[str]:
        return [self._network.signals[n].id for n in signals]

    def _with_volumes(self, alternative: Alternative, folder: Path) -> Scenario:
        counts = self._evaluator.counted.counts
        factors = {turn: own / counts[turn].volume for turn, own in alternative.volumes.items() if counts[turn].volume}
        return with_volumes(self._scenario, self._end, factors, folder) if factors else self._scenario

    def optimise(
        self, alternative: Alternative, corridor: Corridor, keep_cycles: bool, bands: bool, progress: Progress
    ) -> tuple[dict[str, Plan], list[str]]:
        """The plans that `retime` proposes from its flow model, and what it mended."""
        ids, plans = self._ids(corridor.signals), {**self._network.plans, **alternative.plans}
        timed = [name for name in ids if not plans[name].runs_free]
        held = [name for name in timed if name in alternative.locked]
        together = [name for name in timed if name not in held[1:]]
        options = replace(
            self._options,
            only=ids,
            lock=sorted(alternative.locked),
            corridors=[",".join(ids)] if corridor.directions else [],
            groups=[together] if len(together) > 1 and not keep_cycles else [],
            cycles={name: (round(plans[name].cycle),) * 2 for name in timed if keep_cycles},
            bandwidth=float(bands),
        )
        progress("Reading the traffic", 0.0)
        with tempfile.TemporaryDirectory(dir=self._scratch) as name:
            folder, loaded = Path(name), self._with_volumes(alternative, Path(name, "volumes"))
            scenario = (
                with_plans(loaded, self._network, alternative.plans, folder / "plans") if alternative.plans else loaded
            )
            problem = problem_of(scenario, self._end, options, folder)
            progress("Optimising (the first time also compiles)", 0.0)
            system = PatternSearch(
                Trials(problem, self._end, self._store, Deadline(math.inf), 1), 0, 0, progress
            ).best()
        changes = problem.changes(system)
        return changes, [f"Signal {own.signal}: {own.message}" for own in problem.mendings if own.signal in changes]

    def check_folder(self, name: str) -> Path:
        return self._alternatives.folder / "checks" / name

    @property
    def checks(self) -> list[str]:
        """The alternatives that have been checked."""
        return sorted(path.parent.name for path in self._alternatives.folder.glob(f"checks/[!.]*/{plan_file.NAME}"))

    def check(self, name: str, alternative: Alternative, chosen: Sequence[int], seeds: int, progress: Progress) -> str:
        """Returns the verdict. Where only some signals are `chosen`, SUMO runs the traffic round them."""
        progress("Reading the traffic", 0.0)
        network, end, target = self._network, self._check_end, self.check_folder(name)
        with (
            tempfile.TemporaryDirectory(dir=self._scratch) as scratch,
            output_folder(target, self._scenario.files) as folder,
        ):
            whole = scenario = replace(self._with_volumes(alternative, Path(scratch, "volumes")), end=end)
            if len(chosen) < len(network.signals):
                options = replace(self._options, only=self._ids(chosen))
                scenario = problem_of(whole, end, options, Path(scratch)).simulated
            simulating, workers = partial(progress, f"Simulating {2 * seeds} runs"), max(places() - 1, 1)
            numbers = range(1, seeds + 1)
            compared = verification.check(
                scenario, network, alternative.plans, numbers, self._store, workers, simulating, folder
            )
            assert compared, "Only a deadline leaves a check without runs."
            progress("Writing the report", 1.0)
            basis = verification.basis_of(folder, compared, network, self._scenario.notes)
            basis["traffic"] += " Trips were repeated or left out to match the edited volumes." * bool(
                alternative.volumes
            )
            basis["traffic"] += f" Only the traffic round {len(chosen)} signals was simulated." * (
                scenario is not whole
            )
            record = provenance("compare", (), {}, self._scenario, self._scenario.files)
            write_json(folder / _PROVENANCE, record | {"command": self._command(target, seeds), "basis": basis})
            write_file(folder / plan_file.NAME, self._checked_text(alternative))
            write_report(folder)
            progress("Writing the report", 1.0)
        return f"Checked {name}. {verification.in_words(compared)[0]}"

    def _command(self, folder: Path, seeds: int) -> str:
        """The same comparison, under the scenario's own traffic."""
        flags = {
            "controllers": "existing",
            "seeds": f"1-{seeds}",
            "end": self._check_end,
            "plan": f"new={folder / plan_file.NAME}",
        }
        return shlex.join(
            ["greenspin", "compare", *map(str, self._sources), *(f"--{n}={own}" for n, own in flags.items())]
        )

    @cached_property
    def _fingerprint(self) -> str:
        """Of the old timing and the counts, which a new import can change under the same name."""
        plans = [keyed(plan).model_dump_json() for plan in self._network.plans.values()]
        volumes = sorted((turn, round(count.volume)) for turn, count in self._evaluator.counted.counts.items())
        return hashlib.sha256(repr((plans, volumes)).encode()).hexdigest()[:16]

    def _checked_text(self, alternative: Alternative) -> str:
        text = self._alternatives.text_of(alternative._replace(locked=frozenset()))
        return f"# Checked against the old timing and counts with the checksum {self._fingerprint}.\n{text}"

    def checked(self, name: str, alternative: Alternative) -> Mapping[str, Any] | None:
        """A `current` check, which ran this very timing and traffic under any name, or else the last of this name."""
        if not (checks := self.checks):
            return None
        text = self._checked_text(alternative).encode()
        try:
            current = [own for own in checks if (self.check_folder(own) / plan_file.NAME).read_bytes() == text]
            name = current[0] if current and name not in current else name
            compared = read_json(self.check_folder(name) / _COMPARISON)
            traffic = read_json(self.check_folder(name) / _PROVENANCE)["basis"]["traffic"]
            minutes = round((compared["end"] - compared["begin"]) / 60, 1)
            old, new = (compared["controllers"][own] for own in ("existing", "retimed"))
            return {
                "name": name,
                "current": bool(current),
                "verdict": [*verification.in_words(compared), f"Each run covered {minutes:g} minutes.", traffic],
                "delay": {"old": old["delay"], "new": new["delay"]},
                "change": new["change"]["delay"],
            }
        except (InputError, OSError, LookupError):
            return None

    def package(
        self, name: str, alternative: Alternative, corridor: Corridor, chosen: Sequence[int], units: Units
    ) -> bytes:
        """A zip of what `retime` delivers, with sheets for the `chosen` signals."""
        evaluator, (changes, volumes, _) = self._evaluator, alternative
        old, new = (evaluator.appraisal(own, volumes, chosen) for own in ({}, changes))
        checked = self.checked(name, alternative)
        simulated = checked["verdict"] if checked and checked["current"] else []
        verdict = evaluation.verdict(old, new, f"Alternative {name}", len(changes))
        verdict += simulated or ["This timing has not been checked in SUMO."]
        verdict += ["The UTDF and the scenario have the new timing, but the volumes as they were."] * bool(volumes)
        shown = [corridor] if corridor.directions else []
        shown += [own for own in main_corridors(evaluator.traffic, shown) if set(own.signals) <= set(chosen)]
        package = Package(
            self._scenario, evaluator.traffic, old if changes else None, new, units, evaluator.hours, verdict,
            evaluation.all_findings(new, chosen), shown, volumes=volumes,
        )  # fmt: skip
        with tempfile.TemporaryDirectory(dir=self._scratch) as scratch:
            folder = Path(scratch, name)
            write_for_machines(folder, self._scenario, self._network, evaluator.journeys, changes, evaluator.hours)
            write_evaluation(folder, package)
            if checked and simulated:
                for file in (PAGE, _COMPARISON):
                    shutil.copyfile(self.check_folder(checked["name"]) / file, folder / file)
            return Path(shutil.make_archive(str(Path(scratch, ".package")), "zip", folder)).read_bytes()
