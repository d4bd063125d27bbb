"""Trying every state. It shares no code with the solvers, which makes it their oracle."""

import math

import numpy as np

from greenspin.arrays import Longs
from greenspin.errors import InputError
from greenspin.optimise.problems import IsingProblem, PairwiseProblem, Problem

MOST_STATES = 1 << 24


def brute_force(problem: Problem) -> Longs:
    """A state of lowest energy."""
    if isinstance(problem, PairwiseProblem):
        choices = [np.flatnonzero(costs < np.inf) for costs in problem.unary]
    else:
        choices = [np.array([-1, 1])] * problem.sites
    shape = tuple(map(len, choices))
    if math.prod(shape) > MOST_STATES or len(shape) > 32:
        raise InputError(f"{problem!r} is too large for brute force: it takes {MOST_STATES:,} states. Use 'exact'.")
    # Each site has an axis of its own, so the terms broadcast to every state.
    values, energies = np.ix_(*choices), np.zeros(shape)
    if isinstance(problem, PairwiseProblem):
        for costs, value in zip(problem.unary, values, strict=True):
            energies += costs[value]
        for (one, other), table in zip(problem.edges, problem.tables, strict=True):
            energies += table[values[one], values[other]]
    else:
        terms = (
            (problem.edges, problem.couplings)
            if isinstance(problem, IsingProblem)
            else (problem.terms, problem.weights)
        )
        for field, spin in zip(problem.fields, values, strict=True):
            energies += field * spin
        for term, weight in zip(*terms, strict=True):
            energies += weight * math.prod(values[site] for site in term if site >= 0)
    best = np.unravel_index(energies.argmin(), shape)
    return np.array([choice[index] for choice, index in zip(choices, best, strict=True)], np.int64)
