"""The paper's model: bifurcation against scalar annealing, and against greenspin's own annealing."""

from collections.abc import Iterator
from dataclasses import replace

from measure import Settings, duration, for_seconds, gap, ours, table, time_to, typical
from scalar_annealing import scalar_annealing

from greenspin.optimise.problems import PairwiseProblem
from greenspin.optimise.solvers import solve
from greenspin.paper.balance import BalanceModel, planar, torus

# From 10 to 16 long annealing runs, fused. They are not proven optima, so a gap can be negative.
BEST_KNOWN = {"torus-400-eta10": 115_602.3, "torus-400-eta100": 173_362.7, "torus-9604-eta100": 4_172_921.1}
SWEEPS = 1000


def _problems(settings: Settings) -> Iterator[tuple[str, PairwiseProblem, float]]:
    for name, best in BEST_KNOWN.items():
        if path := settings.file(f"balance/{name}.npz"):
            yield name, BalanceModel.read(path).to_pairwise(), best
    made = {f"new torus, 2,500, η = {eta:,}": torus(50, eta=eta, seed=2) for eta in (10, 1000)}
    for name, model in (made | {"new planar, 2,500, η = 100": planar(2500, eta=100, seed=2)}).items():
        problem, steps = model.to_pairwise(), 100 if settings.smoke else 10_000
        annealed = solve(problem, "sa", steps=steps, seed=0)
        yield name, problem, solve(problem, "sb", steps=steps, seed=0, start=annealed.state).energy


def report(settings: Settings) -> None:
    to_target, equal_time = [], []
    for name, problem, best in _problems(settings):
        anneal = scalar_annealing(problem)
        scalar = typical(anneal(SWEEPS, seed) for seed in settings.seeds)
        patient = replace(settings, patience=scalar.seconds)
        sb, sa = (time_to(scalar.energy, ours(problem, solver), patient) for solver in ("sb", "sa"))
        ratio = scalar.seconds / sb.run.seconds
        lead = "" if sb.steps is None else f"{ratio:.1f}×"
        to_target.append([name, f"{duration(scalar.seconds)}, {gap(scalar.energy, best)}", sb, sa, lead])

        sb_run, sa_run = (for_seconds(problem, solver, scalar.seconds, settings) for solver in ("sb", "sa"))
        gaps = (
            gap(energy, best)
            for energy in (solve(problem, "descent").energy, scalar.energy, sb_run.energy, sa_run.energy)
        )
        equal_time.append([name, *gaps, f"{sb_run.seconds / scalar.seconds:.0%}"])

    header = ["Problem", "1,000 scalar sweeps: time, gap", "`sb`", "`sa`", "`sb` is faster by"]
    table("Time to the energy of 1,000 scalar annealing sweeps", header, to_target)
    header = ["Problem", "Descent", "Scalar annealing", "`sb`", "`sa`", "Share of the time that `sb` used"]
    table("Gap to the best known, given the time of those sweeps", header, equal_time)
