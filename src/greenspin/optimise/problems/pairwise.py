"""Sites with any number of states, and a cost table for each pair of sites that interact."""

import numpy as np
from numpy.typing import ArrayLike

from greenspin.arrays import Longs
from greenspin.errors import InputError
from greenspin.optimise.problems import checks

MOST_STATES = 4096


class PairwiseProblem:
    """energy(s) = offset + Σ_i unary[i, s_i] + Σ_e tables[e, s_i, s_j], where edges[e] = (i, j).

    `unary` is [sites, width], with +inf for a state that a site does not have. `tables` is [edges, width, width]
    and finite. Repeated pairs add, and an edge from a site to itself counts its table's diagonal.
    Arrays of float64 are kept, not copied. So are tables of float32, which halve the memory of a large problem.
    """

    __slots__ = ("edges", "offset", "tables", "unary")

    def __init__(self, unary: ArrayLike, edges: ArrayLike, tables: ArrayLike, offset: float = 0.0) -> None:
        costs = checks.floats("unary", unary)
        if costs.ndim and not len(costs):
            costs = costs.reshape(0, max(costs.shape[-1], 1))
        if costs.ndim != 2 or not costs.shape[1]:
            raise InputError(f"unary has shape {costs.shape}. Give each site a row with a cost for each state.")
        if costs.shape[1] > MOST_STATES:
            raise InputError(f"a site has {costs.shape[1]} states, and the limit is {MOST_STATES}. Split the site.")
        absent = costs == np.inf
        checks.finite("unary", np.where(absent, 0.0, costs))
        if (stateless := absent.all(axis=1)).any():
            raise InputError(f"unary[{stateless.argmax()}] is all infinite. Give each site at least one state.")
        self.unary = costs
        self.edges = checks.pairs(edges, self.sites)
        single = isinstance(tables, np.ndarray) and tables.dtype == np.float32
        self.tables = checks.finite("tables", tables, np.float32 if single else np.float64)
        shape = (len(self.edges), self.width, self.width)
        if not len(self.edges) and not self.tables.size:
            self.tables = self.tables.reshape(shape)
        if self.tables.shape != shape:
            raise InputError(f"tables has shape {self.tables.shape}, but the edges and states call for {shape}.")
        self.offset = checks.constant(offset)

    @property
    def sites(self) -> int:
        return self.unary.shape[0]

    @property
    def width(self) -> int:
        """The most states that a site can have."""
        return self.unary.shape[1]

    def checked(self, state: ArrayLike) -> Longs:
        """A copy of `state` as integers, once it is known to give each site a value from 0 to width − 1."""
        values = checks.state_of(state, self.sites)
        if values.size and (values.min() < 0 or values.max() >= self.width):
            site = ((values < 0) | (values >= self.width)).argmax()
            raise InputError(f"state[{site}] is {values[site]}. States run from 0 to {self.width - 1}.")
        return values

    def energy(self, state: ArrayLike) -> float:
        """The energy in float64: infinite if a site is in a state that it does not have."""
        values = self.checked(state)
        ends = values[self.edges]
        pair = self.tables[np.arange(len(ends)), ends[:, 0], ends[:, 1]]
        return float(self.offset + self.unary[np.arange(self.sites), values].sum() + pair.sum(dtype=np.float64))

    def without_loops(self) -> "PairwiseProblem":
        """The same energy, with each edge from a site to itself folded into the site's own costs."""
        loops = self.edges[:, 0] == self.edges[:, 1]
        if not loops.any():
            return self
        unary = self.unary.copy()
        np.add.at(unary, self.edges[loops, 0], np.diagonal(self.tables[loops], axis1=1, axis2=2))
        return PairwiseProblem(unary, self.edges[~loops], self.tables[~loops], self.offset)

    def __repr__(self) -> str:
        return f"PairwiseProblem({self.sites} sites, up to {self.width} states, {len(self.edges)} edges)"
