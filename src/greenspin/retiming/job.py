"""One retiming: the search, its check on new seeds, and a day's periods. It writes all but the pages."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from greenspin.coordination.model import SystemPattern
from greenspin.demand.build import add_demand
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.files import read_json, write_json
from greenspin.io.counts import reading as counts_format
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.tables import clock
from greenspin.retiming.day_periods import day_periods
from greenspin.retiming.deadline import Deadline
from greenspin.retiming.outcome import Outcome
from greenspin.retiming.problem import RetimingOptions, RetimingProblem
from greenspin.retiming.routes import journeys_of
from greenspin.retiming.search import SEARCH_SEEDS, PatternSearch, Progress
from greenspin.retiming.trials import Trial, Trials
from greenspin.retiming.verification import check
from greenspin.simulation.executors.executor import places
from greenspin.simulation.executors.resuming import ResumeStore
from greenspin.simulation.results.provenance import provenance
from greenspin.simulation.spec import MAX_SEED, RunSpec

SUMMARY_NAME = "retime.json"
MOST_TRIALS, MOST_SEEDS, MOST_MINUTES = 1000, 100, 7 * 24 * 60


@dataclass(frozen=True)
class RetimingJob:
    """`publish` adds the pages to a folder that holds everything else of an outcome."""

    command: str
    options: RetimingOptions
    trials: int
    seeds: Sequence[int]
    jobs: int | None
    progress: Progress
    publish: Callable[[Path, Outcome], None]

    def check(self, minutes: float) -> None:
        if self.trials == 1 or not 0 <= self.trials <= MOST_TRIALS:
            raise InputError(f"--trials {self.trials}: give 2 to {MOST_TRIALS} simulations, or 0 for the model alone.")
        if not 0 < minutes <= MOST_MINUTES:
            raise InputError(f"--minutes {minutes:g}: give a time above 0 and at most {MOST_MINUTES}.")
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs {self.jobs}: give the number of simulations to run at once, 1 or more.")
        fit = {seed for seed in self.seeds if 0 <= seed <= MAX_SEED and seed not in SEARCH_SEEDS}
        if len(fit) < len(self.seeds) or len(fit) > MOST_SEEDS:
            raise InputError(
                f"--seeds: give at most {MOST_SEEDS} different seeds from 0 to {MAX_SEED}, and neither "
                f"{SEARCH_SEEDS[0]} nor {SEARCH_SEEDS[1]}, which the search uses."
            )

    def run(
        self,
        scenario: Scenario,
        store: ResumeStore,
        deadline: Deadline,
        folder: Path,
        hours: tuple[float, float] | None = None,
    ) -> None:
        end, workers = RunSpec(scenario).ends_at, self.jobs or places()
        self.progress("Reading the traffic", 0.0)
        problem = RetimingProblem(scenario, scenario.read_network(), journeys_of(scenario, end), self.options)
        trials = Trials(problem, end, store, deadline, workers)
        search = PatternSearch(trials, self.trials, 2 * len(self.seeds), self.progress)
        system = search.best()
        system, compared = system if problem.changes(system) else None, None
        if system and self.seeds:
            progress = deadline.enforced(partial(self.progress, "Checking on new seeds"))
            compared = check(problem, system, self.seeds, store, workers, progress, folder)
        verdict = _verdict(system, trials.done, compared)
        if compared and _lost(compared):
            system = None
        if search.cut_short or (system and len(compared["seeds"] if compared else ()) < len(self.seeds)):
            verdict.append("The time budget cut the work short. Give more --minutes for all of it.")
        self.progress("Writing the timing sheets", 0.0)
        outcome = Outcome(problem, system, verdict, trials.done, compared)
        outcome.write(folder, hours or (scenario.begin, end))
        write_json(folder / SUMMARY_NAME, outcome.summary() | {"resumed": store.resumed})
        record = provenance("retime", (), {}, scenario, scenario.files) | {"command": self.command}
        write_json(folder / "provenance.json", record)
        self.publish(folder, outcome)

    def run_day(
        self, scenario: Scenario, request: Request, store: ResumeStore, deadline: Deadline, folder: Path
    ) -> None:
        periods = day_periods(counts_format.read(request.counts or Path()))
        rows: list[dict[str, Any]] = []
        for n, period in enumerate(periods):
            hours, design = (
                clock.period_text(period.begin, period.end),
                clock.period_text(period.design, period.design + 3600),
            )
            name = hours.replace(":", "")
            job = replace(self, progress=partial(self._progress_in, hours))
            with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
                fitted, _ = add_demand(scenario, replace(request, period=design), Path(scratch))
                own = Deadline(deadline.left / (len(periods) - n))
                job.run(fitted, store, own, folder / name, (period.begin, period.end))
            result = read_json(folder / name / SUMMARY_NAME)
            rows.append(
                {"period": hours, "design_hour": design, "folder": name}
                | {k: result[k] for k in ("verdict", "findings")}
            )
        verdict = [f"{row['period']}: {' '.join(row['verdict'])}" for row in rows]
        findings = [f | {"source": f"{row['period']}, {f['source']}"} for row in rows for f in row.pop("findings")]
        write_json(folder / SUMMARY_NAME, {"verdict": verdict, "periods": rows, "findings": findings})

    def _progress_in(self, hours: str, step: str, share: float) -> None:
        self.progress(f"{hours}: {step}", share)


def _lost(compared: Mapping[str, Any]) -> bool:
    return compared["controllers"]["retimed"]["change"]["delay"]["mean"] >= 0


def _verdict(system: SystemPattern | None, trials: Sequence[Trial], compared: Mapping[str, Any] | None) -> list[str]:
    kept = "The existing plan is kept."
    if system is None:
        return [f"No plan beat the existing one in {'SUMO' if len(trials) > 1 else 'the flow model'}. {kept}"]
    if compared:
        sentence = compared["verdict"][0].replace("retimed", "the new plan")
        return [sentence[0].upper() + sentence[1:], *compared["verdict"][1:], *[kept] * _lost(compared)]
    seeds = {trial.seed for trial in trials if trial.system == system}
    if not seeds:
        return ["The new plan comes from the flow model alone and has not been simulated. Check it before use."]
    old, new = (fmean(t.delay for t in trials if t.system == own and t.seed in seeds) for own in (None, system))
    return [f"In the search, delay fell from {old:.1f} to {new:.1f} s a vehicle. It was not checked on new seeds."]
