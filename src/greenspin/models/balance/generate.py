"""Seeded networks and flows for the paper's model."""

import numpy as np
from numpy.typing import ArrayLike

from greenspin.errors import InputError
from greenspin.models.balance.encoding import CODES
from greenspin.models.balance.model import BalanceModel


def torus(rows: int, columns: int | None = None, *, eta: ArrayLike = 100.0, seed: int = 1) -> BalanceModel:
    """A periodic grid, square by default, with q drawn from 0 to 100 and α and β from 0 to 0.5, as the authors do."""
    columns = rows if columns is None else columns
    if min(rows, columns) < 2:
        raise InputError(f"a torus of {rows} by {columns} would join a signal to itself. Give at least 2 by 2.")
    index = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    legs = [np.roll(index, shift, axis) for shift, axis in ((-1, 1), (-1, 0), (1, 1), (1, 0))]
    random, shape = np.random.default_rng(seed), (index.size, 4)
    q, alpha, beta = (random.uniform(0, high, shape) for high in (100, 0.5, 0.5))
    return BalanceModel(np.stack(legs, axis=2).reshape(shape), q, alpha, beta, random.choice(CODES, index.size), eta)
