"""A proven optimum where time allows, and otherwise the best state found with a lower bound.

Bifurcation supplies the first state. The MILP then minimises the excess over a simple bound, scaled so that the
first state's excess is `EXCESS`: HiGHS's tolerances are absolute, and this way they suit a problem of any size of unit.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from greenspin.arrays import Floats, Longs
from greenspin.optimise.problems import IsingProblem, PairwiseProblem, Problem, PSpinProblem
from greenspin.optimise.problems.spins import UNUSED
from greenspin.optimise.solvers import sb
from greenspin.optimise.solvers.clock import clock
from greenspin.optimise.solvers.job import SolverJob
from greenspin.optimise.solvers.milp import Milp
from greenspin.optimise.solvers.relaxation import Relaxation, relax

DEFAULT_SECONDS = 60.0
EXCESS = 1000.0
# HiGHS would not finish its first linear programme on more, and would take gigabytes to try.
MOST_VARIABLES = 500_000
Reader = Callable[[Floats], Longs]


def minimise(problem: Problem, job: SolverJob) -> Longs:
    began = clock()
    deadline = job.deadline or (inf if job.steps else began + DEFAULT_SECONDS)
    first = replace(job, steps=1000, deadline=None if job.deadline is None else began + (deadline - began) / 3)
    try:
        state = sb.minimise(problem, first)
    finally:
        first.close()
    job.interrupted, energy = first.interrupted, problem.energy(state)
    if job.interrupted:
        return state

    if isinstance(problem, PairwiseProblem):
        plain = problem.without_loops()
        relaxation = relax(plain, energy, job, began + (deadline - began) * 0.8)
        floor, size = relaxation.bound, plain.tables.size
        rounding = 1e-11 * float(np.abs(plain.unary[np.arange(plain.sites), state]).sum() + abs(floor - plain.offset))
    else:
        spins = (
            PSpinProblem(problem.fields, problem.edges, problem.couplings, problem.offset)
            if isinstance(problem, IsingProblem)
            else problem
        )
        terms = spins.distinct_terms()
        varying = terms[:, 0] != UNUSED
        swing = float(np.abs(spins.fields).sum() + np.abs(spins.weights[varying]).sum())
        floor, size, rounding = spins.offset + float(spins.weights[~varying].sum()) - swing, terms.size, 1e-13 * swing
    job.bound = energy if energy - floor <= rounding + 1e-15 * abs(energy) else floor if floor > -inf else None
    if job.bound == energy or job.interrupted or size > MOST_VARIABLES or clock() >= deadline:
        return state

    milp, unit = Milp(), EXCESS / (energy - floor)
    if isinstance(problem, PairwiseProblem):
        read = _choose_states(milp, plain, relaxation, state, unit)
    else:
        read = _choose_spins(milp, spins, terms, state, unit)
    values, excess, proven = milp.solve(job, deadline)
    state = min(state, read(values), key=problem.energy)
    job.bound = problem.energy(state) if proven else floor + max(excess, 0) / unit
    return state


def _choose_states(milp: Milp, problem: PairwiseProblem, relaxation: Relaxation, state: Longs, unit: float) -> Reader:
    """A variable for each state and each pair of states, less those that alone cost more than the known excess."""
    _, unary, moved = relaxation
    ends, affordable = problem.edges, EXCESS * 1.001
    known = np.arange(problem.width) == state[:, None]
    usable = (unary * unit <= affordable) | known
    chosen = np.zeros(unary.shape, np.int64)
    chosen[usable] = milp.variables(unary[usable] * unit, known[usable], whole=True)
    milp.add(milp.rows(problem.sites, 1, 1)[usable.nonzero()[0]], chosen[usable], 1)

    costs = (problem.tables - moved[:, 0, :, None] - moved[:, 1, None, :]) * unit
    known_pairs = known[ends[:, 0], :, None] & known[ends[:, 1], None, :]
    kept = usable[ends[:, 0], :, None] & usable[ends[:, 1], None, :] & ((costs <= affordable) | known_pairs)
    both = milp.variables(costs[kept], known_pairs[kept], whole=False)
    edge, *states = kept.nonzero()
    for end in (0, 1):
        # The pairs that hold a state add up to that state's variable.
        open_here = usable[ends[:, end]]
        rows = np.zeros(open_here.shape, np.int64)
        rows[open_here] = milp.rows(int(open_here.sum()), 0, 0)
        milp.add(rows[edge, states[end]], both, 1)
        milp.add(rows[open_here], chosen[ends[:, end]][open_here], -1)
    return lambda values: np.where(usable, values[chosen], -1).argmax(axis=1)


def _choose_spins(milp: Milp, problem: PSpinProblem, terms: Longs, state: Longs, unit: float) -> Reader:
    """A bit for each spin that is down, and a chain of exclusive ors that tells whether each term is odd."""
    down = milp.variables(np.zeros(problem.sites), state < 0, whole=True)
    # A field is a term of one site.
    alone = np.full((problem.sites, terms.shape[1]), UNUSED)
    alone[:, 0] = np.arange(problem.sites)
    terms, weights = np.concatenate([alone, terms]), np.concatenate([problem.fields, problem.weights])
    real = (terms[:, 0] != UNUSED) & (weights != 0)
    terms, weights = terms[real], weights[real]
    odd, is_odd = down[terms[:, 0]], state[terms[:, 0]] < 0
    for sites in terms.T[1:]:
        longer = sites != UNUSED
        left, right = odd[longer], down[sites[longer]]
        is_odd[longer] ^= state[sites[longer]] < 0
        odd[longer] = either = milp.variables(np.zeros(len(left)), is_odd[longer], whole=False)
        for signs, most in (((1, -1, -1), 0), ((-1, 1, -1), 0), ((-1, -1, 1), 0), ((1, 1, 1), 2)):
            rows = milp.rows(len(left), -inf, most)
            for variables, sign in zip((left, right, either), signs, strict=True):
                milp.add(rows, variables, sign)
    # A term that is not at its lowest adds twice its weight. Past the known excess, more makes no difference.
    costs = np.minimum(2 * np.abs(weights) * unit, 2 * EXCESS)
    for wants_odd in (False, True):
        these = (weights > 0) == wants_odd
        unhappy = milp.variables(costs[these], is_odd[these] != wants_odd, whole=False)
        rows = milp.rows(len(unhappy), wants_odd, wants_odd)
        milp.add(rows, unhappy, 1)
        milp.add(rows, odd[these], 1 if wants_odd else -1)
    return lambda values: np.where(values[down] > 0.5, -1, 1)
