"""Compiling the control loop's kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile and cache a function that allocates nothing.

    Without numba's memory runtime, passing tuples of arrays between kernels costs no reference counting.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))
