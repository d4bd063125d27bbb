"""Reductions, fusion, bounds and tiles, each against brute force or a planted optimum."""

import itertools
import time

import numpy as np
import pytest
from brute_force import brute_force

from greenspin.optimise.problems import IsingProblem, PairwiseProblem
from greenspin.optimise.solvers import exact, solve
from greenspin.optimise.solvers.elimination import reduce_ising
from greenspin.optimise.solvers.fusion import fuse
from greenspin.optimise.solvers.graph import build_graph, to_state, to_values
from greenspin.optimise.solvers.job import SolverJob
from greenspin.optimise.solvers.pruning import open_states
from greenspin.optimise.solvers.relaxation import relax
from greenspin.optimise.solvers.tiles import Tiling, regions, tile

KINDS = ("pairwise", "ising", "pspin")


def optimum(problem):
    return problem.energy(brute_force(problem))


def test_brute_force_agrees_with_listing_every_state(awkward):
    for kind, seed, values in (("pairwise", 2, (0, 1)), ("ising", 4, (-1, 1)), ("pspin", 4, (-1, 1))):
        problem = awkward(kind, seed)
        assert optimum(problem) == pytest.approx(
            min(map(problem.energy, itertools.product(values, repeat=problem.sites)))
        )


def test_pruning_keeps_an_optimum(awkward):
    pruned = 0
    for seed in range(60):
        problem = awkward("pairwise", seed)
        graph = build_graph(problem)
        left = open_states(graph, solve(problem, "descent").state.astype(np.int16))
        smaller = PairwiseProblem(np.where(left, problem.unary, np.inf), problem.edges, problem.tables, problem.offset)
        assert optimum(smaller) == pytest.approx(optimum(problem))
        pruned += np.isfinite(problem.unary).sum() - left.sum()
    assert pruned > 100


def test_the_optimum_of_an_ising_core_extends_to_the_optimum(awkward):
    reductions = [(problem, reduce_ising(problem)) for problem in (awkward("ising", seed) for seed in range(150))]
    assert sum(bool(reduction and reduction.core.sites) for _, reduction in reductions) > 10
    for problem, reduction in reductions:
        if reduction:
            assert problem.energy(reduction.expand(brute_force(reduction.core))) == pytest.approx(optimum(problem))


def test_an_odd_ring_is_cut_everywhere_but_once_without_a_step():
    ring = IsingProblem.from_max_cut(1001, [[node, (node + 1) % 1001] for node in range(1001)], np.ones(1001))
    found = solve(ring)
    assert (found.energy, found.steps) == (-1000, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_fusion_repairs_damage_in_two_places_from_two_damaged_copies(kind, lattice):
    problem, best = lattice(kind, 10)
    graph = build_graph(problem)
    one, other = to_state(problem, graph, best), to_state(problem, graph, best)
    one[[11, 12, 21]] ^= 1
    other[[66, 67, 77]] ^= 1
    fuse(graph, np.arange(100, dtype=np.int32), one, other[None])
    assert (to_values(problem, one) == best).all()


def test_the_relaxation_is_a_bound_and_is_tight_on_a_chain(awkward):
    random = np.random.default_rng(1)
    chain = PairwiseProblem(random.normal(size=(6, 5)), [[i, i + 1] for i in range(5)], random.normal(size=(5, 5, 5)))
    for problem in [*(awkward("pairwise", seed).without_loops() for seed in range(36)), chain]:
        bound = relax(problem, optimum(problem), SolverJob(None, None, 1, 1, None), np.inf).bound
        assert bound <= optimum(problem) + 1e-9
    assert bound == pytest.approx(optimum(chain))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_highs_finds_and_proves_the_optimum_from_a_poor_state(kind, factor, awkward, monkeypatch):
    monkeypatch.setattr(exact.sb, "minimise", lambda problem, _: to_values(problem, np.zeros(problem.sites, np.int16)))
    for seed in range(16):
        problem = awkward(kind, seed, factor)
        found = solve(problem, "exact")
        assert found.bound == found.energy == pytest.approx(optimum(problem), abs=1e-9 * factor)


def test_exact_gives_a_true_bound_when_it_is_cut_short():
    pairs = list(itertools.combinations(range(18), 2))
    problem = IsingProblem(np.zeros(18), pairs, np.random.default_rng(1).normal(size=len(pairs)))
    found = solve(problem, "exact", seconds=0.05)
    assert -np.abs(problem.couplings).sum() - 1e-9 <= found.bound < optimum(problem) <= found.energy + 1e-9


def test_tiles_cover_each_site_once_and_know_whom_they_touch(lattice):
    problem, _ = lattice("ising", 40)
    tiling = tile(build_graph(problem), np.arange(1600, dtype=np.int32), 9)
    assert len(tiling.spans) == 9
    assert sorted(tiling.sites) == list(range(1600))
    owner = np.empty(1600, int)
    for number, (first, last) in enumerate(tiling.spans):
        owner[tiling.sites[first:last]] = number
    contacts = {(a, b) for one, other in owner[problem.edges] if one != other for a, b in ((one, other), (other, one))}
    assert contacts == {(number, other) for number, others in enumerate(tiling.touching) for other in others}


def test_regions_overlap_so_that_every_edge_lies_inside_one(lattice):
    problem, _ = lattice("ising", 40)
    found = list(regions(build_graph(problem), np.arange(1600, dtype=np.int32), 4, overlap=1))
    assert len(found) == 4
    assert all(len(set(region)) == len(region) < 800 for region in found)
    assert np.any([np.isin(problem.edges, region).all(axis=1) for region in found], axis=0).all()


@pytest.mark.parametrize("threads", [2, 7])
def test_tiles_that_touch_keep_their_order_on_any_number_of_threads(threads):
    touching = [[1, 2], [0, 3], [0, 3], [1, 2], [], [6], [5]]
    tiling, played = Tiling(np.arange(7), [(tile, tile + 1) for tile in range(7)], touching), []
    job = SolverJob(None, None, 1, threads, None)

    def advance(number, span):
        time.sleep(1e-4 * span[0])
        played.append((number, span[0]))

    tiling.play(range(9), advance, job)
    with pytest.raises(ZeroDivisionError):
        tiling.play(range(9), lambda number, span: 1 / (number * span[0] - 6), job)
    job.close()
    assert sorted(played) == list(itertools.product(range(9), range(7)))
    for one, others in enumerate(touching):
        for other in others:
            pair = [turn for turn in played if turn[1] in (one, other)]
            assert pair == sorted(pair)
