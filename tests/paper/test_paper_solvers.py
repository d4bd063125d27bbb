from itertools import product

import numpy as np
import pytest
from brute_force import brute_force
from plain_balance import plain_step

from greenspin.errors import InputError
from greenspin.paper.balance import CODES, SOLVERS, planar, solve_balance, torus
from greenspin.paper.balance.annealing import TEMPERATURES, anneal
from greenspin.paper.balance.bifurcation import Oscillators, bifurcate
from greenspin.paper.balance.encoding import ALLOWED, BITS, green_shares
from greenspin.paper.balance.four_bit import distance_product, repair


@pytest.fixture(scope="module")
def model():
    """With T-junctions, lanes, and η by signal."""
    random = np.random.default_rng(1)
    return planar(40, eta=random.uniform(0, 200, 40)).replace(lanes=random.integers(1, 4, (40, 4)))


def gradient(function, spins):
    slopes = np.zeros_like(spins)
    for place in np.ndindex(spins.shape):
        nudge = np.zeros_like(spins)
        nudge[place] = 1e-5
        slopes[place] = (function(spins + nudge) - function(spins - nudge)) / 2e-5
    return slopes


def forces(problem, spins, **options):
    oscillators = Oscillators(problem, spins, **options)
    oscillators.run(np.zeros(1), step=0)
    return oscillators.forces


@pytest.mark.parametrize(("zeta", "epsilon"), [(0, 1), (1e-4, 1), (1e-2, 0.3), (1e-4, 0.05)])
def test_forces_match_numerical_gradients(model, zeta, epsilon):
    problem, spins = model.four_bit, np.random.default_rng(2).uniform(-0.99, 0.99, (40, 4))
    expected = -gradient(lambda x: sum(problem.smooth_terms(x, zeta, epsilon)), spins)
    np.testing.assert_allclose(forces(problem, spins, zeta=zeta, epsilon=epsilon), expected, rtol=1e-3, atol=0.01)


def test_forces_are_right_across_the_blocks_of_a_large_network():
    problem, random = planar(3000).four_bit, np.random.default_rng(7)
    spins, direction = random.uniform(-0.99, 0.99, (2, 3000, 4))
    ahead, behind = (sum(problem.smooth_terms(spins + nudge * direction)) for nudge in (1e-5, -1e-5))
    assert (forces(problem, spins) * direction).sum() == pytest.approx((behind - ahead) / 2e-5, abs=0.1)


def test_three_spin_forces_match_numerical_gradients(model):
    problem, free = model.four_bit, np.random.default_rng(3).uniform(-0.99, 0.99, (40, 3))
    expected = -gradient(lambda x: sum(problem.smooth_terms(x[:, [0, 1, 0, 2]], zeta=0)), free)
    found = forces(problem, free[:, [0, 1, 0, 2]], zeta=0, three_spin=True)
    np.testing.assert_allclose(found, expected[:, [0, 1, 0, 2]], rtol=1e-3, atol=0.01)


def test_the_printed_forces_follow_the_printed_formulas():
    problem, spins = torus(3).four_bit, np.random.default_rng(4).uniform(-0.9, 0.9, (9, 4))
    levels = problem.levels(green_shares((1 + spins) / 2))
    slopes = (levels - levels.mean(axis=1, keepdims=True)) / 2
    expected = np.zeros((9, 4))
    for site in range(9):
        weights = slopes * np.where(np.arange(9) == site, 1, 3 / 4)[:, None]
        expected[site] = gradient(lambda x, w=weights: (w * problem.levels(green_shares((1 + x) / 2))).sum(), spins)[
            site
        ]
    away = spins - (2 * BITS[problem.previous] - 1)
    distances = np.abs(spins[:, None] - (2 * BITS[ALLOWED] - 1)).sum(axis=2)
    expected += away * np.exp(-(away**2) / 2) + 1e-4 * (distance_product(spins) * (1 / distances).sum(axis=1))[:, None]
    np.testing.assert_allclose(forces(problem, spins, printed_forces=True), -expected, rtol=1e-3, atol=0.01)


