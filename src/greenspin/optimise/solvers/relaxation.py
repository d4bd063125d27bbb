"""A lower bound on a pairwise problem, by moving cost between tables and sites (MPLP, Globerson and Jaakkola)."""

from typing import NamedTuple

import numpy as np

from greenspin.arrays import Floats, Longs
from greenspin.compiled import kernel
from greenspin.optimise.problems import PairwiseProblem
from greenspin.optimise.solvers.clock import clock
from greenspin.optimise.solvers.job import SolverJob

MOST_PASSES = 2000
LEAST_GAIN = 1e-5  # of the gap that is left, in a pass


class Relaxation(NamedTuple):
    """energy(s) = bound + Σ_i unary[i, s_i] + Σ_e (tables[e, s_i, s_j] − moved[e, 0, s_i] − moved[e, 1, s_j]).

    No term of either sum is negative. The problem must have no edge from a site to itself.
    """

    bound: float
    unary: Floats
    moved: Floats


def relax(problem: PairwiseProblem, energy: float, job: SolverJob, deadline: float) -> Relaxation:
    """Raise the bound until it stalls or meets `energy`, the best known."""
    unary, moved = problem.unary.copy(), np.zeros((len(problem.edges), 2, problem.width))
    bound, lowest = -np.inf, np.empty((2, problem.width))
    try:
        for _ in range(MOST_PASSES):
            _move_costs(problem.edges, problem.tables, unary, moved, lowest)
            before, bound = bound, problem.offset + float(unary.min(axis=1).sum())
            if bound - before <= LEAST_GAIN * (energy - bound) or bound >= energy or clock() > deadline:
                break
    except KeyboardInterrupt:
        job.interrupted = True
    return Relaxation(bound, unary - unary.min(axis=1, keepdims=True), moved)


@kernel
def _move_costs(edges: Longs, tables: Floats, unary: Floats, moved: Floats, lowest: Floats) -> None:
    width = unary.shape[1]
    for edge in range(len(edges)):
        for end in range(2):
            for a in range(width):
                unary[edges[edge, end], a] -= moved[edge, end, a]
                lowest[end, a] = np.inf
        for a in range(width):
            for b in range(width):
                cost = unary[edges[edge, 0], a] + tables[edge, a, b] + unary[edges[edge, 1], b]
                lowest[0, a] = cost if cost < lowest[0, a] else lowest[0, a]
                lowest[1, b] = cost if cost < lowest[1, b] else lowest[1, b]
        # Each end gets half of the cheapest way to be in each of its states.
        for end in range(2):
            for a in range(width):
                if lowest[end, a] < np.inf:
                    moved[edge, end, a] = lowest[end, a] / 2 - unary[edges[edge, end], a]
                    unary[edges[edge, end], a] = lowest[end, a] / 2
