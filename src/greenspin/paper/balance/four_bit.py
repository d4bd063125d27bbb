"""The arrays on which the paper's two algorithms work, and their energy.

Each pair of a signal's four bits gives one movement green, which takes its vehicles from an approach to a leg, and
so to another signal's approach. The energy is the variance of each signal's levels, plus a price for each changed bit.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from greenspin.compiled import inlined, kernel, part
from greenspin.paper.balance.encoding import ALLOWED, BITS, FLIPS, GREEN, green_shares

ZETA = 1e-4


def by_leg(moves: np.ndarray) -> np.ndarray:
    """Sum [..., approach, turn] into [..., leg]."""
    return np.sum([np.roll(moves[..., turn], turn + 1, axis=-1) for turn in range(3)], axis=0)


def distance_product(spins: np.ndarray) -> np.ndarray:
    """G: the product of the distances from each row of spins (-1 to 1) to the eight allowed codes m, each 4 - m·x."""
    return (4 - np.einsum("sc,mc->sm", spins, 2.0 * BITS[ALLOWED] - 1)).prod(axis=1)


PRODUCT = distance_product(2.0 * BITS - 1)


class Terms(NamedTuple):
    """H_q, H_d and H_w."""

    variance: float
    switching: float
    constraint: float


class FourBitProblem(NamedTuple):
    level: np.ndarray  # [signal, approach]
    moved: np.ndarray  # [signal, approach, turn]
    target: np.ndarray  # [signal, leg]: 4 * signal + approach, or -1 where what is moved is gone
    scale: np.ndarray  # [signal, approach]: multiplies a level before the variance is taken
    weight: np.ndarray  # [signal, approach]: 1 / (the signal's approaches in use), or 0
    eta: np.ndarray  # [signal]
    previous: np.ndarray  # [signal]: a code
    usable: np.ndarray  # [signal, 16]: the codes that an answer may hold

    def levels(self, green: np.ndarray) -> np.ndarray:
        """Each approach's level once the moves are made."""
        moves = self.moved * green
        inside = self.target >= 0
        received = np.bincount(self.target[inside], by_leg(moves)[inside], self.level.size)
        return self.level - moves.sum(axis=2) + received.reshape(-1, 4)

    def variance(self, levels: np.ndarray) -> float:
        values = levels * self.scale
        mean = (self.weight * values).sum(axis=1, keepdims=True)
        return float((self.weight * (values - mean) ** 2).sum())

    def terms(self, codes: np.ndarray, zeta: float = ZETA) -> Terms:
        """The exact terms for any of the 16 codes."""
        switching = float((self.eta * FLIPS[codes, self.previous]).sum())
        return Terms(self.variance(self.levels(GREEN[codes])), switching, zeta * float(PRODUCT[codes].sum()))

    def smooth_terms(self, spins: np.ndarray, zeta: float = ZETA, epsilon: float = 1.0) -> Terms:
        """The terms for continuous spins [signal, 4] from -1 to 1, with the smooth switching cost."""
        changed = 1 - np.exp(-((spins - (2 * BITS[self.previous] - 1)) ** 2) / (2 * epsilon**2))
        return Terms(
            self.variance(self.levels(green_shares((1 + spins) / 2))),
            float((self.eta * changed.sum(axis=1)).sum()),
            zeta * float(distance_product(spins).sum()),
        )


@dataclass(frozen=True)
class PaperRun:
    """What one of the paper's algorithms found."""

    state: np.ndarray  # usable codes
    raw: np.ndarray  # the codes before repair
    energy: float  # H_q + H_d + H_w where the algorithm stopped: before any rounding or repair
    seconds: float
    # One row for each record: the iteration or the temperature, then H_q, H_d and H_w.
    trace: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    undecided: float = 0.0  # the share of oscillators that ended away from the walls

    @property
    def forbidden(self) -> int:
        """How many signals ended outside the allowed set."""
        return int((~ALLOWED[self.raw]).sum())


@inlined
def switch(moved: np.ndarray, target: np.ndarray, levels: np.ndarray, signal: int, old: int, new: int) -> None:
    """Bring the flat array `levels` up to date with one signal's change of code."""
    for approach in range(4):
        for turn in range(3):
            amount = (GREEN[new, approach, turn] - GREEN[old, approach, turn]) * moved[signal, approach, turn]
            levels[4 * signal + approach] -= amount
            receiver = target[signal, (approach + turn + 1) & 3]
            if receiver >= 0:
                levels[receiver] += amount


@inlined
def signal_variance(scale: np.ndarray, weight: np.ndarray, levels: np.ndarray, signal: int) -> float:
    mean = square = 0.0
    for approach in range(4):
        value = levels[4 * signal + approach] * scale[signal, approach]
        mean += weight[signal, approach] * value
        square += weight[signal, approach] * value * value
    return square - mean * mean


@part
def variance_around(
    target: np.ndarray, scale: np.ndarray, weight: np.ndarray, levels: np.ndarray, signal: int
) -> float:
    """The part of H_q that a signal's code can change: its own variance and, once each, those that it feeds."""
    total = signal_variance(scale, weight, levels, signal)
    for leg in range(4):
        other = target[signal, leg] >> 2
        fresh = other >= 0
        for earlier in range(leg):
            fresh &= target[signal, earlier] >> 2 != other
        if fresh:
            total += signal_variance(scale, weight, levels, other)
    return total


@kernel
def _repair(problem: FourBitProblem, levels: np.ndarray, codes: np.ndarray) -> None:
    _, moved, target, scale, weight, eta, previous, usable = problem
    for signal in range(len(codes)):
        if usable[signal, codes[signal]]:
            continue
        best, lowest = 0, np.inf
        for code in range(16):
            if usable[signal, code]:
                switch(moved, target, levels, signal, codes[signal], code)
                codes[signal] = code
                energy = variance_around(target, scale, weight, levels, signal)
                energy += eta[signal] * FLIPS[code, previous[signal]]
                if energy < lowest:
                    best, lowest = code, energy
        switch(moved, target, levels, signal, codes[signal], best)
        codes[signal] = best


def repair(problem: FourBitProblem, codes: np.ndarray) -> np.ndarray:
    """Give each signal with an unusable code, in turn, the usable code of lowest energy."""
    repaired = codes.astype(np.int64)
    _repair(problem, problem.levels(GREEN[codes]).ravel(), repaired)
    return repaired


def first_signal(problem: FourBitProblem) -> FourBitProblem:
    """The first signal alone: enough to compile a kernel before the clock starts."""
    return FourBitProblem(*(array[:1] for array in problem))._replace(target=np.full((1, 4), -1, problem.target.dtype))
