import importlib.util
from itertools import product

import numpy as np
import pytest
from plain_balance import plain_step
from support import shared

from greenspin.errors import InputError
from greenspin.paper.balance import CODES, BalanceModel, planar, solve_balance, torus
from greenspin.paper.balance.encoding import EAST, GREEN, LEFT, NORTH, SOUTH, THROUGH, WEST, name_legs
from greenspin.paper.balance.model import NO_ROAD, OUTSIDE

MATRIX_ORDER = [0b0000, 0b1000, 0b1010, 0b0010, 0b0101, 0b1101, 0b1111, 0b0111]


def two_signals(leg):
    """Signal i = 0, and signal j = 1 on its `leg`. Other roads leave the network."""
    neighbours = np.full((2, 4), OUTSIDE)
    neighbours[0, leg], neighbours[1, (leg + 2) % 4] = 1, 0
    random = np.random.default_rng(leg)
    return BalanceModel(neighbours, random.uniform(1, 100, (2, 4)), *random.uniform(0, 0.5, (2, 2, 4)), 0, 1)


def irregular(seed):
    """Three signals with a T-junction, a one-way road, a double road, an exit, an inflow, lanes and η by signal."""
    random = np.random.default_rng(seed)
    neighbours = [[1, 2, NO_ROAD, OUTSIDE], [2, 2, 0, NO_ROAD], [NO_ROAD, 1, 1, 0]]
    entry = [[2, 3, 0, 0], [2, 1, 0, 0], [0, 1, 0, 1]]
    approaches = np.array([[1, 1, 0, 1], [1, 1, 1, 0], [1, 1, 1, 1]])
    q, inflow = random.uniform(0, 100, (2, 3, 4)) * approaches
    alpha, beta = random.uniform(0, 0.5, (2, 3, 4))
    extras = {"entry": entry, "approaches": approaches, "lanes": random.integers(1, 4, (3, 4)), "inflow": inflow}
    return BalanceModel(neighbours, q, alpha, beta, random.choice(CODES, 3), random.uniform(0, 200, 3), **extras)


def change_on(model, leg):
    """[j's phase, i's phase]: the change of flow on the road from j to i."""
    return [[model.after([i, j]).q[0, leg] - model.q[0, leg] for i in MATRIX_ORDER] for j in MATRIX_ORDER]


# Each entry of the paper's matrices is what j sends (by row) less what i lets go (by column).
def test_all_64_entries_of_the_east_west_matrix():
    model = two_signals(EAST)
    (qi, qj), (ai, aj), (_, bj) = model.q, model.alpha, model.beta
    sent = np.repeat([0, qj[0] * (1 - aj[0] - bj[0]), qj[3] * aj[3], qj[1] * bj[1]], 2)
    let_go = [qi[0] * ai[0], 0, qi[0] * (1 - ai[0]), qi[0], 0, 0, 0, 0]
    np.testing.assert_allclose(change_on(model, EAST), np.subtract.outer(sent, let_go), atol=1e-12)


def test_all_64_entries_of_the_south_north_matrix():
    model = two_signals(SOUTH)
    (qi, qj), (ai, aj), (_, bj) = model.q, model.alpha, model.beta
    left, right, through = qj[2] * aj[2], qj[0] * bj[0], qj[3] * (1 - aj[3] - bj[3])
    sent = [left, left, right, right, 0, through, through, 0]
    let_go = [0, 0, 0, 0, qi[3] * ai[3], qi[3], qi[3] * (1 - ai[3]), 0]
    np.testing.assert_allclose(change_on(model, SOUTH), np.subtract.outer(sent, let_go), atol=1e-12)


