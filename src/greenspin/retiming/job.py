"""One retiming: the search, its check on new seeds, and a day's periods. It writes all but the pages."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from greenspin.coordination.model import SystemPattern
from greenspin.errors import InputError
from greenspin.files import write_json
from greenspin.io.sumo.scenario import Scenario
from greenspin.retiming.day_periods import Period
from greenspin.retiming.deadline import Deadline
from greenspin.retiming.options import RetimingOptions
from greenspin.retiming.outcome import Outcome
from greenspin.retiming.problem import RetimingProblem, problem_of
from greenspin.retiming.search import SEARCH_SEEDS, PatternSearch, Progress
from greenspin.retiming.trials import Trial, Trials
from greenspin.retiming.verification import basis_of, check, in_words
from greenspin.simulation.executors.executor import places
from greenspin.simulation.executors.resuming import ResumeStore
from greenspin.simulation.results.provenance import provenance
from greenspin.simulation.spec import MAX_SEED, RunSpec

SUMMARY_NAME = "retime.json"
_KEPT = "The existing plan is kept."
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
        self, scenario: Scenario, store: ResumeStore, deadline: Deadline, folder: Path, period: Period | None = None
    ) -> Outcome:
        end, workers = RunSpec(scenario).ends_at, self.jobs or places()
        self.progress("Reading the traffic", 0.0)
        with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
            problem = problem_of(scenario, end, self.options, Path(scratch))
            trials = Trials(problem, end, store, deadline, workers)
            search = PatternSearch(trials, self.trials, 2 * len(self.seeds), self.progress)
            system = search.best()
            system, compared = system if problem.changes(system) else None, None
            if system and self.seeds:
                progress = deadline.enforced(partial(self.progress, "Checking on new seeds"))
                changes = problem.changes(system)
                compared = check(
                    problem.simulated, problem.network, changes, self.seeds, store, workers, progress, folder
                )
        verdict = _all_locked(problem) or _verdict(system, trials.done, compared)
        if compared and _lost(compared):
            system = system if self.options.overrule_delay else None
            verdict.append("The new plan is written all the same, because the options ask for it." if system else _KEPT)
        if search.cut_short or (system and len(compared["seeds"] if compared else ()) < len(self.seeds)):
            verdict.append("The time budget cut the work short. Give more --minutes for all of it.")
        self.progress("Writing the timing sheets", 0.0)
        period = period or Period(scenario.begin, end)
        verdict += _basis(problem, system)
        outcome = Outcome(problem, system, verdict, trials.done, compared, search.cycle_costs, period[:2], period.days)
        outcome.write(folder)
        write_json(folder / SUMMARY_NAME, outcome.summary() | {"resumed": store.resumed})
        record = provenance("retime", (), {}, scenario, scenario.files) | {"command": self.command}
        if compared:
            record["basis"] = basis_of(folder, compared, problem.network, scenario.notes)
        write_json(folder / "provenance.json", record)
        self.publish(folder, outcome)
        return outcome

    def run_day(
        self, periods: Mapping[Period, Scenario], store: ResumeStore, deadline: Deadline, folder: Path
    ) -> dict[str, Outcome]:
        """Each period gets a subfolder, by whose name its outcome is returned."""
        outcomes, rows, findings = {}, [], []
        for n, (period, scenario) in enumerate(periods.items()):
            name = period.name.replace(":", "").replace(" ", "-").replace(",", "-")
            job = replace(self, progress=partial(self._progress_in, period.name))
            outcomes[name] = own = job.run(
                scenario, store, Deadline(deadline.left / (len(periods) - n)), folder / name, period
            )
            design = period.design_hour or scenario.name
            rows.append({"period": period.name, "design_hour": design, "folder": name, "verdict": own.verdict})
            findings += [asdict(f) | {"source": f"{period.name}, {f.source}"} for f in own.findings]
        verdict = [f"{row['period']}: {' '.join(row['verdict'])}" for row in rows]
        write_json(folder / SUMMARY_NAME, {"verdict": verdict, "periods": rows, "findings": findings})
        return outcomes

    def _progress_in(self, hours: str, step: str, share: float) -> None:
        self.progress(f"{hours}: {step}", share)


def _basis(problem: RetimingProblem, system: SystemPattern | None) -> Iterator[str]:
    """What the result rests on, beyond the scenario itself."""
    if problem.simulated is not problem.scenario:
        count = len(set(problem.model.lanes.signal.tolist()))
        yield f"Delay is that of the traffic through {count} signals: those that may change, and their near neighbours."
    retimed = [n for n in problem.chosen if system and not problem.constraints[n].lock]
    if assumed := sum(bool(problem.crossings[n]) for n in retimed):
        yield (
            f"The map has no crosswalks at {assumed} of the retimed signals, so pedestrians are assumed to cross each "
            "leg there, and the greens leave them time. If nobody crosses, give --no-crosswalks."
        )
    plans = [problem.constraints[n].plan for n in retimed if not (problem.links[n].crosswalks or problem.crossings[n])]
    if count := sum(not any(phase.walk for phase in plan.phases) for plan in plans):
        reason = "are no town junctions" if problem.options.crosswalks else "come under --no-crosswalks"
        yield f"No time is kept for pedestrians at {count} of the retimed signals, which {reason}."


def _all_locked(problem: RetimingProblem) -> list[str]:
    """The verdict if there was nothing to search."""
    locks = dict.fromkeys(problem.constraints[n].lock for n in problem.chosen)
    return [f"Each signal is left alone, because {' or '.join(locks)}. {_KEPT}"] if all(locks) else []


def _lost(compared: Mapping[str, Any]) -> bool:
    return compared["controllers"]["retimed"]["change"]["delay"]["mean"] >= 0


def _verdict(system: SystemPattern | None, trials: Sequence[Trial], compared: Mapping[str, Any] | None) -> list[str]:
    if system is None:
        return [f"No plan beat the existing one in {'SUMO' if len(trials) > 1 else 'the flow model'}. {_KEPT}"]
    if compared:
        return in_words(compared)
    seeds = {trial.seed for trial in trials if trial.system == system}
    if not seeds:
        return ["The new plan comes from the flow model alone and has not been simulated. Check it before use."]
    old, new = (fmean(t.delay for t in trials if t.system == own and t.seed in seeds) for own in (None, system))
    return [f"In the search, delay went from {old:.1f} to {new:.1f} s a vehicle. It was not checked on new seeds."]
