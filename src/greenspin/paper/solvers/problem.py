"""The arrays on which the paper's two algorithms work, and their energy.

A site has four bits, four slots that hold a level, and four ports that lead to slots of other sites. Each pair of
bits opens one gate. A slot's short gate moves an amount to the port three places on; its long gate moves amounts to
the ports one and two places on. The energy is the variance of each site's levels, plus a price for each changed bit.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from greenspin.compiled import inlined, kernel, part

ZETA = 1e-4
BITS = (np.arange(16)[:, None] >> np.arange(4)) & 1
ALLOWED = BITS[:, 0] == BITS[:, 2]
# For each slot: the lower of the two bits that work a gate, and the value of that pair which opens it.
_SHORT_GATES = ((2, 0b00), (2, 0b01), (0, 0b00), (0, 0b01))
_LONG_GATES = ((0, 0b10), (0, 0b11), (2, 0b10), (2, 0b11))


def gates(bits: np.ndarray) -> np.ndarray:
    """How far each move is open, [site, slot, places on - 1], for bits [site, 4] anywhere from 0 to 1."""

    def gate(low: int, value: int) -> np.ndarray:
        first, second = bits[:, low], bits[:, low + 1]
        return (first if value & 1 else 1 - first) * (second if value & 2 else 1 - second)

    short, long = (np.stack([gate(*each) for each in kind], axis=1) for kind in (_SHORT_GATES, _LONG_GATES))
    return np.stack([long, long, short], axis=2)


def by_port(moves: np.ndarray) -> np.ndarray:
    """Sum [..., slot, places on - 1] into [..., port]."""
    return np.sum([np.roll(moves[..., turn], turn + 1, axis=-1) for turn in range(3)], axis=0)


def distance_product(spins: np.ndarray) -> np.ndarray:
    """G: the product of the distances from each row of spins (-1 to 1) to the eight allowed codes m, each 4 - m·x."""
    return (4 - np.einsum("sc,mc->sm", spins, 2.0 * BITS[ALLOWED] - 1)).prod(axis=1)


OPEN = gates(BITS).astype(np.float64)
PRODUCT = distance_product(2.0 * BITS - 1)
FLIPS = (BITS[:, None] != BITS).sum(axis=2).astype(np.float64)


class Terms(NamedTuple):
    """H_q, H_d and H_w."""

    variance: float
    switching: float
    constraint: float


class FourBitProblem(NamedTuple):
    level: np.ndarray  # [site, slot]
    moved: np.ndarray  # [site, slot, places on - 1]
    target: np.ndarray  # [site, port]: 4 * site + slot, or -1 where what is moved is gone
    scale: np.ndarray  # [site, slot]: multiplies a level before the variance is taken
    weight: np.ndarray  # [site, slot]: 1 / (the site's slots in use), or 0
    eta: np.ndarray  # [site]
    previous: np.ndarray  # [site]: a code
    usable: np.ndarray  # [site, 16]: the codes that an answer may hold

    def levels(self, opened: np.ndarray) -> np.ndarray:
        """Each slot's level once the moves are made."""
        moves = self.moved * opened
        inside = self.target >= 0
        received = np.bincount(self.target[inside], by_port(moves)[inside], self.level.size)
        return self.level - moves.sum(axis=2) + received.reshape(-1, 4)

    def variance(self, levels: np.ndarray) -> float:
        values = levels * self.scale
        mean = (self.weight * values).sum(axis=1, keepdims=True)
        return float((self.weight * (values - mean) ** 2).sum())

    def terms(self, codes: np.ndarray, zeta: float = ZETA) -> Terms:
        """The exact terms for any of the 16 codes."""
        switching = float((self.eta * FLIPS[codes, self.previous]).sum())
        return Terms(self.variance(self.levels(OPEN[codes])), switching, zeta * float(PRODUCT[codes].sum()))

    def smooth_terms(self, spins: np.ndarray, zeta: float = ZETA, epsilon: float = 1.0) -> Terms:
        """The terms for continuous spins [site, 4] from -1 to 1, with the smooth switching cost."""
        changed = 1 - np.exp(-((spins - (2 * BITS[self.previous] - 1)) ** 2) / (2 * epsilon**2))
        return Terms(
            self.variance(self.levels(gates((1 + spins) / 2))),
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
        """How many sites ended outside the allowed set."""
        return int((~ALLOWED[self.raw]).sum())


@inlined
def switch(moved: np.ndarray, target: np.ndarray, levels: np.ndarray, site: int, old: int, new: int) -> None:
    """Bring the flat array `levels` up to date with one site's change of code."""
    for slot in range(4):
        for turn in range(3):
            amount = (OPEN[new, slot, turn] - OPEN[old, slot, turn]) * moved[site, slot, turn]
            levels[4 * site + slot] -= amount
            receiver = target[site, (slot + turn + 1) & 3]
            if receiver >= 0:
                levels[receiver] += amount


@inlined
def site_variance(scale: np.ndarray, weight: np.ndarray, levels: np.ndarray, site: int) -> float:
    mean = square = 0.0
    for slot in range(4):
        value = levels[4 * site + slot] * scale[site, slot]
        mean += weight[site, slot] * value
        square += weight[site, slot] * value * value
    return square - mean * mean


@part
def variance_around(target: np.ndarray, scale: np.ndarray, weight: np.ndarray, levels: np.ndarray, site: int) -> float:
    """The part of H_q that a site's code can change: its own variance and, once each, those of the sites it feeds."""
    total = site_variance(scale, weight, levels, site)
    for port in range(4):
        other = target[site, port] >> 2
        fresh = other >= 0
        for earlier in range(port):
            fresh &= target[site, earlier] >> 2 != other
        if fresh:
            total += site_variance(scale, weight, levels, other)
    return total


@kernel
def _repair(problem: FourBitProblem, levels: np.ndarray, codes: np.ndarray) -> None:
    _, moved, target, scale, weight, eta, previous, usable = problem
    for site in range(len(codes)):
        if usable[site, codes[site]]:
            continue
        best, lowest = 0, np.inf
        for code in range(16):
            if usable[site, code]:
                switch(moved, target, levels, site, codes[site], code)
                codes[site] = code
                energy = variance_around(target, scale, weight, levels, site) + eta[site] * FLIPS[code, previous[site]]
                if energy < lowest:
                    best, lowest = code, energy
        switch(moved, target, levels, site, codes[site], best)
        codes[site] = best


def repair(problem: FourBitProblem, codes: np.ndarray) -> np.ndarray:
    """Give each site with an unusable code, in turn, the usable code of lowest energy."""
    repaired = codes.astype(np.int64)
    _repair(problem, problem.levels(OPEN[codes]).ravel(), repaired)
    return repaired


def first_site(problem: FourBitProblem) -> FourBitProblem:
    """The first site alone: enough to compile a kernel before the clock starts."""
    return FourBitProblem(*(array[:1] for array in problem))._replace(target=np.full((1, 4), -1, problem.target.dtype))