@pytest.mark.parametrize("sites", [40, 3000])
def test_momentum_moves_first_and_the_walls_are_inelastic(sites):
    problem, x = planar(sites).four_bit, np.random.default_rng(5).uniform(-0.9, 0.9, (sites, 4))
    oscillators, y, springs = Oscillators(problem, x), np.zeros((sites, 4)), np.linspace(50, 0, 20)
    oscillators.run(springs, step=0.02)
    for spring in springs:
        y += 0.02 * (forces(problem, x) - spring * x)
        x = x + 0.02 * y
        y[np.abs(x) > 1] = 0
        x = x.clip(-1, 1)
    assert 0.1 < (np.abs(x) == 1).mean() < 0.95
    np.testing.assert_allclose(oscillators.positions, x, atol=1e-3)


def test_the_smooth_switching_cost_tends_to_the_exact_one(model):
    codes = np.random.default_rng(6).integers(16, size=40)
    smooth = model.four_bit.smooth_terms(2.0 * BITS[codes] - 1, epsilon=0.1)
    assert smooth == pytest.approx(model.four_bit.terms(codes))


def test_forbidden_codes_are_counted_and_three_spins_have_none(model):
    run = bifurcate(model.four_bit, trace_every=500)
    assert run.forbidden == sum(code & 1 != code >> 2 & 1 for code in run.raw) > 0
    assert run.trace[:, 0].tolist() == [500, 1000, 1500, 2000]
    assert (run.state == bifurcate(model.four_bit).state).all()
    assert bifurcate(model.four_bit, three_spin=True).forbidden == 0


def test_repair_takes_the_best_usable_code(model):
    state = solve_balance(model, "paper-sb").state
    for site in range(0, 40, 3):
        broken = np.where(np.arange(40) == site, 0b0001, state)
        tried = [np.where(np.arange(40) == site, code, state) for code in np.flatnonzero(model.usable()[site])]
        assert model.energy(repair(model.four_bit, broken)) == pytest.approx(min(map(model.energy, tried)))


def test_the_annealing_schedule_runs_from_ten_to_a_ten_thousandth():
    assert TEMPERATURES[:2] == pytest.approx([10, 8])
    assert TEMPERATURES[-1] * 0.8 < 1e-4 < TEMPERATURES[-1]


@pytest.mark.parametrize("small", [torus(2), planar(30)])
def test_rescoring_the_whole_network_changes_only_the_time(small):
    slow, fast = (anneal(small.four_bit, rescore=rescore, trace=True) for rescore in (True, False))
    np.testing.assert_allclose(slow.trace, fast.trace)
    assert (slow.state == fast.state).all()


def test_annealing_with_a_firm_constraint_finds_the_optimum_of_a_small_case():
    small = torus(2)
    optimum = min(map(small.energy, product(CODES, repeat=4)))
    solution = solve_balance(small, "paper-sa", steps=20_000, zeta=0.1)
    assert (solution.energy, solution.forbidden) == (pytest.approx(optimum), 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_returns_usable_codes_and_their_energy(solver):
    small = planar(6)
    solution = solve_balance(small, solver)
    assert small.usable()[np.arange(6), solution.state].all()
    assert solution.energy == pytest.approx(plain_step(small, solution.state)[1])
    optimum = plain_step(small, CODES[brute_force(small.to_pairwise())])[1]
    assert optimum - 1e-6 <= solution.energy < plain_step(small, small.previous)[1]
    if solver in ("sb", "sa", "exact"):
        assert solution.energy == pytest.approx(optimum)


@pytest.mark.parametrize("solver", ["paper-sb", "paper-sa"])
def test_a_deadline_cuts_the_schedule_short(model, solver):
    solution = solve_balance(model, solver, steps=10**10, seconds=0.05)
    assert model.usable()[np.arange(40), solution.state].all()


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("paper_sb", {}, "Did you mean 'paper-sb'"),
        ("paper-sb", {"steps": 0}, "steps is 0"),
        ("paper-sb", {"epsilon": 0}, "epsilon above 0"),
        ("paper-sa", {"seconds": -1}, "seconds is -1"),
    ],
)
def test_bad_settings_are_refused(model, solver, options, message):
    with pytest.raises(InputError, match=message):
        solve_balance(model, solver, **options)
