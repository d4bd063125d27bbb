"""Heat-bath annealing."""

from greenspin.solvers.descent import anneal


def minimise(problem, steps, seed, start):
    return anneal(problem, problem.unary.argmin(axis=1), steps, seed)
