"""Compiling the control loop's kernels."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


_SHARED = [Path(__file__).parent / name for name in ("cabinet", "sensing")]
# Without numba's memory runtime, passing tuples of arrays between functions costs no reference counting.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _fingerprint(folder: Path) -> str:
    """A digest of the compiled code in `folder`, and in `cabinet` and `sensing`, whose arrays every kernel reads."""
    sources = [path.read_bytes() for place in (folder, *_SHARED) for path in sorted(place.glob("*.py"))]
    relevant = [source for source in sources if b"@part" in source or b"NamedTuple" in source or b"np.dtype" in source]
    return hashlib.sha256(b"".join(relevant)).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile and cache a function that is called from Python and allocates nothing."""
    # numba's cache watches only the kernel's own file. With this in its name, it notices the parts that it calls.
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def part(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper halves the time to compile it."""
    return cast(Function, register_jitable(**_OPTIONS)(function))
