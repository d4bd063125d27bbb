"""The predictive controller's own problems, caught in heavy traffic, and what a warm start saves."""

from contextlib import closing
from itertools import islice
from statistics import mean
from time import perf_counter

import numpy as np
from capture import capture_problems
from measure import Run, Settings, duration, ours, table, time_to
from peers import is_installed, toulbar2

from greenspin.io.sumo import scenario
from greenspin.optimise.problems import PairwiseProblem
from greenspin.optimise.solvers import solve, warm_up
from greenspin.paper.balance import torus

SCENARIOS = {
    "arterial4x4": "sumo/resco-arterial4x4/arterial4x4.sumocfg",
    "ingolstadt21": "sumo/resco-ingolstadt21/ingolstadt21.sumocfg",
    "bologna-joined": "sumo/bologna-joined/run.sumocfg",
}
Caught = list[tuple[PairwiseProblem, np.ndarray]]


def _prove(problem: PairwiseProblem) -> Run:
    if is_installed("pytoulbar2"):
        return toulbar2(problem)
    found = solve(problem, "exact")
    if found.bound != found.energy:
        raise RuntimeError(f"{problem!r} could not be proven.")
    return Run(found.energy, found.seconds)


def _solve_all(caught: Caught, optima: list[float], solver: str, *, warm: bool) -> tuple[float, float, float]:
    """The share of optima, the mean time of a call with the building of its problem, and the mean steps."""
    warm_up(solver)
    hits, seconds, steps = [], [], []
    for seed, ((problem, start), optimum) in enumerate(zip(caught, optima, strict=True)):
        began = perf_counter()
        built = PairwiseProblem(problem.unary, problem.edges, problem.tables, problem.offset)
        found = solve(built, solver, seed=seed, start=start if warm else None)
        seconds.append(perf_counter() - began)
        hits.append(found.energy <= optimum + 1e-9 * abs(optimum))
        steps.append(found.steps)
    return mean(hits), mean(seconds), mean(steps)


def _report_captured(settings: Settings) -> None:
    optimal, warmth = [], []
    for name, config in SCENARIOS.items():
        if not (path := settings.file(config)):
            continue
        after, count = (20, 20) if settings.smoke else (600, 300)
        with closing(capture_problems(scenario.read([path]), after)) as problems:
            caught = list(islice(problems, count))
        proofs = [_prove(problem) for problem, _ in caught]
        optima = [proof.energy for proof in proofs]
        cold, warm = (_solve_all(caught, optima, "sb", warm=warm) for warm in (False, True))
        others = (_solve_all(caught, optima, solver, warm=True)[0] for solver in ("sa", "descent"))
        pruned = mean(solve(problem, start=start).steps == 0 for problem, start in caught)
        shares = (f"{share:.1%}" for share in (pruned, cold[0], warm[0], *others))
        optimal.append([name, caught[0][0].sites, len(caught), *shares])
        times = map(duration, (mean(proof.seconds for proof in proofs), cold[1], warm[1]))
        warmth.append([name, *times, f"{cold[2]:.1f}, {warm[2]:.1f}", f"{cold[1] / warm[1]:.1f}×"])

    prover = "toulbar2" if is_installed("pytoulbar2") else "`exact`"
    header = [
        "Scenario",
        "Signals",
        "Problems",
        "Settled by pruning",
        "`sb`",
        "`sb`, warm",
        "`sa`, warm",
        "Descent, warm",
    ]
    table(f"Share of the controller's problems solved to the optimum that {prover} proves", header, optimal)
    header = ["Scenario", f"Proof by {prover}", "`sb`", "`sb`, warm", "Steps: cold, warm", "Warm is faster by"]
    table("Mean time of a call on those problems", header, warmth)


def _report_drift(settings: Settings) -> None:
    model, rows = torus(20 if settings.smoke else 50), []
    start = solve(model.to_pairwise()).state
    for drift in (0.01, 0.05):
        problem = model.replace(q=model.q * np.random.default_rng(1).normal(1, drift, model.q.shape)).to_pairwise()

        def warm(steps: int, seed: int, problem: PairwiseProblem = problem) -> Run:
            found = solve(problem, steps=steps, seed=seed, start=start)
            return Run(found.energy, found.seconds)

        target = 1.001 * solve(problem, seed=0).energy
        from_nothing, from_last = time_to(target, ours(problem, "sb"), settings), time_to(target, warm, settings)
        rows.append(
            [f"{drift:.0%}", from_nothing, from_last, f"{from_nothing.run.seconds / from_last.run.seconds:.1f}×"]
        )
    title = f"A warm start on the paper's model: {len(model):,} signals, to within 0.1% of the default budget's energy"
    table(
        title, ["Random change in every flow", "Cold", "From the answer before the change", "Warm is faster by"], rows
    )


def report(settings: Settings) -> None:
    _report_captured(settings)
    _report_drift(settings)
