"""Seeded problems for the solvers' tests."""

import numpy as np
import pytest

from greenspin.optimise.problems import IsingProblem, PairwiseProblem, PSpinProblem


def _awkward(kind, seed, factor=1.0):
    """Small enough for brute force, with loops, repeated pairs, missing states, zero terms and, for odd seeds, ties."""
    random = np.random.default_rng(seed)

    def numbers(*shape):
        return factor * (random.integers(-2, 3, shape) if seed % 2 else random.normal(size=shape))

    if kind == "pairwise":
        sites, width = [(1, 3), (9, 2), (6, 5), (5, 8), (4, 11), (3, 19)][seed // 2 % 6]
        unary = numbers(sites, width)
        unary[:, 1:][random.random((sites, width - 1)) < 0.2] = np.inf
        tables = numbers(2 * sites, width, width) * (random.random((2 * sites, 1, 1)) < 0.8)
        return PairwiseProblem(unary, random.integers(0, sites, (2 * sites, 2)), tables, factor)
    sites = random.integers(1, 13)
    count, fields = random.integers(0, 4 * sites), numbers(sites) * (seed % 3 > 0)
    if kind == "ising":
        return IsingProblem(fields, random.integers(0, sites, (count, 2)), numbers(count), factor)
    terms = [random.integers(0, sites, random.integers(0, 5)).tolist() for _ in range(count)]
    return PSpinProblem(fields, terms, numbers(count), factor)


def _lattice(kind, side, factor=1.0):
    """A square lattice with a planted optimum: the state that is returned with it puts every term at its lowest."""
    random, index = np.random.default_rng(side), np.arange(side * side).reshape(side, side)
    right, below = np.roll(index, 1, 0).ravel(), np.roll(index, 1, 1).ravel()
    edges = np.column_stack([np.tile(index.ravel(), 2), np.concatenate([right, below])])
    if kind == "pairwise":
        state, tables = random.integers(0, 8, side * side), random.random((len(edges), 8, 8))
        tables[np.arange(len(edges)), *state[edges].T] = 0
        return PairwiseProblem(np.zeros((side * side, 8)), edges, factor * tables), state
    state = random.choice([-1, 1], side * side)
    terms = edges if kind == "ising" else np.column_stack([index.ravel(), right, below])
    weights = -factor * state[terms].prod(axis=1) * random.integers(1, 3, len(terms))
    return (IsingProblem if kind == "ising" else PSpinProblem)(-0.25 * factor * state, terms, weights), state


@pytest.fixture
def awkward():
    return _awkward


@pytest.fixture
def lattice():
    return _lattice
