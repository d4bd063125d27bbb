"""A signal's log in brief, and its rows of volumes.csv, greens.csv and measures.csv."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from greenspin.diagnosis.history import History
from greenspin.diagnosis.measures import volumes
from greenspin.io.tables import clock

VOLUMES = ("device", "start", "detector", "phase", "function", "actuations")
GREENS = ("device", "phase", "start", "green", "yellow", "red_clearance", "ending")
MEASURES = ("signal", "phase", "start", "measure", "value")


def volume_rows(history: History, seconds: float) -> Iterator[tuple[object, ...]]:
    """A channel of several phases has one row, so that the rows add up."""
    starts, channels, counts = volumes(history, seconds)
    served = [(" ".join(map(str, own["phases"])), own["function"]) for own in (_serves(history, c) for c in channels)]
    for start, row in zip(map(clock.iso, starts.tolist()), counts.tolist(), strict=True):
        for channel, use, count in zip(channels, served, row, strict=True):
            yield history.log.device, start, channel, *use, count


def green_rows(history: History) -> Iterator[tuple[object, ...]]:
    starts = history.log.local_at(history.greens["time"].to_numpy()).tolist()
    for start, own in zip(map(clock.iso, starts), history.followed[0], strict=True):
        yield history.log.device, own.phase, start, own.green, own.yellow, own.red_clearance, own.ending


def measure_rows(device: str, measures: pl.DataFrame) -> Iterator[tuple[object, ...]]:
    written = {start: clock.iso(start) for start in measures["start"].unique()}
    for phase, start, measure, value in measures.iter_rows():
        yield device, phase, written[start], measure, int(value) if value.is_integer() else value


def summary(history: History) -> dict[str, Any]:
    log, hours = history.log, max(history.logged.lengths.sum(), 1.0) / 3600
    totals = {channel: total for channel in history.channels if (total := len(history.actuations(channel)))}
    return {
        "device": log.device,
        "from": clock.iso(log.local[0]),
        "to": clock.iso(log.local[-1]),
        "events": len(log.times),
        "repeated_rows": log.repeats,
        "lost_records": list(map(clock.iso, log.local_at(np.array(history.followed[1])).tolist())),
        "notes": log.notes,
        "silences": [[clock.iso(time) for time in log.local[n : n + 2]] for n in log.silences],
        "phases": [
            _phase(own) for _, own in history.greens.sort("phase", "time").group_by("phase", maintain_order=True)
        ],
        "detectors": [
            {"detector": channel, **_serves(history, channel), "actuations": total, "per_hour": round(total / hours)}
            for channel, total in totals.items()
        ],
        "silent_detectors": sorted({use.channel for use in history.uses} - totals.keys()),
    }


def _serves(history: History, channel: int) -> dict[str, Any]:
    uses = [use for use in history.uses if use.channel == channel]
    phases, functions = sorted({use.phase for use in uses}), dict.fromkeys(use.function for use in uses)
    return {"phase": min(phases, default=None), "phases": phases, "function": " / ".join(functions)}


def _phase(greens: pl.DataFrame) -> dict[str, Any]:
    green = pl.col("green")
    figures = greens.select(
        pl.col("phase").first(), pl.len().alias("greens"), green.min().alias("shortest"),
        green.mean().round(1).alias("mean"), green.max().alias("longest"),
        pl.col("yellow", "red_clearance").median().round(1),
    )  # fmt: skip
    return figures.row(0, named=True) | {"endings": dict(Counter(filter(None, greens["ending"])).most_common())}
