"""The paper's flow dynamics as a simulator: no vehicles, only q(t+1) = q(t) + inflow - outflow on each approach."""

from collections.abc import Mapping

import numpy as np

from greenspin.compiled import kernel
from greenspin.errors import InputError
from greenspin.paper.solvers.problem import ALLOWED, OPEN


@kernel
def _flow(q: np.ndarray, shares: np.ndarray, target: np.ndarray, codes: np.ndarray, after: np.ndarray) -> float:
    """Add this step's moves to the flat array `after`, and return the vehicles that left the network."""
    left = 0.0
    for signal in range(len(q)):
        for approach in range(4):
            for turn in range(3):
                moved = q[signal, approach] * shares[signal, approach, turn] * OPEN[codes[signal], approach, turn]
                after[4 * signal + approach] -= moved
                receiver = target[signal, (approach + turn + 1) & 3]
                if receiver >= 0:
                    after[receiver] += moved
                else:
                    left += moved
    return left


class FlowSimulator:
    """What is seen is q by [signal, approach]; a command is a four-bit code. `left` counts vehicles that got out.

    shares: [signal, approach, turn] for right, through and left. target: [signal, leg], 4 * signal + approach or -1.
    inflow: what joins each approach in every step. `BalanceModel` has all of these, checked.
    """

    def __init__(
        self,
        q: np.ndarray,
        shares: np.ndarray,
        target: np.ndarray,
        codes: np.ndarray,
        inflow: np.ndarray | float = 0.0,
        step: float = 300.0,
    ) -> None:
        self._q, self._codes = np.array(q, float), np.array(codes, np.int64)
        self._shares, self._target, self._inflow, self._step = shares, target, inflow, step
        self._steps = 0
        self.left = 0.0

    @property
    def time(self) -> float:
        return self._steps * self._step

    def observe(self) -> np.ndarray:
        return self._q.copy()

    def apply(self, commands: Mapping[int, int]) -> None:
        for signal, code in commands.items():
            if not (0 <= signal < len(self._codes) and 0 <= code < 16 and ALLOWED[code]):
                raise InputError(f"signal {signal} cannot show code {code}. Name a signal, and a code with x1 = x3.")
        self._codes[list(commands)] = list(commands.values())

    def advance(self) -> None:
        after = (self._q + self._inflow).ravel()
        self.left += _flow(self._q, self._shares, self._target, self._codes, after)
        # Rounding can leave an emptied approach a hair below zero.
        self._q = np.maximum(after, 0).reshape(-1, 4)
        self._steps += 1
