"""One step of the paper's model: a network of four-leg junctions, its flows, and H = H_q + H_d."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from greenspin.errors import InputError
from greenspin.io.problems import balance_npz
from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.paper.balance.encoding import ALLOWED, CODES, FLIPS, GREEN, LEG_NAMES, PHASE_OF
from greenspin.paper.balance.four_bit import FourBitProblem, Terms, by_leg
from greenspin.paper.balance.variance import Variances, expand

# What `neighbours` holds where no road leaves by a leg, and where the road leaves the network.
NO_ROAD, OUTSIDE = -1, -2
# Squares of larger flows would overflow the solvers' single precision.
LARGEST = 1e12
# Above this many signals, pairwise tables are held in single precision unless asked otherwise.
_LARGE_NETWORK = 50_000
_ROUNDING = 1e-6


def refuse(wrong: np.ndarray, name: str, values: np.ndarray, cure: str) -> None:
    """Raise for the first entry of an array by signal, or by signal and leg, that is `wrong`."""
    if wrong.any():
        place = np.unravel_index(wrong.argmax(), wrong.shape)
        leg = f", {LEG_NAMES[place[1]]} leg" if len(place) > 1 else ""
        raise InputError(f"{name} is {values[place]:g} at signal {place[0]}{leg}. {cure}")


def _numbers(name: str, values: ArrayLike, shape: tuple[int, ...], low: float, high: float) -> np.ndarray:
    """An array of this shape, or one number for all entries, checked to lie in a range."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype} values. Give real numbers.")
    if array.shape != shape:
        if array.size != 1:
            raise InputError(f"{name} has shape {array.shape}. For {shape[0]} signals it needs {shape}.")
        array = np.broadcast_to(array.reshape(()), shape)
    refuse(~((array >= low) & (array <= high)), name, array, f"It must be a number from {low:g} to {high:g}.")
    return array.astype(np.float64, order="C")


def _whole_numbers(name: str, values: ArrayLike, shape: tuple[int, ...], low: int, high: int) -> np.ndarray:
    array = _numbers(name, values, shape, low, high)
    refuse(array != np.floor(array), name, array, "It must be a whole number.")
    return array.astype(np.int32)


