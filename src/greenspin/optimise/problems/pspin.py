"""Spins of ±1 that interact in groups of any size."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from greenspin.arrays import Longs
from greenspin.errors import InputError
from greenspin.optimise.problems import checks

UNUSED = -1
MOST_ORDER = 32


def _check_order(order: int) -> None:
    if order > MOST_ORDER:
        raise InputError(f"a term has {order} sites, and the limit is {MOST_ORDER}. Split it with auxiliary spins.")


def _padded(terms: Sequence[Sequence[int]] | np.ndarray) -> Longs:
    if not isinstance(terms, np.ndarray):
        try:
            order = max(map(len, terms), default=1)
            _check_order(order)
            terms = [[*term] + [UNUSED] * (order - len(term)) for term in terms]
        except TypeError as error:
            raise InputError("terms must give a list of sites for each term.") from error
    array = checks.integers("terms", terms)
    if not array.size:
        return np.full((len(array), 1), UNUSED)
    if array.ndim != 2:
        raise InputError(f"terms has shape {array.shape}. Give a list of sites for each term.")
    _check_order(array.shape[1])
    return array


class PSpinProblem:
    """energy(s) = offset + Σ_i fields[i]·s_i + Σ_t weights[t]·Π_{i in terms[t]} s_i, with each s_i = ±1.

    `terms` is a list of lists of sites, or an array whose short rows are filled with −1.
    """

    __slots__ = ("fields", "offset", "terms", "weights")

    def __init__(
        self,
        fields: ArrayLike,
        terms: Sequence[Sequence[int]] | np.ndarray,
        weights: ArrayLike,
        offset: float = 0.0,
    ) -> None:
        self.fields = checks.by_site("fields", fields)
        self.terms = _padded(terms)
        checks.within("terms", self.terms, self.sites, lowest=UNUSED)
        self.weights = checks.one_each("weights", weights, len(self.terms), "terms")
        self.offset = checks.constant(offset)

    @property
    def sites(self) -> int:
        return len(self.fields)

    def checked(self, state: ArrayLike) -> Longs:
        """A copy of `state` as integers, once it is known to give each site ±1."""
        return checks.spins_of(state, self.sites)

    def energy(self, state: ArrayLike) -> float:
        spins = self.checked(state)
        products = np.append(spins, 1)[self.terms].prod(axis=1)  # UNUSED picks the appended 1
        return float(self.offset + (self.fields * spins).sum() + (self.weights * products).sum())

    def distinct_terms(self) -> Longs:
        """`terms` with each site at most once a term, since a spin's square is 1, and with two columns or more."""
        terms = np.sort(np.column_stack([self.terms, np.full((len(self.terms), 2), UNUSED)]), axis=1)
        for column in range(terms.shape[1] - 1):
            terms[terms[:, column] == terms[:, column + 1], column : column + 2] = UNUSED
        order = max(2, (terms != UNUSED).sum(axis=1).max(initial=0))
        return np.ascontiguousarray(np.sort(terms, axis=1)[:, ::-1][:, :order])

    def __repr__(self) -> str:
        return f"PSpinProblem({self.sites} spins, {len(self.terms)} terms)"
