"""Turning what a caller passes into the arrays of a problem, or into a clear error."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from greenspin.arrays import Floats, Longs
from greenspin.errors import InputError

# Far beyond real use, and far enough below the largest float64 that no sum of coefficients overflows.
LARGEST = 1e100


def floats(name: str, values: ArrayLike, dtype: DTypeLike = np.float64) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiubO":
            raise TypeError
        # Compiled code is specialised by layout and writability, so allow only one of each.
        array = np.asarray(array, dtype, order="C")
        return array if array.flags.writeable else array.copy()
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers only, in rows of equal length.") from error


def finite(name: str, values: ArrayLike, dtype: DTypeLike = np.float64) -> Floats:
    array = floats(name, values, dtype)
    if array.size and not (float(array.min()) >= -LARGEST and float(array.max()) <= LARGEST):
        place = np.argwhere(~(np.abs(array) <= np.float64(LARGEST)))[0]
        raise InputError(f"{name}{place.tolist()} is {array[tuple(place)]}. Give a finite number within ±{LARGEST:g}.")
    return array


def constant(offset: float) -> float:
    if not isinstance(offset, int | float | np.integer | np.floating) or not abs(offset) <= LARGEST:
        raise InputError(f"offset is {offset!r}. Give a finite number within ±{LARGEST:g}.")
    return float(offset)


def integers(name: str, values: ArrayLike) -> Longs:
    if isinstance(values, np.ndarray) and values.dtype.kind == "i":
        return np.array(values, dtype=np.int64, order="C")
    array = floats(name, values)
    if not (np.abs(array) < math.ldexp(1, 53)).all() or (array != np.rint(array)).any():
        raise InputError(f"{name} must hold whole numbers only.")
    return array.astype(np.int64)


def within(name: str, indices: Longs, sites: int, lowest: int = 0) -> None:
    if indices.size and (indices.min() < lowest or indices.max() >= sites):
        place = np.argwhere((indices < lowest) | (indices >= sites))[0]
        raise InputError(
            f"{name}[{place[0]}] names site {indices[tuple(place)]}, but the problem has {sites} sites, counted from 0."
        )


def pairs(edges: ArrayLike, sites: int) -> Longs:
    array = integers("edges", edges)
    if not array.size:
        return array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"edges has shape {array.shape}. Give a pair of sites for each edge.")
    within("edges", array, sites)
    return array


def by_site(name: str, values: ArrayLike) -> Floats:
    array = finite(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}. Give one number for each site.")
    return array


def one_each(name: str, values: ArrayLike, count: int, owner: str) -> Floats:
    array = finite(name, values)
    if array.shape != (count,):
        raise InputError(f"{name} has shape {array.shape}. Give one number for each of the {count} {owner}.")
    return array


def state_of(state: ArrayLike, sites: int) -> Longs:
    array = integers("state", state)
    if array.shape != (sites,):
        raise InputError(f"state has shape {array.shape}. Give one value for each of the {sites} sites.")
    return array


def spins_of(state: ArrayLike, sites: int) -> Longs:
    spins = state_of(state, sites)
    if (wrong := np.abs(spins) != 1).any():
        raise InputError(f"state[{wrong.argmax()}] is {spins[wrong.argmax()]}. A spin is -1 or 1.")
    return spins