class BalanceModel:
    """Junctions of up to four legs. Arrays are [signal, leg], with legs east, north, west, south.

    neighbours: the signal that a leg leads to, NO_ROAD or OUTSIDE.
    q: vehicles on each approach. alpha, beta: the shares of them that turn left and right.
    previous: each signal's last code. eta: the price of a changed bit, for the network or by signal.
    entry: the approach by which a leg reaches its neighbour; the opposite one by default.
    approaches: the legs by which traffic comes in; by default all that have a road. One-way roads differ here.
    lanes: flows are compared by the lane. inflow: vehicles that join an approach from outside in this step.
    """

    def __init__(
        self,
        neighbours: ArrayLike,
        q: ArrayLike,
        alpha: ArrayLike,
        beta: ArrayLike,
        previous: ArrayLike,
        eta: ArrayLike,
        *,
        entry: ArrayLike | None = None,
        approaches: ArrayLike | None = None,
        lanes: ArrayLike = 1,
        inflow: ArrayLike = 0,
    ) -> None:
        shape = np.shape(neighbours)
        if 0 in shape:
            raise InputError("the network has no signals. Give at least one.")
        if len(shape) != 2 or shape[1] != 4:
            raise InputError(f"neighbours has shape {shape}. It needs a row for each signal, and four columns.")
        self.neighbours = _whole_numbers("neighbours", neighbours, shape, OUTSIDE, shape[0] - 1)
        opposite = np.broadcast_to([2, 3, 0, 1], shape)
        self.entry = _whole_numbers("entry", opposite if entry is None else entry, shape, 0, 3)
        roads = self.neighbours != NO_ROAD
        self.approaches = _whole_numbers("approaches", roads if approaches is None else approaches, shape, 0, 1) > 0
        self.q = _numbers("q", q, shape, 0, LARGEST)
        self.alpha = _numbers("alpha", alpha, shape, 0, 1)
        self.beta = _numbers("beta", beta, shape, 0, 1)
        self.lanes = _numbers("lanes", lanes, shape, 1, 100)
        self.inflow = _numbers("inflow", inflow, shape, 0, LARGEST)
        self.previous = _whole_numbers("previous", previous, shape[:1], 0, 15)
        self.eta = _numbers("eta", eta, shape[:1], 0, LARGEST)
        self._check()

    def _check(self) -> None:
        turning = self.alpha + self.beta
        refuse(turning > 1 + _ROUNDING, "alpha + beta", turning, "The two turning shares cannot add up to over 1.")
        refuse(~ALLOWED[self.previous], "previous", self.previous, f"Allowed codes are {sorted(CODES.tolist())}.")
        for name, flow in (("q", self.q), ("inflow", self.inflow)):
            refuse((flow > 0) & ~self.approaches, name, flow, "No road comes in there, so it must be 0.")
        target, inside = self._target(), self.neighbours >= 0
        for wrong, cure in (
            (self.neighbours == np.arange(len(self))[:, None], "A road cannot lead back to its own signal: remove it."),
            (~self.approaches.ravel()[target], "That signal has no approach from this side: mend neighbours or entry."),
            (
                np.bincount(target[inside], minlength=target.size)[target] > 1,
                "Another road reaches the same approach of that signal: mend neighbours or entry.",
            ),
        ):
            refuse(wrong & inside, "neighbours", self.neighbours, cure)

    def _target(self) -> np.ndarray:
        return np.where(self.neighbours >= 0, 4 * self.neighbours + self.entry, -1).astype(np.int32)

    def __len__(self) -> int:
        return len(self.neighbours)

    @classmethod
    def read(cls, path: str | Path) -> "BalanceModel":
        arrays = balance_npz.read_arrays(Path(path), balance_npz.REQUIRED, balance_npz.OPTIONAL)
        try:
            return cls(**arrays)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def write(self, path: str | Path) -> None:
        balance_npz.write(Path(path), self._arrays())

    def _arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in balance_npz.REQUIRED + balance_npz.OPTIONAL}

    def replace(self, **changes: ArrayLike) -> "BalanceModel":
        """The same model with some arrays changed."""
        return BalanceModel(**self._arrays() | changes)

    def shares(self) -> np.ndarray:
        """[signal, approach, turn]. A turn towards a missing leg gets none, and the others are scaled to sum to one."""
        possible = np.stack([np.roll(self.neighbours != NO_ROAD, -turn, axis=1) for turn in (1, 2, 3)], axis=2)
        shares = np.stack([self.beta, np.maximum(1 - self.alpha - self.beta, 0), self.alpha], axis=2) * possible
        stranded = shares.sum(axis=2) < _ROUNDING
        shares[stranded] = possible[stranded]
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), _ROUNDING)
        return shares

    def usable(self) -> np.ndarray:
        """[signal, code]: the allowed codes, without those that serve only missing legs."""
        serves = self.approaches @ GREEN.any(axis=2).T
        return ALLOWED & (serves | ~self.approaches.any(axis=1, keepdims=True))

    def _four_bit(self) -> FourBitProblem:
        weight = self.approaches / np.maximum(self.approaches.sum(axis=1, keepdims=True), 1)
        moved = self.shares()
        moved *= self.q[:, :, None]
        return FourBitProblem(
            self.q + self.inflow, moved, self._target(), 1 / self.lanes, weight, self.eta, self.previous, self.usable()
        )

    @cached_property
    def four_bit(self) -> FourBitProblem:
        """The bit form, as the paper's two algorithms take it."""
        return self._four_bit()

    def _codes(self, state: ArrayLike) -> np.ndarray:
        codes = _whole_numbers("the state", state, (len(self),), 0, 15)
        refuse(~ALLOWED[codes], "the state", codes, f"Allowed codes are {sorted(CODES.tolist())}.")
        return codes

    def terms(self, state: ArrayLike) -> Terms:
        """H_q and H_d for one allowed code a signal."""
        return self.four_bit.terms(self._codes(state))

    def energy(self, state: ArrayLike) -> float:
        return sum(self.terms(state))

    def after(self, state: ArrayLike) -> "BalanceModel":
        """The next step's model: q(t+1) = q(t) + inflow - outflow, with this state as the previous one."""
        codes = self._codes(state)
        return self.replace(q=np.maximum(self.four_bit.levels(GREEN[codes]), 0), previous=codes)

    def variances(self, codes: np.ndarray = CODES, dtype: DTypeLike = np.float64) -> Variances:
        """H_q as effects of each signal's choice among `codes`: on its own approaches, and on those that it feeds."""
        # Not the cached form: a million signals cannot spare its memory while the solver runs.
        problem = self._four_bit()
        slots = np.flatnonzero(self.approaches)
        feeder = np.full(problem.target.size, -1, np.int32)
        feeder[problem.target[problem.target >= 0]] = np.flatnonzero(problem.target >= 0)
        value, is_inflow = np.nonzero(np.stack([np.ones(len(slots), bool), feeder[slots] >= 0], axis=1))
        slot = slots[value]
        source = np.where(is_inflow, feeder[slot], slot)
        # The effect of each of the twelve movements under each code: on four approaches, then through four legs.
        unit = np.eye(12).reshape(12, 1, 4, 3) * GREEN[codes]
        response = np.concatenate([-unit.sum(axis=3), by_leg(unit)], axis=2).transpose(0, 2, 1).astype(dtype)
        effect = np.einsum("sm,mk->sk", problem.moved.reshape(-1, 12).astype(dtype), response.reshape(12, -1))
        effect = effect.reshape(-1, len(codes))[source // 4 * 8 + 4 * is_inflow + source % 4]
        effect *= problem.scale.ravel()[slot, None]
        starts = 4 * np.arange(len(self) + 1)
        constant = (problem.level * problem.scale).ravel()[slots]
        return Variances(
            np.searchsorted(slots, starts),
            constant,
            np.searchsorted(slot, starts),
            value.astype(np.int32),
            (source // 4).astype(np.int32),
            effect,
        )

    def switching_costs(self, codes: np.ndarray = CODES) -> np.ndarray:
        """H_d by signal for each of `codes`."""
        return self.eta[:, None] * FLIPS[:, codes][self.previous]

    def to_pairwise(self, dtype: DTypeLike | None = None) -> PairwiseProblem:
        """The same energy with eight states a signal; state k is the code CODES[k]."""
        dtype = dtype or (np.float32 if len(self) > _LARGE_NETWORK else np.float64)
        return expand(self.variances(CODES, dtype), np.where(self.usable()[:, CODES], self.switching_costs(), np.inf))

    def phases(self, state: ArrayLike) -> np.ndarray:
        """Codes as states of the pairwise form."""
        return PHASE_OF[self._codes(state)]
