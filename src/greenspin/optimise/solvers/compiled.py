"""How the solvers' loops are compiled and cached, and a clock that stands still meanwhile."""

import zlib
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

from numba import njit
from numba.core import event

# Kernels allocate nothing, so they can do without numba's reference counts, which are atomic and slow.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINE: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
# The modules whose code ends up inside another module's kernels.
_SHARED = ("compiled", "graph", "lanes", "packed_spins", "packed_tables", "stepping")
_VERSION = zlib.crc32(b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _SHARED))


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    # numba's cache watches only the function's own file, but it files code under this name.
    function.__qualname__ += f"_{_VERSION:08x}"
    return njit(cache=True, nogil=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return njit(**_OPTIONS, **_INLINE)(function)


class _Compilation(event.Listener):
    """Adds up the time for which numba compiles, or loads from its cache."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.stopped_at: float | None = None
        self._depth = 0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self.stopped_at is None:
            self.stopped_at = perf_counter() - self.seconds

    def on_end(self, _: event.Event) -> None:
        self._depth = max(self._depth - 1, 0)
        if not self._depth and self.stopped_at is not None:
            self.seconds, self.stopped_at = perf_counter() - self.stopped_at, None


_compilation = _Compilation()
event.register("numba:compiler_lock", _compilation)


def clock() -> float:
    """Seconds of wall-clock time, less those spent compiling."""
    return _compilation.stopped_at or perf_counter() - _compilation.seconds
