"""The one way in to every solver."""

from dataclasses import dataclass
from importlib import import_module
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from greenspin.errors import unknown_name
from greenspin.spin import PairwiseProblem, Problem
from greenspin.spin.checks import Integers

SOLVERS = {"sb": "greenspin.solvers.sb", "sa": "greenspin.solvers.sa", "descent": "greenspin.solvers.descent"}


@dataclass(frozen=True, slots=True)
class Solution:
    state: Integers
    energy: float
    seconds: float


def solve(
    problem: Problem,
    solver: str = "sb",
    *,
    steps: int | None = None,
    seconds: float | None = None,
    seed: int = 1,
    threads: int = 1,
    start: ArrayLike | None = None,
) -> Solution:
    """Look for the state of lowest energy. The answer is never worse than `start`."""
    if solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    began = perf_counter()
    pairwise = problem if isinstance(problem, PairwiseProblem) else problem.to_pairwise()
    first = None if start is None else problem.checked(start)
    guess = first if first is None or pairwise is problem else (first + 1) // 2
    state = import_module(SOLVERS[solver]).minimise(pairwise, steps or 100, seed, guess)
    state = state if pairwise is problem else 2 * state - 1
    energy = problem.energy(state)
    if first is not None and (before := problem.energy(first)) <= energy:
        state, energy = first, before
    return Solution(np.asarray(state), energy, perf_counter() - began)
