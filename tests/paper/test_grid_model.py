from itertools import product

import numpy as np
import pytest

from greenspin.errors import InputError
from greenspin.paper.grid import GridModel

# Each neighbour as a shift of the grid, with s = +1 for north-south and -1 for east-west.
NEIGHBOURS = [(1, 0, 1), (-1, 0, 1), (1, 1, -1), (-1, 1, -1)]


def random_grid(side, eta=0.7):
    random = np.random.default_rng(side)
    return GridModel(random.uniform(-5, 5, (side, side)), random.choice([-1, 1], side**2), 0.9, eta)


def test_kappa_follows_from_the_flow_on_each_road():
    random = np.random.default_rng(1)
    q, signs = random.uniform(5, 10, (4, 5, 5)), np.array([s for *_, s in NEIGHBOURS])[:, None, None]
    model = GridModel((signs * q).sum(axis=0) / 2, np.ones(25), straight=0.8)
    for sigma in random.choice([-1, 1], (3, 5, 5)):
        q += [s * (-sigma + 0.6 * np.roll(sigma, shift, axis)) / 2 for shift, axis, s in NEIGHBOURS]
        model = model.after(sigma)
        np.testing.assert_allclose(model.kappa, (signs * q).sum(axis=0) / 2)


@pytest.mark.parametrize("side", [2, 3])
def test_j_and_h_give_the_energy_of_every_state(side):
    model = random_grid(side)
    couplings, fields, ising = model.couplings(), model.fields(), model.to_ising()
    constant = (model.kappa**2).sum() + model.eta * side**2
    for sigma in map(np.array, product([-1, 1], repeat=side**2)):
        assert ising.energy(sigma) == pytest.approx(sigma @ couplings @ sigma + fields @ sigma + constant)
        assert ising.energy(sigma) == pytest.approx(model.energy(sigma))


def test_control_evens_out_the_traffic_unless_switching_is_dear():
    start = random_grid(6, eta=0)
    *_, end = start.evolve(15)
    assert (end.kappa**2).mean() < (start.kappa**2).mean() / 3
    frozen = random_grid(6, eta=1e4)
    assert all((model.previous == frozen.previous).all() for model in frozen.evolve(3))


@pytest.mark.parametrize(
    "arguments", [(np.zeros((2, 3)), np.ones(6)), (np.full((2, 2), np.nan), np.ones(4)), (np.eye(2), np.ones(4), 1.5)]
)
def test_bad_grids_are_refused(arguments):
    with pytest.raises(InputError):
        GridModel(*arguments)