@pytest.mark.parametrize(
    ("missing", "columns"),
    [
        (EAST, ["III VII VIII", "IV V", "I VI"]),
        (NORTH, ["II IV VI", "I VIII", "V VII"]),
        (WEST, ["III VII VIII", "IV V", "I II"]),
        (SOUTH, ["II IV VI", "I VIII", "III V"]),
    ],
)
def test_the_t_junction_table(missing, columns):
    numerals = dict(zip(CODES.tolist(), ["I", "II", "III", "IV", "V", "VI", "VII", "VIII"], strict=True))
    stem, ours = (missing + 2) % 4, [[], [], []]
    for code, name in numerals.items():
        green = GREEN[code] * (np.arange(4) != missing)[:, None]
        if green.any():  # The main road goes straight; or else only turns meet the stem; or the stem turns left.
            straight = green[(stem + 1) % 4, THROUGH] or green[(stem + 3) % 4, THROUGH]
            ours[2 if green[stem, LEFT] else 0 if straight else 1].append(name)
    assert list(map(" ".join, ours)) == columns
    present = np.arange(4) != missing
    model = BalanceModel([np.where(present, OUTSIDE, NO_ROAD)], [10 * present], 0.2, 0.2, 0, 1)
    assert {numerals[code] for code in np.flatnonzero(model.usable()[0])} == set(" ".join(columns).split())


def test_the_allowed_codes_are_those_with_x1_equal_to_x3():
    assert sorted(CODES) == [code for code in range(16) if code & 1 == code >> 2 & 1]


@pytest.mark.parametrize(
    ("degrees", "legs"),
    [
        ([-44, 46, 224, 226], [EAST, NORTH, WEST, SOUTH]),
        ([270, 10, np.nan, 100], [SOUTH, EAST, -1, NORTH]),
        ([40, 0, 180, 270], [NORTH, EAST, WEST, SOUTH]),  # two roads in the eastern quadrant
    ],
)
def test_the_quadrant_rule(degrees, legs):
    assert name_legs(np.radians([degrees]))[0].tolist() == legs


