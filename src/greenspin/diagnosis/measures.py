"""A signal's performance measures, by phase and interval. docs/events.md defines each."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from greenspin.cabinet.event_codes import Event
from greenspin.diagnosis.history import History, table
from greenspin.diagnosis.spells import Spells
from greenspin.io.tables.clock import HOUR
from greenspin.io.tables.event_logs import Log

TERMINATIONS = {"gap_outs": Event.GAP_OUT, "max_outs": Event.MAX_OUT, "force_offs": Event.FORCE_OFF}
KEYS = ("phase", "interval", "start")


def intervals(log: Log, times: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The number of each time's interval, and its start on the local clock."""
    local = log.local_at(times)
    # Each pass through a repeated hour has its own intervals, where they fit in an hour.
    return ((local if HOUR % seconds else times) // seconds).astype(np.int64), local // seconds * seconds


def volumes(history: History, seconds: float) -> tuple[np.ndarray, list[int], np.ndarray]:
    """The starts of the intervals that were logged, the detectors, and actuations by [interval, detector]."""
    numbers, starts = intervals(history.log, _logged_minutes(history.log), seconds)
    numbers, first = np.unique(numbers, return_index=True)
    counts = {}
    for channel in history.channels:
        if len(times := history.actuations(channel)):
            rows = np.searchsorted(numbers, intervals(history.log, times, seconds)[0])
            counts[channel] = np.bincount(rows, minlength=len(numbers))
    return starts[first], list(counts), np.array(list(counts.values()), int).reshape(-1, len(numbers)).T


def _logged_minutes(log: Log) -> np.ndarray:
    """The time of the first event in each minute that has one."""
    return log.times[np.append(True, np.diff(log.times // 60) > 0)]


def binned(log: Log, rows: pl.DataFrame, seconds: float, **aggregates: pl.Expr) -> pl.LazyFrame:
    """A table of `History`, with a row for each of the `KEYS`."""
    numbers, starts = intervals(log, rows["time"].to_numpy(), seconds)
    return rows.with_columns(interval=numbers, start=starts).lazy().group_by(KEYS).agg(**aggregates)


def measures(history: History, seconds: float) -> pl.DataFrame:
    """`phase`, `start`, `measure` and `value`. What concerns the whole signal has no phase."""
    long = (
        family.with_columns(pl.exclude(KEYS).cast(pl.Float64)).unpivot(index=KEYS, variable_name="measure")
        for family in _families(history, seconds)
    )
    found = pl.concat(long).filter(pl.col("value").is_finite()).sort(*KEYS, "measure")
    return found.select("phase", "start", "measure", pl.col("value").round(4)).collect()


def progression(history: History, seconds: float) -> pl.LazyFrame:
    """The platoon ratio is the share of arrivals on green over the green's share of the time: 1 for random arrivals."""
    log, minutes = history.log, history.minutes
    logged = history.logged.seconds(minutes, minutes + 60)
    arrivals = binned(log, history.arrivals, seconds, arrivals=pl.len(), arrivals_on_green=pl.col("on_green").mean())
    shown = [table(0, minutes[:0], green=logged[:0], logged=logged[:0])]
    for phase in history.arrivals["phase"].unique():
        green = history.green_spells[phase].seconds(minutes, minutes + 60)
        shown.append(table(phase, minutes, green=np.minimum(green, logged), logged=logged))
    shares = binned(log, pl.concat(shown), seconds, green_share=pl.col("green").sum() / pl.col("logged").sum())
    ratio = pl.col("arrivals_on_green") / pl.col("green_share")
    return arrivals.join(shares, KEYS, "left").with_columns(platoon_ratio=ratio)


def terminations(log: Log, seconds: float) -> pl.LazyFrame:
    ended = np.flatnonzero(np.isin(log.codes, list(TERMINATIONS.values()), kind="sort"))
    rows = pl.DataFrame(
        {"phase": log.parameters[ended].astype(np.int64), "time": log.times[ended], "code": log.codes[ended]}
    )
    return binned(
        log, rows, seconds, **{name: (pl.col("code") == int(code)).sum() for name, code in TERMINATIONS.items()}
    )


def _families(history: History, seconds: float) -> Iterator[pl.LazyFrame]:
    log, split, wait = history.log, pl.col("split"), pl.col("wait")
    yield progression(history, seconds)
    yield terminations(log, seconds)
    yield binned(
        log, history.occupancies, seconds, split_failures=pl.col("failed").sum(), splits_judged=pl.len(),
        green_occupancy=pl.col("green_occupancy").mean(), red_occupancy=pl.col("red_occupancy").mean(),
    )  # fmt: skip
    yield binned(
        log, history.greens, seconds, greens=pl.len(), green_mean=pl.col("green").mean(),
        split_mean=split.mean(), split_85th=split.quantile(0.85, "linear"),
    )  # fmt: skip
    yield binned(
        log, history.pedestrian_waits, seconds,
        pedestrian_waits=pl.len(), pedestrian_delay=wait.mean(), pedestrian_delay_longest=wait.max(),
    )  # fmt: skip
    yield binned(log, table(None, history.interruptions["preemption"].begins), seconds, preemptions=pl.len())
    minutes = history.minutes

    def lasting(phase: int | None, spells: Spells) -> pl.DataFrame:
        return table(phase, minutes, held=spells.seconds(minutes, minutes + 60)).filter(pl.col("held") > 0)

    for cause, spells in history.interruptions.items():
        yield binned(log, lasting(None, spells), seconds, **{f"{cause}_seconds": pl.col("held").sum()})
    for kind in {fault.kind for fault in history.faults}:
        rows = (
            lasting(phase, fault.spells).with_columns(channel=fault.channel)
            for fault in history.faults
            if fault.kind == kind
            for phase in history.phases_of(fault.channel) or (None,)
        )
        yield binned(log, pl.concat(rows), seconds, **{f"{kind}_detectors": pl.col("channel").n_unique()})
