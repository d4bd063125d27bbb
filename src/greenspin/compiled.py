"""Compiling the control loop's kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


# Without numba's memory runtime, passing tuples of arrays between functions costs no reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile and cache a function that is called from Python and allocates nothing."""
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def part(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper halves the time to compile it."""
    return cast(Function, register_jitable(**_OPTIONS)(function))
