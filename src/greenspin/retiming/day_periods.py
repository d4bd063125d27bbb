"""Time-of-day periods: the stretches of a counted day in which traffic keeps one pattern."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from greenspin.errors import InputError
from greenspin.io.counts.sites import Counts
from greenspin.io.tables import clock

_QUARTER, _QUARTERS = 900, 96
_HOUR = 4
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
EVERY_DAY = frozenset(range(7))
_SHORTEST = 6  # quarter-hours; a change of plan disturbs several cycles, so a plan should stay a while
MOST_PERIODS = 6
_WORTH_A_PLAN = 0.02  # of the day's variation that a further period must explain


class Period(NamedTuple):
    """Seconds since midnight; `end` may lie in the next day. `days` count from Monday.

    The plan is made for the counted hour from `design`, or else for the traffic of `source`.
    """

    begin: float
    end: float
    design: float | None = None
    days: frozenset[int] = EVERY_DAY
    source: Path | None = None

    @property
    def name(self) -> str:
        days = ",".join(_DAYS[day].title() for day in sorted(self.days)) + " " if self.days != EVERY_DAY else ""
        return days.replace("Mon,Tue,Wed,Thu,Fri", "Mon-Fri") + clock.period_text(self.begin, self.end)

    @property
    def design_hour(self) -> str:
        return "" if self.design is None else clock.period_text(self.design, self.design + 3600)


def stated_periods(texts: Iterable[str]) -> list[Period]:
    """From such as 06:00-09:00, or Mon-Fri 06:00-09:00=morning.csv."""
    periods, taken = [], dict[int, str]()
    for text in texts:
        when, _, source = text.partition("=")
        named, hours = re.split(r"(?=\d)|$", when, maxsplit=1)
        try:
            begin, end = clock.period(hours)
        except InputError as error:
            raise InputError(f"--period {text!r}: give hours such as 06:00-09:00, and any file after =.") from error
        periods.append(
            Period(begin, end, None, _days_in(named, text), Path(source.strip()) if source.strip() else None)
        )
        for minute in (day * 1440 + n for day in periods[-1].days for n in range(int(begin // 60), int(end // 60))):
            if minute % (7 * 1440) in taken:
                raise InputError(f"--period {text!r} overlaps {taken[minute % (7 * 1440)]!r}. End one earlier.")
            taken[minute % (7 * 1440)] = text
    return sorted(periods, key=lambda period: (sorted(period.days), period.begin))


def _days_in(named: str, text: str) -> frozenset[int]:
    days: set[int] = set()
    for part in filter(str.strip, named.lower().split(",")):
        ends = [name.strip()[:3] for name in part.split("-")]
        if len(ends) > 2 or not set(ends) <= set(_DAYS):
            raise InputError(f"--period {text!r}: give days such as Mon-Fri or Sat,Sun before the hours.")
        first, last = _DAYS.index(ends[0]), _DAYS.index(ends[-1])
        days |= {(first + n) % 7 for n in range((last - first) % 7 + 1)}
    return frozenset(days) or EVERY_DAY


def with_busiest_hour(counts: Counts, period: Period) -> Period:
    volumes, counted = _by_quarter(counts)
    totals, quarters = (
        dict(zip(counted, volumes.sum(axis=1), strict=True)),
        range(math.ceil(period.begin / _QUARTER), int(period.end // _QUARTER)),
    )
    starts = [n for n in quarters if n % _QUARTERS in totals]
    if not starts:
        raise InputError(f"--period {period.name}: {counts.sites[0].file} has no counts in it. Change its hours.")
    hours = [n for n in starts if {*range(n, n + _HOUR)} <= {*starts}] or starts[:1]
    busiest = max(hours, key=lambda n: sum(totals.get(m % _QUARTERS, 0.0) for m in range(n, n + _HOUR)))
    return period._replace(design=_QUARTER * (busiest % _QUARTERS))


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
    periods = []
    for first, last in zip([0, *ends[:-1]], ends, strict=True):
        begin, end = counted[(start + first) % len(counted)], counted[(start + last - 1) % len(counted)] + 1
        periods.append(Period(_QUARTER * begin, _QUARTER * (end + _QUARTERS * (end <= begin))))
    return [with_busiest_hour(counts, period) for period in sorted(periods)]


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