@pytest.mark.parametrize("name", ["torus-400-eta10", "torus-400-eta100", "torus-9604-eta100"])
def test_energies_equal_the_independent_scorer(name):
    specification = importlib.util.spec_from_file_location("scorer", shared("tools/balance_energy.py"))
    scorer = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(scorer)
    path = shared(f"data/balance/{name}.npz")
    model = BalanceModel.read(path)
    state = np.random.default_rng(1).choice(CODES, len(model))
    expected = scorer.energy(dict(np.load(path)), state.tolist())
    assert model.energy(state) == pytest.approx(expected, rel=1e-12)
    assert model.to_pairwise().energy(model.phases(state)) == pytest.approx(expected, rel=1e-10)
    assert model.to_pairwise(np.float32).energy(model.phases(state)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("model", [irregular(1), irregular(2), torus(2), two_signals(NORTH)])
def test_both_forms_follow_the_movements_in_every_allowed_state(model):
    pairwise, usable = model.to_pairwise(), model.usable()
    for state in map(np.array, product(CODES, repeat=len(model))):
        q, energy = plain_step(model, state)
        np.testing.assert_allclose(model.after(state).q, q, atol=1e-9)
        assert model.energy(state) == pytest.approx(energy)
        expected = energy if usable[np.arange(len(model)), state].all() else np.inf
        assert pairwise.energy(model.phases(state)) == pytest.approx(expected)


def test_one_junction_by_hand():
    model = BalanceModel(
        [[OUTSIDE] * 4], [[40, 20, 10, 30]], 0.25, 0.25, 0, 7, lanes=[[2, 1, 1, 1]], inflow=[[8, 0, 0, 0]]
    )
    # 0010 empties the east approach, leaving its inflow of 8 on two lanes, and changes one bit.
    assert model.terms([0b0010]) == pytest.approx((np.var([4, 20, 10, 30]), 7, 0))
    # A forbidden code is 2, 2, 4, 4, 4, 4, 6 and 6 away from the allowed ones.
    assert model.four_bit.terms(np.array([0b0001]), zeta=1).constraint == 2**2 * 4**4 * 6**2


def test_a_turn_towards_a_missing_leg_is_shared_among_the_others():
    wiring = [[OUTSIDE, OUTSIDE, OUTSIDE, NO_ROAD]]
    assert BalanceModel(wiring, 0, 0.5, 0.1, 0, 0).shares()[0, EAST] == pytest.approx([0.2, 0.8, 0])
    assert BalanceModel(wiring, 0, 1, 0, 0, 0).shares()[0, EAST] == pytest.approx([0.5, 0.5, 0])


@pytest.mark.parametrize("seed", range(3))
def test_a_closed_network_loses_no_vehicle(seed):
    for model in (torus(3, 5, seed=seed), planar(60, seed=seed)):
        model = model.replace(neighbours=np.where(model.neighbours == OUTSIDE, NO_ROAD, model.neighbours), inflow=0)
        total, random = model.q.sum(), np.random.default_rng(seed)
        for _ in range(10):
            model = model.after(random.choice(CODES, len(model)))
        assert model.q.sum() == pytest.approx(total)


@pytest.mark.parametrize("solver", ["paper-sb", "paper-sa", "descent"])
def test_a_signal_with_no_road_keeps_its_code(solver):
    solution = solve_balance(BalanceModel([[NO_ROAD] * 4], 0, 0, 0, 0b1101, 100), solver)
    assert (solution.state.tolist(), solution.energy) == ([0b1101], 0)


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("q", (2, 1), np.nan, "q is nan at signal 2, north leg"),
        ("q", (2, 1), -1, "q is -1 at signal 2, north leg"),
        ("q", (0, 0), np.inf, "q is inf"),
        ("alpha", (4, 3), 1, r"alpha \+ beta is 1\.\d+ at signal 4, south leg"),
        ("neighbours", (4, 0), 4, "its own signal"),
        ("neighbours", (4, 0), 9, "from -2 to 8"),
        ("neighbours", (4, 0), 0.5, "whole number"),
        ("neighbours", (4, 0), 0, "Another road reaches the same approach"),
        ("previous", 1, 1, "previous is 1 at signal 1. Allowed codes"),
        ("eta", 0, -1, "eta is -1"),
    ],
)
def test_bad_values_are_named(name, place, value, message):
    model = torus(3)
    array = getattr(model, name).astype(float)
    array[place] = value
    with pytest.raises(InputError, match=message):
        model.replace(**{name: array})


def test_bad_shapes_and_states_are_refused():
    with pytest.raises(InputError, match="no signals"):
        BalanceModel(np.empty((0, 4)), 0, 0, 0, 0, 0)
    with pytest.raises(InputError, match=r"q has shape \(4, 9\)"):
        torus(3).replace(q=np.ones((4, 9)))
    with pytest.raises(InputError, match="the state is 1 at signal 0"):
        torus(2).energy([1, 0, 0, 0])
    with pytest.raises(InputError, match="at least 2 by 2"):
        torus(1)


def test_a_model_survives_its_file(tmp_path):
    model = irregular(1)
    model.write(tmp_path / "model.npz")
    assert BalanceModel.read(tmp_path / "model.npz").energy(model.previous) == model.energy(model.previous)


def test_bad_files_are_named(tmp_path):
    torus(2).write(tmp_path / "whole.npz")
    arrays = dict(np.load(tmp_path / "whole.npz"))
    (tmp_path / "cut.npz").write_bytes((tmp_path / "whole.npz").read_bytes()[:300])
    np.savez(tmp_path / "pickle.npz", **arrays | {"q": np.array([{}])})
    np.savez(tmp_path / "text.npz", **arrays | {"q": np.array("many")})
    np.savez(tmp_path / "short.npz", q=arrays["q"])
    causes = {"cut": "not an archive", "pickle": "not an archive", "text": "real numbers", "short": "'neighbours'"}
    for name, cause in (causes | {"absent": "cannot read"}).items():
        with pytest.raises(InputError, match=f"{name}.npz: .*{cause}"):
            BalanceModel.read(tmp_path / f"{name}.npz")
