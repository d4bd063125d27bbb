"""Flat arrays, as compiled code reads them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def offsets(lengths: Sequence[int]) -> Ints:
    """Where each of several lists starts, and the last ends, when they are laid end to end."""
    return np.concatenate(([0], np.cumsum(lengths))).astype(np.int32)


def owners(first: Ints) -> NDArray[np.intp]:
    """For each item of the lists that start at these offsets, the number of its list."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


def ranges(first: Ints | Longs, chosen: Ints) -> Ints:
    """The numbers from `first[n]` up to `first[n + 1]` for each chosen n, end to end."""
    counts = first[chosen + 1] - first[chosen]
    return (np.arange(counts.sum()) + np.repeat(first[chosen] - np.cumsum(counts) + counts, counts)).astype(np.int32)


def columns_of(arrays: Any) -> list[Any]:
    """The arrays of a named tuple, whose types differ."""
    return list(arrays)
