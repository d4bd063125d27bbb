"""Detector volumes and the green times really shown, from a controller's log in the Indiana event codes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from greenspin.cabinet.event_codes import Event
from greenspin.demand import forecast
from greenspin.io.tables import clock
from greenspin.io.tables.event_logs import Log

ENDINGS: dict[int, str] = {Event.GAP_OUT: "gap out", Event.MAX_OUT: "max out", Event.FORCE_OFF: "force off"}
SILENCE_SECONDS = 600.0
"""A controller that logs nothing for this long was not being logged."""


@dataclass
class Green:
    """Seconds. `yellow` and `red_clearance` are None where the log does not hold both their ends."""

    phase: int
    start: float
    green: float | None = None
    yellow: float | None = None
    red_clearance: float | None = None
    ending: str = ""


def greens(log: Log) -> list[Green]:
    """Every green whose start and end are both in the log, with no silence between."""
    found: list[Green] = []
    latest: dict[int, tuple[Green, dict[int, float]]] = {}
    stretch = np.append(0, np.cumsum(np.diff(log.times) > SILENCE_SECONDS))
    phased = np.flatnonzero((log.codes >= Event.BEGIN_GREEN) & (log.codes <= Event.END_RED_CLEARANCE))
    # A phase may end its clearance and turn green again in the same tenth of a second.
    phased = phased[np.lexsort((log.codes[phased] == Event.BEGIN_GREEN, log.times[phased]))]
    for n, previous in zip(phased.tolist(), np.append(0, phased).tolist(), strict=False):
        time, code, phase = log.times.item(n), log.codes.item(n), log.parameters.item(n)
        if stretch[n] != stretch[previous]:
            latest.clear()
        if code == Event.BEGIN_GREEN:
            latest[phase] = (Green(phase, time), {})
            found.append(latest[phase][0])
        elif phase in latest:
            _record(*latest[phase], code, time)
            if code == Event.END_RED_CLEARANCE:
                del latest[phase]
    return [green for green in found if green.green is not None]


def _record(green: Green, seen: dict[int, float], code: int, time: float) -> None:
    seen.setdefault(code, time)
    if code in ENDINGS and green.green is None:
        green.ending = ENDINGS[code]
    elif code in (Event.END_GREEN, Event.BEGIN_YELLOW) and green.green is None:
        green.green = round(time - green.start, 2)
    elif code in (Event.END_YELLOW, Event.BEGIN_RED_CLEARANCE) and green.yellow is None and Event.BEGIN_YELLOW in seen:
        green.yellow = round(time - seen[Event.BEGIN_YELLOW], 2)
    elif code == Event.END_RED_CLEARANCE and Event.BEGIN_RED_CLEARANCE in seen:
        green.red_clearance = round(time - seen[Event.BEGIN_RED_CLEARANCE], 2)


def volumes(log: Log, interval: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts of the intervals that were logged, the detectors, and actuations by [interval, detector]."""
    starts, step = np.unique(log.times // interval * interval, return_inverse=True)
    on = log.codes == Event.DETECTOR_ON
    detectors, column = np.unique(log.parameters[on], return_inverse=True)
    counts = np.zeros((len(starts), len(detectors)), int)
    np.add.at(counts, (step[on], column), 1)
    return starts, detectors, counts


@dataclass(frozen=True)
class SignalMeasures:
    log: Log
    table: Mapping[tuple[str, int], tuple[int, str]]
    interval: float

    def _serves(self, detector: int) -> tuple[int | None, str]:
        return self.table.get((self.log.device, detector)) or self.table.get(("", detector)) or (None, "")

    def volume_rows(self) -> Iterator[tuple[object, ...]]:
        starts, detectors, counts = volumes(self.log, self.interval)
        for start, row in zip(starts.tolist(), counts.tolist(), strict=True):
            for detector, count in zip(detectors.tolist(), row, strict=True):
                yield self.log.device, clock.iso(start), detector, *self._serves(detector), count

    def green_rows(self) -> Iterator[tuple[object, ...]]:
        for green in greens(self.log):
            lengths = (green.green, green.yellow, green.red_clearance)
            yield self.log.device, green.phase, clock.iso(green.start), *lengths, green.ending

    def summary(self) -> dict[str, Any]:
        log, shown = self.log, greens(self.log)
        _, detectors, counts = volumes(log, self.interval)
        steps = np.diff(log.times)
        hours = max(steps[steps <= SILENCE_SECONDS].sum(), 1.0) / 3600
        return {
            "device": log.device,
            "from": clock.iso(log.times[0]),
            "to": clock.iso(log.times[-1]),
            "events": len(log.times),
            "repeated_rows": log.repeats,
            "notes": log.notes,
            "silences": [
                [clock.iso(time) for time in log.times[n : n + 2]] for n in np.flatnonzero(steps > SILENCE_SECONDS)
            ],
            "phases": [
                _phase([green for green in shown if green.phase == phase]) for phase in sorted({g.phase for g in shown})
            ],
            "detectors": [
                {
                    "detector": detector,
                    "phase": phase,
                    "function": function,
                    "actuations": total,
                    "per_hour": round(total / hours),
                }
                for detector, total in zip(detectors.tolist(), counts.sum(axis=0).tolist(), strict=True)
                for phase, function in [self._serves(detector)]
            ],
            "silent_detectors": sorted(
                {d for device, d in self.table if device in (log.device, "")} - set(detectors.tolist())
            ),
            "forecast": forecast.score(counts),
        }


def _phase(shown: list[Green]) -> dict[str, Any]:
    def median(values: list[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return round(float(np.median(known)), 1) if known else None

    lengths = np.array([green.green for green in shown], dtype=float)
    return {
        "phase": shown[0].phase,
        "greens": len(shown),
        "shortest": float(lengths.min()),
        "mean": round(float(lengths.mean()), 1),
        "longest": float(lengths.max()),
        "yellow": median([green.yellow for green in shown]),
        "red_clearance": median([green.red_clearance for green in shown]),
        "endings": dict(Counter(green.ending for green in shown if green.ending).most_common()),
    }
