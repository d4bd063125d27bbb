"""The plain strong baseline: incremental heat-bath annealing in scalar numba, one replica, from 150 down to 8."""

from time import perf_counter

import numpy as np
from measure import Run, Runner
from numba import njit

from greenspin.optimise.problems import PairwiseProblem

HOT, COLD = 150.0, 8.0


@njit(fastmath=True)
def _anneal(
    unary: np.ndarray, first: np.ndarray, others: np.ndarray, tables: np.ndarray, sweeps: int, seed: int
) -> np.ndarray:
    """Every site's costs are kept, and only a move updates the neighbours'. Sweeps at zero temperature end the run."""
    np.random.seed(seed)
    sites, width = unary.shape
    state, costs, weights = np.random.randint(0, width, sites), unary.copy(), np.empty(width)
    for site in range(sites):
        for link in range(first[site], first[site + 1]):
            for b in range(width):
                costs[others[link], b] += tables[link, state[site], b]
    sweep, moved = 0, True
    while sweep < sweeps or moved:
        coldness, moved = 1 / (HOT * (COLD / HOT) ** (sweep / max(sweeps - 1, 1))), False
        for site in range(sites):
            old = new = state[site]
            lowest = costs[site, old] - 1e-9
            for a in range(width):
                if costs[site, a] < lowest:
                    new, lowest = a, costs[site, a]
            if sweep < sweeps:
                total = 0.0
                for a in range(width):
                    excess = (costs[site, a] - lowest) * coldness
                    total += np.exp(-excess) if excess < 16 else 0.0
                    weights[a] = total
                drawn, new = np.random.random() * total, 0
                while weights[new] <= drawn and new < width - 1:
                    new += 1
            if new != old:
                state[site], moved = new, True
                for link in range(first[site], first[site + 1]):
                    for b in range(width):
                        costs[others[link], b] += tables[link, new, b] - tables[link, old, b]
        sweep += 1
    return state


def scalar_annealing(problem: PairwiseProblem) -> Runner:
    """Its lists are built before the clock starts, which greenspin's are not."""
    order = np.argsort(problem.edges.T.ravel(), kind="stable")
    first = np.searchsorted(problem.edges.T.ravel()[order], np.arange(problem.sites + 1))
    others = problem.edges.T[::-1].ravel()[order].astype(np.uint32)
    tables = np.concatenate([problem.tables, problem.tables.transpose(0, 2, 1)], dtype=np.float64)[order]

    def run(sweeps: int, seed: int) -> Run:
        began = perf_counter()
        state = _anneal(problem.unary, first, others, tables, sweeps, seed)
        seconds = perf_counter() - began
        return Run(problem.energy(state), seconds)

    run(1, 0)
    return run
