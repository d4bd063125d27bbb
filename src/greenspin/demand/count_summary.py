"""What a file of counts holds, for `greenspin counts`."""

from typing import Any

import numpy as np

from greenspin.demand import forecast
from greenspin.demand.volumes import Period, Profile, kind_shares, on_day, peak_hour
from greenspin.io.counts.labels import BEARINGS, TURN_ANGLES
from greenspin.io.counts.sites import KINDS, Counts, Stream
from greenspin.io.tables import clock


def summarise(counts: Counts, period: Period | None = None, day: str = "") -> dict[str, Any]:
    """Each site's volumes are those of `period`, or else of its own peak hour."""
    profiles = [Profile.of(site) for site in (on_day(counts.sites, day) if day else counts.sites)]
    peak = peak_hour(profiles)
    return {
        "peak_hour": peak and clock.period_text(*peak),
        "sites": [_site(profile, period) for profile in profiles],
        "notes": counts.notes,
    }


def _order(stream: Stream) -> tuple[int, int, tuple[str, ...]]:
    return BEARINGS.get(stream.direction, 0), TURN_ANGLES.get(stream.turn, 0), stream.roads


def _site(profile: Profile, period: Period | None) -> dict[str, Any]:
    site, peak, totals = profile.site, peak_hour([profile]), profile.site.totals()
    shown = period or peak or (0.0, 3600.0)
    volumes = profile.volumes(shown)
    factor = peak and profile.peak_hour_factor(peak)
    streams = sorted(totals, key=_order)
    intervals = sorted(site.volumes, key=lambda interval: (interval.day, interval.start or 0))
    history = np.array([[sum(site.volumes[i].get(stream, {}).values()) for stream in streams] for i in intervals])
    return {
        "name": site.name,
        "position": site.position,
        "dates": sorted({interval.day for interval in site.volumes} - {""}),
        "counted": [clock.period_text(*span) for span in profile.spans()] if profile.timed else [],
        "interval_minutes": profile.resolution / 60,
        "vehicles": sum(totals.values()),
        "classes": dict(zip(KINDS, np.sum(list(kind_shares(site).values()), axis=0).tolist(), strict=True)),
        "peak_hour": peak and clock.period_text(*peak),
        "peak_hour_vehicles": peak and round(sum(profile.volumes(peak).values()), 1),
        "peak_hour_factor": factor and round(factor, 3),
        "period": clock.period_text(*shown) if profile.timed or period else "an hour",
        "movements": [
            {"movement": str(s), "direction": s.direction, "turn": s.turn, "period": volumes[s], "total": totals[s]}
            for s in streams
        ],
        "forecast": forecast.score(history),
    }
