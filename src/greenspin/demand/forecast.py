"""A forecast of the next interval's flows from their history.

Each road's level is smoothed exponentially. Several smoothers run side by side, some of them scaled by how the
network's total has moved, and the forecast leans on whichever has lately been right. Nothing is fitted in advance.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from greenspin.errors import InputError

_GAINS = np.array([1.0, 0.7, 0.5, 0.35, 0.25, 0.15, 0.08, 0.03])
_MEMORY = 0.95


def forecasts(history: np.ndarray) -> np.ndarray:
    """From counts by [interval, road], row t is the forecast of interval t + 1, made from the rows up to t."""
    levels, found = np.zeros((len(_GAINS), history.shape[1])), np.zeros(history.shape)
    errors = np.zeros(3 * len(_GAINS))
    for t, counts in enumerate(history):
        # Until a smoother has seen enough, it is the plain mean.
        levels += np.maximum(_GAINS, 1 / (t + 1))[:, None] * (counts - levels)
        totals = np.maximum(levels.sum(axis=1, keepdims=True), 1e-9)
        rivals = np.vstack([levels, *(levels * totals[quick] / totals for quick in (0, 2))])
        weights = (max(errors.min(), 1e-9) / np.maximum(errors, 1e-9)) ** 20
        found[t] = weights @ rivals / weights.sum()
        if t + 1 < len(history):
            errors = _MEMORY * errors + np.square(rivals - history[t + 1]).sum(axis=1)
    return found


def score(history: np.ndarray) -> dict[str, float] | None:
    """Errors of one-step forecasts, in vehicles an interval, beside those of "same as the last interval"."""
    if len(history) < 4 or not history.any():
        return None
    ours, naive = forecasts(history)[:-1] - history[1:], np.diff(history.astype(float), axis=0)
    found = {"intervals": len(history) - 1.0}
    for name, errors in (("", ours), ("last_interval_", naive)):
        found |= {f"{name}mae": float(np.abs(errors).mean()), f"{name}rmse": float(np.sqrt(np.square(errors).mean()))}
    return {name: round(value, 4) for name, value in found.items()}


def forecast_inflow(history: Mapping[str, Sequence[float]], interval: float = 300.0) -> dict[str, float]:
    """Vehicles a second that each road will take in next, from its counts in past intervals of `interval` seconds."""
    if len({len(counts) for counts in history.values()}) > 1:
        raise InputError("The roads' histories differ in length. Give each road a count for every interval.")
    counts = np.array(list(history.values()), dtype=float).T
    if not (np.isfinite(counts).all() and (counts >= 0).all() and interval > 0):
        raise InputError("Counts must be numbers of zero or more, and the interval must be longer than zero.")
    if not counts.size:
        return dict.fromkeys(history, 0.0)
    return dict(zip(history, (forecasts(counts)[-1] / interval).tolist(), strict=True))
