"""A mixed-integer programme over variables from 0 to 1, solved by HiGHS."""

from dataclasses import dataclass, field

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from greenspin.arrays import Floats, Longs
from greenspin.optimise.solvers.clock import clock
from greenspin.optimise.solvers.job import SolverJob

CANCEL_SECONDS = 1.0
_NOTHING = np.zeros(0, np.int32)


@dataclass
class Milp:
    _costs: list[Floats] = field(default_factory=list)
    _starts: list[Floats] = field(default_factory=list)
    _whole: list[np.ndarray] = field(default_factory=list)
    _entries: list[list[np.ndarray]] = field(default_factory=list)
    _limits: list[Floats] = field(default_factory=list)

    def variables(self, costs: Floats, start: ArrayLike, *, whole: bool) -> Longs:
        """New variables, with their values in the best known solution. Returns their numbers."""
        first = sum(map(len, self._costs))
        self._costs.append(costs)
        self._starts.append(np.asarray(start, np.float64))
        self._whole.append(np.full(len(costs), whole, np.uint8))
        return np.arange(first, first + len(costs))

    def rows(self, count: int, lower: float, upper: float) -> Longs:
        first = sum(map(len, self._limits))
        self._limits.append(np.tile([lower, upper], (count, 1)))
        return np.arange(first, first + count)

    def add(self, rows: Longs, variables: Longs, coefficient: float) -> None:
        self._entries.append([rows, variables, np.full(len(rows), float(coefficient))])

    def solve(self, job: SolverJob, deadline: float) -> tuple[Floats, float, bool]:
        """The best values found, a bound on the objective, and whether those values are proven to be the best."""
        start, limits = np.concatenate(self._starts), np.concatenate(self._limits)
        count = len(start)
        rows, variables, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((coefficients, (rows, variables)), shape=(len(limits), count))
        highs = highspy.Highs()
        highs.silent()
        # Rows go in empty, and each column then brings its entries.
        highs.addRows(len(limits), limits[:, 0].copy(), limits[:, 1].copy(), 0, _NOTHING, _NOTHING, np.zeros(0))
        bounds, entries = (np.zeros(count), np.ones(count)), (matrix.indptr, matrix.indices, matrix.data)
        highs.addCols(count, np.concatenate(self._costs), *bounds, matrix.nnz, *entries)
        highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.concatenate(self._whole))
        known = highspy.HighsSolution()
        known.col_value = start
        highs.setSolution(known)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("random_seed", job.seed % 2**31)
        highs.setOptionValue("mip_max_nodes", min(job.steps or 2**31 - 1, 2**31 - 1))
        highs.setOptionValue("time_limit", max(deadline - clock(), 0.0))
        if not _run(highs, job):
            return start, -np.inf, False
        info, found = highs.getInfo(), highs.getSolution()
        job.steps_done = max(info.mip_node_count, 0)
        status = highs.getModelStatus()
        # The start is feasible, so any other status means that HiGHS lost its way, and its bound means nothing.
        sound = status.name in ("kOptimal", "kTimeLimit", "kSolutionLimit", "kInterrupt")
        values = np.array(found.col_value) if found.value_valid and sound else start
        return values, info.mip_dual_bound if sound else -np.inf, status.name == "kOptimal"


def _run(highs: highspy.Highs, job: SolverJob) -> bool:
    """Whether HiGHS came back. It runs on a thread of its own, so that Ctrl-C is heard."""
    highs.HandleUserInterrupt = True
    thread = highs.startSolve()
    try:
        while not highs.wait(0.1)[0]:
            pass
    except KeyboardInterrupt:
        job.interrupted = True
        highs.cancelSolve()
        thread.join(CANCEL_SECONDS)
        return not thread.is_alive()
    return True
