"""A network together with its flows over consecutive steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from greenspin.paper.balance.encoding import CODES, LEFT, RIGHT
from greenspin.paper.balance.four_legs import FourLegNetwork
from greenspin.paper.balance.model import BalanceModel
from greenspin.paper.balance.solve import BalanceSolution, solve_balance


@dataclass(frozen=True)
class FlowHistory:
    """Flows and turn shares are [step, junction, leg]."""

    network: FourLegNetwork
    q: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray

    @property
    def steps(self) -> int:
        return len(self.q)

    def model(
        self, step: int = 0, previous: ArrayLike | None = None, eta: ArrayLike = 100.0, seed: int = 1
    ) -> BalanceModel:
        """One step's problem; the previous codes are drawn at random unless given.

        An approach that no junction feeds receives what was measured on it in the step that follows.
        """
        if previous is None:
            previous = np.random.default_rng(seed).choice(CODES, len(self.network))
        inflow = self.q[min(step + 1, self.steps - 1)] * self.network.entrances
        return BalanceModel(
            q=self.q[step],
            alpha=self.alpha[step],
            beta=self.beta[step],
            previous=previous,
            eta=eta,
            inflow=inflow,
            **self.network.wiring(),
        )

    def follow(
        self, solver: str, eta: ArrayLike, seed: int = 1, **options: Any
    ) -> Iterator[tuple[BalanceModel, BalanceSolution]]:
        """Solve step after step, each answer being the next step's previous codes."""
        previous = None
        for step in range(self.steps):
            model = self.model(step, previous, eta, seed)
            solution = solve_balance(model, solver, seed=seed + step, **options)
            previous = solution.state
            yield model, solution


def shares_from_counts(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """α and β from vehicles counted by [step, junction, leg, turn].

    A step in which nobody turned takes the shares of the whole period, and an approach never used takes thirds.
    """
    period = counts.sum(axis=0)
    period = np.where(period.any(axis=-1, keepdims=True), period, 1.0)
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, period)
    shares = counts / counts.sum(axis=-1, keepdims=True)
    return shares[..., LEFT], shares[..., RIGHT]


def shares_from_changes(arriving: np.ndarray, leaving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The paper's α and β: the change of flow on the road turned into, over the change on the approach.

    Both arguments are flows by the lane, [step, junction, leg]. The ratios are clipped to 0..1 and scaled down where
    they add up to more; where the approach did not change, as in the first step, each is a third.
    """
    change, onward = (np.diff(flow, axis=0, prepend=flow[:1]).astype(float) for flow in (arriving, leaving))
    alpha, beta = (
        np.divide(
            np.roll(onward, -turn - 1, axis=-1), change, out=np.full(change.shape, 1 / 3), where=change != 0
        ).clip(0, 1)
        for turn in (LEFT, RIGHT)
    )
    total = np.maximum(alpha + beta, 1)
    return alpha / total, beta / total
