"""Descent: move one site at a time to its best state, until no move helps."""

import numpy as np
from numba import njit

from greenspin.spin import PairwiseProblem


@njit(cache=True)
def relax(unary, edges, tables, state, heat, sweeps, seed):
    np.random.seed(seed)
    ends = edges.ravel()
    order = np.argsort(ends)
    first = np.searchsorted(ends[order], np.arange(len(unary) + 1))
    sweep, moved = 0, True
    while moved or sweep <= sweeps:
        moved = False
        for i in range(len(unary)):
            cost = unary[i].copy()
            for half in order[first[i] : first[i + 1]]:
                other = ends[half ^ 1]
                for a in range(len(cost)):
                    b = a if other == i else state[other]
                    cost[a] += (tables[half // 2, b, a] if half & 1 else tables[half // 2, a, b]) / (1 + (other == i))
            if sweep < sweeps:
                for a in range(len(cost)):
                    cost[a] -= heat * (1 - sweep / sweeps) * np.random.gumbel(0.0, 1.0)
            if cost.min() < cost[state[i]] - 1e-9 * heat:
                state[i], moved = cost.argmin(), True
        sweep += 1
    return state


def anneal(problem, state, sweeps, seed):
    heat = float(problem.tables.std()) if problem.tables.size else 0.0
    return relax(problem.unary, problem.edges, problem.tables, problem.checked(state), heat, sweeps, seed)


def descend(problem: PairwiseProblem, state):
    """A state no worse than `state` that no change of one site improves."""
    return anneal(problem, state, 0, 0)


def minimise(problem, steps, seed, start):
    return descend(problem, problem.unary.argmin(axis=1) if start is None else start)
