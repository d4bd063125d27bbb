"""Simulated bifurcation with one oscillator for each state, kept on the simplex."""

import numpy as np
from numba import njit

from greenspin.solvers.descent import descend


@njit(cache=True)
def _evolve(unary, edges, tables, scale, steps, seed):
    np.random.seed(seed)
    sites, width = unary.shape
    x, y = np.zeros((sites, width)), np.zeros((sites, width))
    for step in range(steps):
        cost = unary.copy()
        for e in range(len(edges)):
            i, j = edges[e]
            for a in range(width):
                for b in range(width):
                    cost[i, a] += tables[e, a, b] * x[j, b]
                    cost[j, b] += tables[e, a, b] * x[i, a]
        for i in range(sites):
            level, total = cost[i].min(), 0.0
            for a in range(width):
                level += x[i, a] * (min(cost[i, a], level + 9 * scale) - level) * 0.5
            for a in range(width):
                push = (level - cost[i, a]) / scale + (1 - step / steps) * (np.random.random() - 0.5)
                y[i, a] = 0.8 * y[i, a] + 0.3 * push
                x[i, a] += y[i, a]
                if x[i, a] <= 0:
                    x[i, a] = y[i, a] = 0.0
                total += x[i, a]
            for a in range(width):
                x[i, a] = x[i, a] / total if total > 0 else cost[i, a] == cost[i].min()
    return x


def minimise(problem, steps, seed, start):
    scale = (float(problem.tables.std()) if problem.tables.size else 0.0) or 1.0
    position = _evolve(problem.unary, problem.edges, problem.tables, 2 * scale, steps, seed)
    found = [position.argmax(axis=1), problem.unary.argmin(axis=1) if start is None else start]
    return min((descend(problem, state) for state in found), key=problem.energy)
