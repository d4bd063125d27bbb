import unittest

import pytest

from greenspin.errors import InputError

dimod = pytest.importorskip("dimod")
from greenspin.dimod import GreenspinSampler  # noqa: E402


@dimod.testing.load_sampler_bqm_tests(GreenspinSampler)
class TestDimodsOwnSuite(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(GreenspinSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_every_read_matches_dimods_exact_solver(vartype):
    bqm = dimod.generators.gnp_random_bqm(list("abcdefghijkl"), 0.6, vartype, random_state=1)
    bqm.add_linear_from((label, -0.5) for label in "acegi")
    best = dimod.ExactSolver().sample(bqm).first
    assert GreenspinSampler().sample(bqm, num_reads=3).record.energy == pytest.approx([best.energy] * 3)
    assert GreenspinSampler().sample(bqm, solver="descent", initial_state=best.sample).first.sample == best.sample


def test_an_incomplete_start_is_refused():
    with pytest.raises(InputError, match="for 'b'"):
        GreenspinSampler().sample_ising({"a": 1, "b": 1}, {}, initial_state={"a": 1})


def test_without_a_seed_each_call_draws_one_that_repeats_it():
    bqm = dimod.generators.ran_r(1, 40, seed=1)
    first, second = (GreenspinSampler().sample(bqm, solver="sa", steps=1, seed=None) for _ in range(2))
    assert first.info["seed"] != second.info["seed"]
    again = GreenspinSampler().sample(bqm, solver="sa", steps=1, seed=first.info["seed"])
    assert again.first.sample == first.first.sample
