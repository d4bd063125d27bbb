import itertools

import numpy as np
import pytest

from greenspin.errors import InputError
from greenspin.optimise.problems import IsingProblem, PairwiseProblem, PSpinProblem

INF = np.inf
TABLE = [[0, 10], [100, 1000]]


def test_pairwise_energy_adds_repeated_and_reversed_pairs_and_loops():
    problem = PairwiseProblem([[1, 2], [3, 4]], [[0, 1], [1, 0], [1, 1]], [TABLE] * 3, offset=0.5)
    assert problem.energy([0, 1]) == 0.5 + 1 + 4 + 10 + 100 + 1000
    for state in itertools.product((0, 1), repeat=2):
        assert problem.without_loops().energy(state) == problem.energy(state)


def test_a_missing_state_costs_infinity():
    assert PairwiseProblem([[1, INF]], [], []).energy([1]) == INF


def test_float32_tables_are_not_copied_and_are_summed_in_float64():
    tables = np.array([[[2.0**24]], [[1]], [[1]]], np.float32)
    problem = PairwiseProblem([[0], [0]], [[0, 1]] * 3, tables)
    assert problem.tables is tables
    assert problem.energy([0, 0]) == 2**24 + 2


def test_every_form_of_a_qubo_has_its_energy():
    random = np.random.default_rng(1)
    linear, edges, weights = random.normal(size=4), random.integers(0, 4, (9, 2)), random.normal(size=9)
    ising = IsingProblem.from_qubo(linear, edges, weights, 3)
    for bits in map(np.array, itertools.product((0, 1), repeat=4)):
        expected = pytest.approx(3 + linear @ bits + weights @ bits[edges].prod(axis=1))
        assert ising.energy(2 * bits - 1) == expected
        assert ising.to_pairwise().energy(bits) == expected


def test_max_cut_energy_is_minus_the_cut():
    assert IsingProblem.from_max_cut(3, [[0, 1], [1, 2], [0, 2], [1, 1]], [1, 2, 4, 8]).energy([1, -1, 1]) == -3


def test_p_spin_terms_may_differ_in_length_and_repeat_a_site():
    problem = PSpinProblem([1, 0, 0], [[0, 1, 2], [2], [], [1, 0, 1], [2, 2, 2]], [2, 4, 8, 16, 32])
    assert problem.energy([-1, 1, -1]) == -1 + 2 - 4 + 8 - 16 - 32
    assert problem.distinct_terms().tolist() == [[2, 1, 0], [2, -1, -1], [-1, -1, -1], [0, -1, -1], [2, -1, -1]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PairwiseProblem([[0, np.nan]], [], []), r"unary\[0, 1\] is nan"),
        (lambda: PairwiseProblem([[0, -INF]], [], []), r"unary\[0, 1\] is -inf"),
        (lambda: PairwiseProblem([[0], [INF]], [], []), r"unary\[1\] is all infinite"),
        (lambda: PairwiseProblem([[0, 1], [0]], [], []), "rows of equal length"),
        (lambda: PairwiseProblem(np.zeros((1, 5000)), [], []), "limit is 4096"),
        (lambda: PairwiseProblem([[0, 0]], [[0, 1]], [TABLE]), r"edges\[0\] names site 1"),
        (lambda: PairwiseProblem([[0]] * 2, [[0, 1]], [TABLE]), "tables has shape"),
        (lambda: PairwiseProblem([[0]] * 2, [[0, 1]], np.full((1, 1, 1), INF, np.float32)), "is inf"),
        (lambda: PairwiseProblem([[0, 0]], [], []).energy([2]), r"state\[0\] is 2"),
        (lambda: IsingProblem(3, [], []), "one number for each site"),
        (lambda: IsingProblem([0, 0], [[0, 0.5]], [1]), "whole numbers"),
        (lambda: IsingProblem([0, 0], [[0, -1]], [1]), "names site -1"),
        (lambda: IsingProblem([0, 0], [[0, 1]], [1, 2]), "each of the 1 edges"),
        (lambda: IsingProblem(["a"], [], []), "real numbers"),
        (lambda: IsingProblem([0], [], [], offset=np.nan), "offset is nan"),
        (lambda: IsingProblem([0], [], []).energy([0]), "A spin is -1 or 1"),
        (lambda: PSpinProblem([0], [[0] * 33], [1]), "limit is 32"),
        (lambda: PSpinProblem([0], [0], [1]), "a list of sites"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
