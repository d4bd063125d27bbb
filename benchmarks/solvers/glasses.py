"""Random 3- and 4-spin glasses, at equal time."""

import numpy as np
from measure import Settings, at_equal_time, duration, for_seconds, table
from peers import is_installed, openjij_polynomial

from greenspin.optimise.problems import PSpinProblem

SOLVERS = ("sb", "sa", "sb-ballistic", "sb-discrete", "sb-heated")
SPINS, TERMS = 2000, 6000


def glass(order: int) -> PSpinProblem:
    random = np.random.default_rng(order)
    terms = np.array([random.choice(SPINS, order, replace=False) for _ in range(TERMS)])
    return PSpinProblem(np.zeros(SPINS), terms, random.choice([-1.0, 1.0], TERMS))


def report(settings: Settings) -> None:
    rows = []
    for order in (3, 4):
        problem = glass(order)
        for seconds in (0.03,) if settings.smoke else (0.03, 0.3):
            runs = [for_seconds(problem, solver, seconds, settings) for solver in SOLVERS]
            if is_installed("openjij"):
                runs.append(at_equal_time(seconds, openjij_polynomial(problem), settings))
            cells = [f"{run.energy / SPINS:.3f}" for run in runs] + ["not installed"]
            rows.append([f"{order}-spin", duration(seconds), *cells[: len(SOLVERS) + 1]])
    header = ["Glass", "Time", *(f"`{solver}`" for solver in SOLVERS), "OpenJij"]
    table(f"Energy a spin of random glasses: {SPINS:,} spins, {TERMS:,} terms of ±1", header, rows, "Lower is better.")
