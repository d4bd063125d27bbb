"""Time-of-day periods: the stretches of a counted day in which traffic keeps one pattern."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from greenspin.errors import InputError
from greenspin.io.counts.sites import Counts

_QUARTER, _QUARTERS = 900, 96
_HOUR = 4
_SHORTEST = 6  # quarter-hours; a change of plan disturbs several cycles, so a plan should stay a while
MOST_PERIODS = 6
_WORTH_A_PLAN = 0.02  # of the day's variation that a further period must explain


class Period(NamedTuple):
    """Seconds since midnight; `end` may lie in the next day. The plan is made for the hour from `design`."""

    begin: float
    end: float
    design: float


def day_periods(counts: Counts) -> list[Period]:
    """The cut of the day that leaves the least variance within periods, found by dynamic programming."""
    volumes, counted = _by_quarter(counts)
    whole_day = len(counted) == _QUARTERS
    # A count's noise grows with its square root, so on this scale all movements are equally noisy.
    levels = np.sqrt(volumes)
    options = [(start, _cuts(np.roll(levels, -start, axis=0))) for start in range(_QUARTERS if whole_day else 1)]
    best = [min((cuts[n][0], start, cuts[n][1]) for start, cuts in options) for n in range(MOST_PERIODS)]
    gains = (best[n][0] - best[n + 1][0] for n in range(MOST_PERIODS - 1))
    enough = next((n for n, gain in enumerate(gains) if not gain > _WORTH_A_PLAN * best[0][0] + 1e-6), -1)
    _, start, ends = best[enough]
    periods, totals = [], np.tile(volumes.sum(axis=1), 2)
    for first, last in zip([0, *ends[:-1]], ends, strict=True):
        own = [n % len(counted) for n in range(start + first, start + last)]
        hours = [
            n for n in own[: len(own) - _HOUR + 1] if (counted[(n + 3) % len(counted)] - counted[n]) % _QUARTERS == 3
        ]
        busiest = max(hours or own[:1], key=lambda n: totals[n : n + _HOUR].sum())
        begin, end = counted[own[0]], counted[own[-1]] + 1
        periods.append(Period(*(_QUARTER * n for n in (begin, end + _QUARTERS * (end <= begin), counted[busiest]))))
    return sorted(periods)


def _by_quarter(counts: Counts) -> tuple[np.ndarray, list[int]]:
    """Vehicles by counted quarter-hour and movement, averaged over days, and which quarter-hours those are."""
    rates: dict[object, np.ndarray] = defaultdict(lambda: np.zeros((2, _QUARTERS)))
    for n, site in enumerate(counts.sites):
        for interval, streams in site.volumes.items():
            if interval.start is not None:
                quarters = np.arange(interval.start, interval.start + interval.seconds, _QUARTER) // _QUARTER
                for stream, kinds in streams.items():
                    rate = sum(kinds.values()) * _QUARTER / interval.seconds
                    rates[n, stream][:, quarters.astype(int) % _QUARTERS] += [[rate], [1]]
    sums, numbers = np.array(list(rates.values())).reshape(-1, 2, _QUARTERS).transpose(1, 2, 0)
    counted = np.flatnonzero(numbers.sum(axis=1))
    if len(counted) < _HOUR:
        raise InputError(
            f"{counts.sites[0].file}: it holds less than an hour of counts with times of day, so it shows no periods. "
            "Make one scenario with greenspin demand, and retime that."
        )
    return (sums / np.maximum(numbers, 1))[counted], counted.tolist()


def _cuts(levels: np.ndarray) -> list[tuple[float, list[int]]]:
    """For one period, two and so on: the least sum of squares about the periods' means, and where each ends."""
    sums = np.vstack([np.zeros(levels.shape[1]), np.cumsum(levels, axis=0)])
    squares, gram = np.concatenate([[0.0], np.cumsum((levels**2).sum(axis=1))]), sums @ sums.T
    lengths = np.arange(len(sums)) - np.arange(len(sums))[:, None]
    between = np.diag(gram) + np.diag(gram)[:, None] - 2 * gram
    costs = squares - squares[:, None] - between / np.maximum(lengths, 1)
    costs[lengths < min(_SHORTEST, len(levels))] = np.inf
    least, ends = costs[0], [[n] for n in range(len(sums))]
    found = []
    for _ in range(MOST_PERIODS):
        found.append((float(least[-1]), ends[-1]))
        totals = least[:, None] + costs
        least, ends = totals.min(axis=0), [[*ends[before], n] for n, before in enumerate(totals.argmin(axis=0))]
    return found
