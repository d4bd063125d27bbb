"""`retime`, for Python and for the command line alike."""

import os
import shlex
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from greenspin.coordination.model import Plan
from greenspin.demand.build import add_demand
from greenspin.demand.result import Request
from greenspin.errors import InputError, unknown_name
from greenspin.files import check_replaceable, output_folder, read_json, write_json
from greenspin.io.counts import reading as counts_format
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.tables import clock
from greenspin.pages.report.build import write_report
from greenspin.pages.sheets import package
from greenspin.pages.sheets.content import Outcome
from greenspin.pages.sheets.document import UNITS, Page, Table
from greenspin.retiming.brief import Brief, Wishes
from greenspin.retiming.day_periods import day_periods
from greenspin.retiming.deadline import Deadline
from greenspin.retiming.routes import journeys_of
from greenspin.retiming.search import SEARCH_SEEDS, Search
from greenspin.retiming.trials import Trial, Trials
from greenspin.retiming.verification import check, write_scenario
from greenspin.simulation.executors.executor import places, spreading
from greenspin.simulation.executors.resuming import ResumeStore, resuming
from greenspin.simulation.results.provenance import provenance
from greenspin.simulation.scenarios.study import open_study
from greenspin.simulation.spec import MAX_SEED, RunSpec

PathLike = str | os.PathLike[str]
Progress = Callable[[str, float], None]
SUMMARY_NAME = "retime.json"
MOST_TRIALS, MOST_SEEDS, MOST_MINUTES = 1000, 100, 7 * 24 * 60


@dataclass(frozen=True)
class Retiming:
    """`summary` is what `retime.json` holds."""

    summary: Mapping[str, Any] = field(repr=False)
    folder: Path

    def __str__(self) -> str:
        return "\n".join(self.summary["verdict"])


def retime(
    scenario: PathLike | Sequence[PathLike] | None = None,
    *,
    out: PathLike,
    min_cycle: int | None = None,
    max_cycle: int | None = None,
    lock: Iterable[str] = (),
    priority: Iterable[str] = (),
    corridors: Iterable[str] = (),
    keep_order: bool = False,
    units: str = "metric",
    counts: PathLike | None = None,
    match: PathLike | None = None,
    end: float | None = None,
    trials: int = 12,
    seeds: Iterable[int] = (1, 2, 3, 4, 5),
    minutes: float = 60.0,
    jobs: int | None = None,
    ray: str | None = None,
    progress: Progress | None = None,
) -> Retiming:
    """Find new cycles, splits, offsets and phase orders, and write them with their timing sheets into `out`.

    The search may run `trials` simulations; its result is then checked on `seeds`. Both stop after `minutes`.
    A corridor in `priority` or `corridors` is a street's name, or signal ids with commas between. With `counts`,
    the counted day is cut into periods and each gets a plan. `progress` is told the step and the share of it done.
    `ray` is the address of a Ray cluster to run the simulations on, or "local".
    """
    sources = [Path(scenario)] if isinstance(scenario, str | os.PathLike) else [Path(path) for path in scenario or ()]
    wishes = Wishes(min_cycle, max_cycle, _names(lock), _names(priority), _names(corridors), keep_order)
    seeds, units = tuple(seeds), units.strip().lower()
    flags = [
        *{"min-cycle": min_cycle, "max-cycle": max_cycle, "lock": ",".join(wishes.lock) or None}.items(),
        *(("priority", name) for name in wishes.priority),
        *(("corridor", name) for name in wishes.corridors),
        *{"counts": counts, "match": match, "end": end, "units": units, "trials": trials, "minutes": minutes}.items(),
        ("seeds", ",".join(map(str, seeds)) or "none"),
    ]
    words = [*map(str, sources), *(f"--{name}={value}" for name, value in flags if value is not None)]
    command = shlex.join(["greenspin", "retime", *words, *["--keep-order"] * keep_order])
    job = _Job(command, wishes, units, trials, seeds, jobs, progress or (lambda *_: None))
    job.check(minutes)
    if (match and not counts) or (counts and end is not None):
        raise InputError("--match belongs with --counts, and --end without it. Leave one out.")
    target, tables = Path(out), [Path(path) for path in (counts, match) if path]
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        if counts and sources:
            source = scenario_format.read(sources)
        else:
            source = open_study(sources, None, Path(scratch)).scenario
        inputs = [*source.files, *tables]
        check_replaceable(target, inputs)
        wishes.check(source.read_network())
        if end is not None:
            source = replace(source, end=RunSpec(source, end=end).ends_at)
        with spreading(ray), output_folder(target, inputs) as folder, resuming(target) as store:
            deadline = Deadline(60 * minutes)
            if counts:
                request = Request(counts=Path(counts), match=Path(match) if match else None, simulate=False)
                job.run_day(source, request, store, deadline, folder)
            else:
                job.run(source, store, deadline, folder)
    return Retiming(read_json(target / SUMMARY_NAME), target)


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, names))


