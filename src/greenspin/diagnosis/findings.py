"""What is wrong at a signal, in plain words. Traffic is judged by the clock hour, whatever interval is charted."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import groupby
from typing import NamedTuple

import numpy as np
import polars as pl

from greenspin.cabinet.event_codes import Event
from greenspin.diagnosis import detectors
from greenspin.diagnosis.history import NOT_FLASHING, PLANNED_FLASH, History
from greenspin.diagnosis.measures import binned, progression, terminations
from greenspin.diagnosis.spells import Spells
from greenspin.io.tables import clock
from greenspin.io.tables.clock import DAY, HOUR
from greenspin.io.tables.detector_table import ADVANCE

REPAIR, RETIME, WATCH = "repair", "retime", "watch"
KINDS = {
    "flash": REPAIR, "stuck detector": REPAIR, "silent detector": REPAIR, "detector fault": REPAIR,
    "split failures": RETIME, "poor progression": RETIME, "max-outs": RETIME, "pedestrian delay": RETIME,
    "pre-emption": WATCH, "manual control": WATCH, "transition": WATCH, "planned flash": WATCH, "no data": WATCH,
    "occasional split failures": WATCH, "lost records": WATCH, "unlisted detectors": WATCH,
}  # fmt: skip
"""Each kind of finding with what it calls for, the gravest first."""
FAILING_SHARE, FEWEST_FAILURES = 0.1, 3
POOR_RATIO, MAIN_SHARE, FEWEST_ARRIVALS = 0.85, 0.3, 100
MAXING_SHARE, FEWEST_MAX_OUTS = 0.8, 5
LONG_WAIT, TRANSITION_SHARE, SPARE_OCCUPANCY = 60.0, 0.1, 0.5


class Finding(NamedTuple):
    """`size` orders those of one kind: seconds, cycles, vehicles or people. `worst` is a time on the local clock."""

    signal: str
    phase: int | None
    kind: str
    size: float
    worst: float
    what: str
    cure: str

    @property
    def calls_for(self) -> str:
        return KINDS[self.kind]


def ranked(found: Iterable[Finding]) -> list[Finding]:
    order = list(KINDS)
    return sorted(found, key=lambda each: (order.index(each.kind), -each.size, each.signal, each.phase or 0))


def findings(history: History) -> list[Finding]:
    checks = (_detectors, _split_failures, _progression, _max_outs, _pedestrians, _interruptions, _records)
    return ranked(finding for check in checks for finding in check(history))


def _detectors(history: History) -> Iterator[Finding]:
    for channel, kind, spells in history.faults:
        phases = history.phases_of(channel)
        name = f"Detector {channel}" + (f" ({_listed('phase', phases)})" if phases else "")
        if channel not in history.channels and kind == detectors.SILENT:
            what = f"{name} is in the table, but reported nothing in {duration(history.logged.lengths.sum())}."
            words = "silent detector", what, "Check that it exists and works. It may be dead, or stuck on throughout."
        elif kind == detectors.SILENT:
            what = f"{name} saw nothing {_when(history, spells)}, while the others saw traffic."
            words = "silent detector", what, "Unless its lane was closed, repair it. Its phase may be skipped."
        elif kind == detectors.STUCK:
            what = f"{name} was stuck on {_when(history, spells)}."
            words = "stuck detector", what, "Repair it. If it works, its queue never cleared, and needs more green."
        else:
            what = f"{name} was reported faulty by the controller {_when(history, spells)}."
            words = "detector fault", what, "Check the loop, its lead-in and its card."
        yield _of_spells(history, phases[0] if phases else None, spells, *words)


def _split_failures(history: History) -> Iterator[Finding]:
    """A stuck detector makes every split look failed, so its cycles are left out."""
    totals = {"failed": pl.col("failed").sum(), "cycles": pl.len(), "used": pl.col("green_occupancy").mean()}
    hours = binned(history.log, history.occupancies.filter("trusted"), HOUR, **totals).collect()
    bad = hours.filter(pl.col("failed") >= FEWEST_FAILURES, pl.col("failed") >= FAILING_SHARE * pl.col("cycles"))
    for phase, own in _by_phase(bad):
        failed, cycles = int(own["failed"].sum()), int(own["cycles"].sum())
        meanwhile = hours.join(own, "interval", "semi").group_by("phase").agg(pl.col("used").mean())
        spare = sorted(meanwhile.filter(pl.col("used") < SPARE_OCCUPANCY, pl.col("phase") != phase)["phase"])
        cure = "Give it more green, from another phase or a longer cycle."
        if spare:
            cure = (
                f"Give it more green. The stop line of {_listed('phase', spare)} was then empty for most of its green."
            )
        what = f"Phase {phase} left a queue behind in {failed:,} of {cycles:,} cycles, {_hours(own)}."
        yield Finding(history.log.device, phase, "split failures", failed, _worst(own, "failed"), what, cure)
    for phase, own in _by_phase(hours.join(bad, "phase", "anti")):
        if failed := int(own["failed"].sum()):
            what = f"Phase {phase} left a queue behind in {failed:,} of {own['cycles'].sum():,} cycles."
            words = what, "No hour had many. Look again if traffic grows."
            yield Finding(history.log.device, phase, "occasional split failures", failed, _worst(own, "failed"), *words)


def _progression(history: History) -> Iterator[Finding]:
    """Only of phases with much of the cycle: an offset is not chosen for a turn or a side street."""
    poor = pl.col("platoon_ratio") <= POOR_RATIO, pl.col("green_share") >= MAIN_SHARE
    bad = progression(history, HOUR).filter(*poor, pl.col("arrivals") >= FEWEST_ARRIVALS).collect()
    for phase, own in _by_phase(bad.with_columns(stopped=pl.col("arrivals") * (1 - pl.col("arrivals_on_green")))):
        arrivals, stopped = float(own["arrivals"].sum()), float(own["stopped"].sum())
        green = float((own["green_share"] * own["arrivals"]).sum()) / arrivals
        what = (
            f"Only {1 - stopped / arrivals:.0%} of {arrivals:,.0f} vehicles reached phase {phase} on green, though it "
            f"was green {green:.0%} of the time, {_hours(own)}."
        )
        cure = "Platoons arrive on red. Check the offset, and this controller's clock against its neighbour's."
        if history.faulty(history.serving(phase, ADVANCE)):
            cure += " One of its advance detectors is faulty, so vehicles were missed."
        yield Finding(history.log.device, phase, "poor progression", stopped, _worst(own, "stopped"), what, cure)


def _max_outs(history: History) -> Iterator[Finding]:
    hours = terminations(history.log, HOUR).with_columns(ends=pl.sum_horizontal("gap_outs", "max_outs", "force_offs"))
    bad = hours.filter(pl.col("max_outs") >= FEWEST_MAX_OUTS, pl.col("max_outs") >= MAXING_SHARE * pl.col("ends"))
    for phase, own in _by_phase(bad.collect()):
        count = int(own["max_outs"].sum())
        what = f"Phase {phase} ran to its maximum in {count:,} of {own['ends'].sum():,} greens, {_hours(own)}."
        cure = "If it is busy then, raise the maximum. If not, look for a recall or a long passage time."
        if any(own.kind != detectors.SILENT and phase in history.phases_of(own.channel) for own in history.faults):
            cure = "Repair its faulty detector first."
        yield Finding(history.log.device, phase, "max-outs", count, _worst(own, "max_outs"), what, cure)


def _pedestrians(history: History) -> Iterator[Finding]:
    for phase, own in _by_phase(history.pedestrian_waits):
        waits = own["wait"].to_numpy()
        if long := int((waits > LONG_WAIT).sum()):
            worst = float(history.log.local_at(own["time"].to_numpy())[waits.argmax()])
            what = (
                f"People waited over {LONG_WAIT:.0f} s for {long:,} of the {len(waits):,} walks asked of phase "
                f"{phase}. The mean was {waits.mean():.0f} s, and the longest {waits.max():.0f} s, at {moment(worst)}."
            )
            cure = "People who wait so long cross against the signal. Try a shorter cycle, or rest in walk."
            yield Finding(history.log.device, phase, "pedestrian delay", long, worst, what, cure)


def _interruptions(history: History) -> Iterator[Finding]:
    logged, spells = history.logged, history.interruptions
    unplanned = history.in_state(Event.FLASH_STATUS, set(range(1, 9)) - {NOT_FLASHING, PLANNED_FLASH})
    planned = history.in_state(Event.FLASH_STATUS, {PLANNED_FLASH})
    unsettled = spells["transition"].lengths.sum() > TRANSITION_SHARE * logged.lengths.sum()
    silent = Spells(logged.ends[:-1], logged.begins[1:])
    for kind, own, was, cure in (
        ("flash", unplanned, "was in unplanned flash", "Read the conflict monitor's log, and check the power supply."),
        ("planned flash", planned, "flashed by its schedule", "Check that the schedule is still wanted."),
        ("pre-emption", spells["preemption"], "was pre-empted", "If calls are long or many, check what sends them."),
        ("manual control", spells["manual"], "was under manual control", "Check that someone was meant to be there."),
        ("transition", unsettled and spells["transition"], "was getting back in step",
         "Look for walks longer than their splits, frequent changes of pattern, or a drifting clock."),
        ("no data", silent, "logged nothing", "Unless the street was empty, check the line and the logger."),
    ):  # fmt: skip
        if own:
            yield _of_spells(history, None, own, kind, f"The signal {was} {_when(history, own)}.", cure)


def _records(history: History) -> Iterator[Finding]:
    log = history.log
    if len(lost := log.local_at(np.array(history.followed[1]))):
        what = f"The log lacks phase events before {moment(lost[0])}" + f", and {len(lost) - 1:,} more times" * (
            len(lost) > 1
        )
        cure = "Those greens are left out. If it is frequent, check the logger and its line."
        yield Finding(log.device, None, "lost records", len(lost), float(lost[0]), f"{what}.", cure)
    if history.uses and (unlisted := sorted(history.channels.keys() - {use.channel for use in history.uses})):
        what = f"The detector table lacks {_listed('channel', unlisted)}, which the log has."
        cure = "Add any that is for advance or presence, or its lane is left out of the measures."
        yield Finding(log.device, None, "unlisted detectors", len(unlisted), float(log.local[0]), what, cure)


def _of_spells(history: History, phase: int | None, spells: Spells, kind: str, what: str, cure: str) -> Finding:
    worst = float(history.log.local_at(spells.begins)[spells.lengths.argmax()])
    return Finding(history.log.device, phase, kind, float(spells.lengths.sum()), worst, what, cure)


def _by_phase(rows: pl.DataFrame) -> Iterator[tuple[int, pl.DataFrame]]:
    return ((phase, own) for (phase,), own in rows.group_by("phase"))


def _worst(hours: pl.DataFrame, column: str) -> float:
    return hours.sort(column, "start", descending=[True, False])["start"][0]


def _listed(noun: str, numbers: list[int]) -> str:
    *rest, last = map(str, numbers)
    return f"{noun}s {', '.join(rest)} and {last}" if rest else f"{noun} {last}"


def _when(history: History, spells: Spells) -> str:
    lengths = spells.lengths
    start = moment(history.log.local_at(spells.begins)[lengths.argmax()])
    if len(spells) == 1:
        return f"for {duration(lengths[0])} from {start}" + " until the log ends" * bool(
            spells.ends[0] >= history.log.times[-1]
        )
    return f"{len(spells):,} times, for {duration(lengths.sum())} in all and {duration(lengths.max())} from {start}"


def _hours(rows: pl.DataFrame) -> str:
    """Such as `during 07:00-09:00 and 16:00-18:00 on 5 days`."""
    starts = rows["start"].to_numpy()
    hours, days = np.unique(starts % DAY // HOUR).tolist(), np.unique(starts // DAY)
    runs = [[hour for _, hour in run] for _, run in groupby(enumerate(hours), lambda pair: pair[1] - pair[0])]
    periods = " and ".join(clock.period_text(run[0] * HOUR, (run[-1] + 1) * HOUR) for run in runs)
    return f"during {periods}" + (f" on {len(days)} days" if len(days) > 1 else _on_day(starts[0]))


def _on_day(local: float) -> str:
    day = date(1970, 1, 1) + timedelta(days=local // DAY)
    return f" on {day.day} {day:%b}" if day.year > 1970 else ""


def moment(local: float) -> str:
    return clock.hhmm(local % DAY // 60 * 60) + _on_day(local)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:,.0f} min" if seconds < 2 * HOUR - 30 else f"{seconds / HOUR:,.1f} h"
