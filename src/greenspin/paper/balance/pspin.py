"""The paper's model as the spin glass that it is: products of up to four spins."""

import numpy as np

from greenspin.optimise.problems.pspin import UNUSED, PSpinProblem
from greenspin.paper.balance.model import BalanceModel
from greenspin.paper.balance.variance import expand
from greenspin.paper.solvers.problem import BITS, PRODUCT, ZETA

# The code for each value of the three free bits x1 = x3, x2 and x4.
_THREE_SPIN_CODES = BITS[:8, :3] @ [0b0101, 0b0010, 0b1000]


def to_pspin(model: BalanceModel, *, three_spin: bool = False, zeta: float = ZETA) -> PSpinProblem:
    """H_q + H_d + H_w over the spins x1, x2, x3, x4 of each signal in turn; or H_q + H_d over x1, x2, x4.

    A spin is +1 where its bit is 1. A code that serves only a missing leg keeps its ordinary energy here.
    """
    codes, width = (_THREE_SPIN_CODES, 3) if three_spin else (np.arange(16), 4)
    pairwise = expand(model.variances(codes), model.switching_costs(codes) + zeta * PRODUCT[codes])
    bits = BITS[: len(codes), :width]
    # The Walsh-Hadamard transform: [state, subset] is the product of the subset's spins in that state.
    transform = np.where(bits[None], 2 * bits[:, None] - 1, 1).prod(axis=2) / len(codes)
    own = pairwise.unary @ transform
    shared = transform.T @ pairwise.tables @ transform
    first, second = pairwise.edges.T
    np.add.at(own, first, shared[:, :, 0])
    np.add.at(own[:, 1:], second, shared[:, 0, 1:])
    shared[:, :, 0] = shared[:, 0, :] = 0

    def spins(signals: np.ndarray, subsets: np.ndarray) -> np.ndarray:
        return np.where(bits[subsets], width * signals[:, None] + np.arange(width), UNUSED)

    noise = 1e-13 * max(np.abs(own).max(), np.abs(shared).max(initial=0))
    signal, subset = np.nonzero((np.abs(own) > noise) & (bits.sum(axis=1) > 1))
    edge, left, right = np.nonzero(np.abs(shared) > noise)
    terms = np.block(
        [
            [spins(signal, subset), np.full((len(signal), width), UNUSED)],
            [spins(first[edge], left), spins(second[edge], right)],
        ]
    )
    terms = np.sort(terms, axis=1)[:, ::-1]
    return PSpinProblem(
        own[:, 1 << np.arange(width)].ravel(),
        terms[:, : (terms != UNUSED).sum(axis=1).max(initial=1)],
        np.concatenate([own[signal, subset], shared[edge, left, right]]),
        pairwise.offset + own[:, 0].sum(),
    )