@dataclass(frozen=True)
class _Job:
    command: str
    wishes: Wishes
    units: str
    trials: int
    seeds: Sequence[int]
    jobs: int | None
    progress: Progress

    def check(self, minutes: float) -> None:
        if self.units not in UNITS:
            raise unknown_name("units", self.units, UNITS, "--units")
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
        brief = Brief(scenario, scenario.read_network(), journeys_of(scenario, end), self.wishes)
        trials = Trials(brief, end, store, deadline, workers)
        search = Search(trials, self.trials, 2 * len(self.seeds), self.progress)
        plan = search.best()
        plan, compared = plan if brief.changes(plan) else None, None
        if plan and self.seeds:
            progress = deadline.enforced(partial(self.progress, "Checking on new seeds"))
            compared = check(scenario, brief.changes(plan), self.seeds, store, workers, progress, folder)
        verdict = _verdict(plan, trials.done, compared)
        if compared and compared["controllers"]["retimed"]["change"]["delay"]["mean"] >= 0:
            plan = None
        if search.cut_short or (plan and len(compared["seeds"] if compared else ()) < len(self.seeds)):
            verdict.append("The time budget cut the work short. Give more --minutes for all of it.")
        self.progress("Writing the timing sheets", 0.0)
        before, after = (next((t.turns for t in trials.done if t.plan == own), {}) for own in (None, plan))
        outcome = Outcome(brief, plan, [*verdict, *scenario.notes.get("caveats", ())], (before, after))
        package.write_package(folder, outcome, UNITS[self.units], hours or (scenario.begin, end))
        write_scenario(replace(scenario, notes=_notes(outcome)), brief.changes(plan), folder)
        write_json(
            folder / SUMMARY_NAME, _summary(outcome, verdict, trials.done, compared) | {"resumed": store.resumed}
        )
        record = provenance("retime", (), {}, scenario, scenario.files) | {"command": self.command}
        write_json(folder / "provenance.json", record)
        if compared:
            write_report(folder)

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
        cells = [[row["period"], row["design_hour"], " ".join(row["verdict"])] for row in rows]
        table = Table("Schedule", ["Period", "Timed for the counts of", "Result"], cells)
        links = [(row["period"], f"{row['folder']}/{package.SHEETS}") for row in rows]
        package.write_page(
            folder / package.SHEETS, [Page("", f"Time-of-day plans: {scenario.name}", (), [table])], links
        )

    def _progress_in(self, hours: str, step: str, share: float) -> None:
        self.progress(f"{hours}: {step}", share)


def _verdict(plan: Plan | None, trials: Sequence[Trial], compared: Mapping[str, Any] | None) -> list[str]:
    kept = "The existing plan is kept."
    if plan is None:
        return [f"No plan beat the existing one in {'SUMO' if len(trials) > 1 else 'the flow model'}. {kept}"]
    if compared:
        sentence = compared["verdict"][0].replace("retimed", "the new plan")
        lost = compared["controllers"]["retimed"]["change"]["delay"]["mean"] >= 0
        return [sentence[0].upper() + sentence[1:], *[kept] * lost]
    seeds = {trial.seed for trial in trials if trial.plan == plan}
    if not seeds:
        return ["The new plan comes from the flow model alone and has not been simulated. Check it before use."]
    old, new = (fmean(t.delay for t in trials if t.plan == own and t.seed in seeds) for own in (None, plan))
    return [f"In the search, delay fell from {old:.1f} to {new:.1f} s a vehicle. It was not checked on new seeds."]


def _notes(outcome: Outcome) -> dict[str, Any]:
    """The scenario's notes under the new plan, so that it can be retimed again."""
    brief = outcome.brief
    notes = {**brief.scenario.notes, "retimings": brief.scenario.notes.get("retimings", 0) + 1}
    views = zip(brief.network.signals, outcome.views[1], strict=True)
    notes["ring_plans"] = {signal.id: view.stored() for signal, view in views if signal.id in brief.stated}
    return notes | ({"utdf": package.UTDF} if "utdf" in notes else {})


def _summary(
    outcome: Outcome, verdict: Sequence[str], trials: Sequence[Trial], compared: Mapping[str, Any] | None
) -> dict[str, Any]:
    changed = outcome.brief.changes(outcome.plan)
    return {
        "verdict": verdict,
        "kept_existing": outcome.plan is None,
        "delay": compared and {name: found["delay"] for name, found in compared["controllers"].items()},
        "signals": {
            signal.id: {"changed": signal.id in changed, "cycle": new.plan.cycle, "offset": round(new.plan.offset, 1)}
            for signal, new in zip(outcome.brief.network.signals, outcome.views[1], strict=True)
        },
        "findings": list(map(asdict, outcome.findings)),
        "trials": [{"existing": t.plan is None, "seed": t.seed, "delay": t.delay} for t in trials],
    }
