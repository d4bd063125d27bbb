"""The paper's baseline: Metropolis annealing over all 16 codes, with H_w as the only guard against forbidden ones."""

import math
from time import perf_counter

import numpy as np

from greenspin.compiled import kernel, part
from greenspin.errors import InputError
from greenspin.paper.balance.encoding import FLIPS, GREEN
from greenspin.paper.balance.four_bit import (
    PRODUCT,
    ZETA,
    FourBitProblem,
    PaperRun,
    first_signal,
    repair,
    signal_variance,
    switch,
    variance_around,
)

FIRST_TEMPERATURE, LAST_TEMPERATURE, OMEGA = 10.0, 1e-4, 0.2
TEMPERATURES = FIRST_TEMPERATURE * (1 - OMEGA) ** np.arange(
    math.ceil(math.log(LAST_TEMPERATURE / FIRST_TEMPERATURE, 1 - OMEGA))
)
SWEEPS = 15 * len(TEMPERATURES)
# Moves between looks at the clock.
_BATCH = 1 << 14


@part
def _whole_variance(scale: np.ndarray, weight: np.ndarray, levels: np.ndarray) -> float:
    total = 0.0
    for signal in range(len(scale)):
        total += signal_variance(scale, weight, levels, signal)
    return total


@kernel
def _try_moves(
    problem: FourBitProblem,
    levels: np.ndarray,
    codes: np.ndarray,
    moves: np.ndarray,
    thresholds: np.ndarray,
    zeta: float,
    rescore: bool,
) -> float:
    """Try each move (16 * signal + code), keep those that cost under their threshold, and return the change in H."""
    _, moved, target, scale, weight, eta, previous, _ = problem
    whole = _whole_variance(scale, weight, levels) if rescore else 0.0
    change = 0.0
    for index in range(len(moves)):
        signal, new = moves[index] >> 4, moves[index] & 15
        old = codes[signal]
        before = whole if rescore else variance_around(target, scale, weight, levels, signal)
        switch(moved, target, levels, signal, old, new)
        after = (
            _whole_variance(scale, weight, levels)
            if rescore
            else variance_around(target, scale, weight, levels, signal)
        )
        cost = after - before + zeta * (PRODUCT[new] - PRODUCT[old])
        cost += eta[signal] * (FLIPS[new, previous[signal]] - FLIPS[old, previous[signal]])
        if cost < thresholds[index]:
            codes[signal], whole = new, after
            change += cost
        else:
            switch(moved, target, levels, signal, new, old)
    return change


def anneal(
    problem: FourBitProblem,
    *,
    sweeps: int = SWEEPS,
    boltzmann: float | None = None,
    zeta: float = ZETA,
    rescore: bool = False,
    seconds: float | None = None,
    seed: int = 1,
    trace: bool = False,
) -> PaperRun:
    """Anneal from the previous codes. A sweep is one trial move a signal; the temperatures share the sweeps.

    `boltzmann` is k_B, by default the starting energy of an average signal. `rescore` sums every variance after
    each move, as the authors do: the answer is the same, and the time grows as N². When `seconds` is short, each
    temperature gets its share of them.
    """
    if sweeps < 1 or not zeta >= 0 or not (boltzmann is None or boltzmann > 0):
        raise InputError("paper-sa needs at least one sweep, a zeta of 0 or more, and a Boltzmann constant above 0.")
    one = first_signal(problem)
    _try_moves(one, np.zeros(4), repair(one, one.previous), np.zeros(0, np.int64), np.zeros(0), 0.0, False)

    started = perf_counter()
    random = np.random.default_rng(seed)
    codes = problem.previous.astype(np.int64)
    levels = problem.levels(GREEN[codes]).ravel()
    if boltzmann is None:
        boltzmann = problem.variance(levels.reshape(-1, 4)) / len(codes)
    moves_each = math.ceil(sweeps * len(codes) / len(TEMPERATURES))
    best, lowest, energy, records = codes.copy(), 0.0, 0.0, []
    for stage, temperature in enumerate(TEMPERATURES, start=1):
        for done in range(0, moves_each, _BATCH):
            if seconds is not None and perf_counter() - started > seconds * stage / len(TEMPERATURES):
                break
            count = min(_BATCH, moves_each - done)
            # A move passes with probability exp(-cost / kT) when its cost is below an exponential variate.
            thresholds = boltzmann * temperature * random.standard_exponential(count)
            moves = random.integers(16 * len(codes), size=count)
            energy += _try_moves(problem, levels, codes, moves, thresholds, float(zeta), bool(rescore))
        if energy < lowest:
            best, lowest = codes.copy(), energy
        if trace:
            records.append((temperature, *problem.terms(codes, zeta)))
    state, taken = repair(problem, best), perf_counter() - started
    return PaperRun(state, best, sum(problem.terms(best, zeta)), taken, np.reshape(records, (-1, 4)))
