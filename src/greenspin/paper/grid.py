"""The two-phase model on a periodic square grid, from the paper's first supplement: an Ising problem.

σ is +1 where north-south traffic has green and -1 where east-west traffic has. κ is half the north-south traffic at
a signal less half the east-west traffic.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from greenspin.errors import InputError
from greenspin.optimise.problems import checks
from greenspin.optimise.problems.spins import IsingProblem
from greenspin.optimise.solvers import solve


class GridModel:
    """H(σ) = |κ(t+1)|² + η |σ - σ(t-1)|², where κ(t+1) = κ(t) + (-I + αA/4) σ and α = 2 · straight - 1.

    `kappa` is [L, L]; `previous` and every state hold ±1 for each signal, row by row. `straight` is the share of
    vehicles that do not turn.
    """

    def __init__(self, kappa: ArrayLike, previous: ArrayLike, straight: float = 0.8, eta: float = 1.0) -> None:
        self.kappa = checks.finite("kappa", kappa)
        if self.kappa.ndim != 2 or not self.kappa.shape[0] == self.kappa.shape[1] >= 2:
            raise InputError(f"kappa has shape {self.kappa.shape}. Give a square of at least 2 by 2.")
        if not 0 <= straight <= 1 or not 0 <= eta < np.inf:
            raise InputError(f"straight is {straight} and eta is {eta}. Give a share from 0 to 1, and 0 or more.")
        self.previous = checks.spins_of(np.ravel(previous), self.kappa.size)
        self.straight, self.eta = straight, eta

    def _response(self) -> sparse.csr_array:
        """-I + αA/4."""
        side = len(self.kappa)
        shift = sparse.eye_array(side, k=1) + sparse.eye_array(side, k=1 - side)
        adjacency = sparse.kronsum(shift + shift.T, shift + shift.T)
        return sparse.csr_array((2 * self.straight - 1) / 4 * adjacency - sparse.eye_array(side**2))

    def couplings(self) -> sparse.csr_array:
        """J, with H = σᵀJσ + hσ + a constant."""
        response = self._response()
        return sparse.csr_array(response.T @ response + self.eta * sparse.eye_array(self.kappa.size))

    def fields(self) -> np.ndarray:
        """h."""
        return 2 * self.kappa.ravel() @ self._response() - 2 * self.eta * self.previous

    def to_ising(self) -> IsingProblem:
        couplings = self.couplings()
        upper = sparse.triu(couplings, 1, format="coo")
        constant = (self.kappa**2).sum() + self.eta * self.kappa.size + couplings.trace()
        return IsingProblem(self.fields(), np.stack([upper.row, upper.col], axis=1), 2 * upper.data, constant)

    def after(self, state: ArrayLike) -> "GridModel":
        """The next step's model."""
        spins = checks.spins_of(np.ravel(state), self.kappa.size)
        kappa = self.kappa + (self._response() @ spins).reshape(self.kappa.shape)
        return GridModel(kappa, spins, self.straight, self.eta)

    def energy(self, state: ArrayLike) -> float:
        following = self.after(state)
        return float((following.kappa**2).sum() + self.eta * ((following.previous - self.previous) ** 2).sum())

    def evolve(self, count: int, solver: str = "sb", **options: Any) -> Iterator["GridModel"]:
        """The model after each of `count` steps under the solver's choices, which are each one's `previous`."""
        model = self
        for _ in range(count):
            model = model.after(solve(model.to_ising(), solver, start=model.previous, **options).state)
            yield model
