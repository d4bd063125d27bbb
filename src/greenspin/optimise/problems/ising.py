"""Spins of ±1 with sparse couplings and fields."""

import numpy as np
from numpy.typing import ArrayLike

from greenspin.arrays import Longs
from greenspin.errors import InputError
from greenspin.optimise.problems import checks
from greenspin.optimise.problems.pairwise import PairwiseProblem


class IsingProblem:
    """energy(s) = offset + Σ_i fields[i]·s_i + Σ_e couplings[e]·s_i·s_j, where edges[e] = (i, j) and each s_i = ±1.

    Repeated pairs add. A positive coupling favours opposite spins.
    """

    __slots__ = ("couplings", "edges", "fields", "offset")

    def __init__(self, fields: ArrayLike, edges: ArrayLike, couplings: ArrayLike, offset: float = 0.0) -> None:
        self.fields = checks.by_site("fields", fields)
        self.edges = checks.pairs(edges, self.sites)
        self.couplings = checks.one_each("couplings", couplings, len(self.edges), "edges")
        self.offset = checks.constant(offset)

    @classmethod
    def from_qubo(cls, linear: ArrayLike, edges: ArrayLike, weights: ArrayLike, offset: float = 0.0) -> "IsingProblem":
        """The same energy as offset + Σ_i linear[i]·x_i + Σ_e weights[e]·x_i·x_j, with bits x = (s + 1) / 2."""
        bits = cls(linear, edges, weights, offset)
        quarter = bits.couplings / 4
        fields = bits.fields / 2 + np.bincount(bits.edges.ravel(), np.repeat(quarter, 2), bits.sites)
        return cls(fields, bits.edges, quarter, bits.offset + bits.fields.sum() / 2 + quarter.sum())

    @classmethod
    def from_max_cut(cls, sites: int, edges: ArrayLike, weights: ArrayLike) -> "IsingProblem":
        """The problem whose energy is minus the weight of the edges between opposite spins."""
        if sites < 0:
            raise InputError(f"sites is {sites}. Give the number of nodes of the graph.")
        halves = checks.finite("weights", weights) / 2
        return cls(np.zeros(sites), edges, halves, -halves.sum())

    @property
    def sites(self) -> int:
        return len(self.fields)

    def checked(self, state: ArrayLike) -> Longs:
        """A copy of `state` as integers, once it is known to give each site ±1."""
        return checks.spins_of(state, self.sites)

    def energy(self, state: ArrayLike) -> float:
        spins = self.checked(state)
        products = spins[self.edges[:, 0]] * spins[self.edges[:, 1]]
        return float(self.offset + (self.fields * spins).sum() + (self.couplings * products).sum())

    def to_pairwise(self) -> PairwiseProblem:
        """The same problem, with state 0 for spin −1 and state 1 for spin +1."""
        spins = np.array([-1.0, 1.0])
        tables = self.couplings[:, None, None] * np.outer(spins, spins)
        return PairwiseProblem(np.outer(self.fields, spins), self.edges, tables, self.offset)

    def __repr__(self) -> str:
        return f"IsingProblem({self.sites} spins, {len(self.edges)} edges)"
