"""Volumes over a period, and the peak hour."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from greenspin.errors import InputError
from greenspin.io.counts.sites import KINDS, Site, Stream
from greenspin.io.tables import clock

Period = tuple[float, float]
MINUTES = 1440


@dataclass(frozen=True)
class Profile:
    """A site's mean day: vehicles by [minute, stream], and for each minute the number of days it was counted on."""

    site: Site
    streams: list[Stream]
    vehicles: np.ndarray
    days: np.ndarray

    @classmethod
    def of(cls, site: Site) -> "Profile":
        streams = list(site.totals())
        column = {stream: n for n, stream in enumerate(streams)}
        vehicles, days = np.zeros((MINUTES, len(streams)), np.float32), np.zeros(MINUTES)
        for interval, volumes in site.volumes.items():
            length = max(1, round(interval.seconds / 60))
            # An hourly volume that names no time holds at any time.
            minutes = np.arange(MINUTES) if interval.start is None else _minutes(interval.start, length * 60)
            counts = np.zeros(len(streams))
            counts[[column[stream] for stream in volumes]] = [sum(kinds.values()) for kinds in volumes.values()]
            vehicles[minutes] += counts / length
            days[minutes] += min(1.0, interval.seconds / 60)
        return cls(site, streams, vehicles / np.where(days, days, 1)[:, None].astype(np.float32), days)

    @property
    def timed(self) -> bool:
        return any(interval.start is not None for interval in self.site.volumes)

    @cached_property
    def resolution(self) -> float:
        return Counter(interval.seconds for interval in self.site.volumes).most_common(1)[0][0]

    def covered(self, period: Period) -> np.ndarray:
        return self.days[_minutes(period[0], period[1] - period[0])] > 0

    def by_minute(self, period: Period) -> np.ndarray:
        """[minute, stream]. Minutes that were not counted get the mean of those that were."""
        found, covered = self.vehicles[_minutes(period[0], period[1] - period[0])].astype(float), self.covered(period)
        if covered.any():
            found[~covered] = found[covered].mean(axis=0)
        return found

    def volumes(self, period: Period) -> dict[Stream, float]:
        return dict(zip(self.streams, self.by_minute(period).sum(axis=0).round(2).tolist(), strict=True))

    def peak_hour_factor(self, period: Period) -> float | None:
        """An hour's volume over four times that of its busiest quarter."""
        totals = self.by_minute(period).sum(axis=1)
        if self.resolution > 900 or len(totals) != 60 or not totals.any():
            return None
        step = max(1, round(self.resolution / 60))
        return float(totals.sum() / (4 * max(totals[n : n + 15].sum() for n in range(0, 46, step))))

    def spans(self) -> list[Period]:
        """The stretches of the day that were counted."""
        edges = np.flatnonzero(np.diff(np.pad(self.days > 0, 1))).reshape(-1, 2) * 60.0
        return [(begin, end) for begin, end in edges.tolist()]


def _minutes(begin: float, seconds: float) -> np.ndarray:
    return (int(begin // 60) + np.arange(max(1, round(seconds / 60)))) % MINUTES


def kind_shares(site: Site) -> dict[Stream, np.ndarray]:
    """For each stream, its vehicles by `KINDS`, over the whole count."""
    found: dict[Stream, np.ndarray] = defaultdict(lambda: np.zeros(len(KINDS)))
    for volumes in site.volumes.values():
        for stream, kinds in volumes.items():
            found[stream] += [kinds.get(kind, 0.0) for kind in KINDS]
    return found


def peak_hour(profiles: Sequence[Profile]) -> Period | None:
    """The busiest of the hours that the most sites counted in full, or their longest stretch if that is shorter."""
    timed = [profile for profile in profiles if profile.timed]
    starts = sorted({int(i.start // 60) for p in timed for i in p.site.volumes if i.start is not None})
    if not starts:
        return None
    windows = (np.array(starts)[:, None] + np.arange(60)) % MINUTES
    counted = np.sum([profile.days > 0 for profile in timed], axis=0)[windows]
    vehicles = np.sum([profile.vehicles.sum(axis=1, dtype=float) for profile in timed], axis=0)[windows].sum(axis=1)
    best = max(range(len(starts)), key=lambda n: (counted[n].sum(), round(vehicles[n], 1), -n))
    return starts[best] * 60.0, (starts[best] + int(np.flatnonzero(counted[best])[-1]) + 1) * 60.0


def on_day(sites: Sequence[Site], day: str) -> list[Site]:
    """The sites' counts of one date."""
    wanted = set(clock.readings(day))
    known = sorted({interval.day for site in sites for interval in site.volumes})
    days = [day] if day in known else [text for text in known if wanted & set(clock.readings(text))]
    if len(days) != 1:
        raise InputError(
            f"--date {day!r}: write one of the counted dates: {', '.join(known[:20]) or 'there are none'}."
        )
    kept = (
        replace(
            site,
            volumes={i: v for i, v in site.volumes.items() if i.day == days[0]},
            people={i: v for i, v in site.people.items() if i.day == days[0]},
        )
        for site in sites
    )
    return [site for site in kept if site.volumes]


def geh(modelled: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The GEH statistic of hourly volumes: √(2(m − c)² / (m + c))."""
    return np.sqrt(2 * (modelled - counted) ** 2 / np.maximum(modelled + counted, 1e-9))
