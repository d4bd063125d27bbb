"""When each detector was occupied, and when it was not working."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from greenspin.cabinet.event_codes import Event
from greenspin.diagnosis.spells import Spells
from greenspin.io.tables.event_logs import Log

STUCK, SILENT, REPORTED = "stuck", "silent", "reported"
STUCK_SECONDS, SILENT_SECONDS = 900.0, 1800.0
MISSED_VEHICLES = 60
"""A gap is a silence only if, at its usual share of the signal's actuations, the detector would have seen so many."""
_ENOUGH_TO_TELL = 20  # actuations, for a usual share
SHORTEST_LOG = 300.0  # s, to tell anything by not hearing a detector
_RAPID = 2.0  # s; a vehicle that follows so closely leaves no gap, even if the detector's release was not logged


class Fault(NamedTuple):
    channel: int
    kind: str
    spells: Spells


def occupied(log: Log, times: np.ndarray, codes: np.ndarray) -> Spells:
    """From a channel's events. One that the log lost is put half-way between its neighbours."""
    # At one moment a release is listed before an actuation, but a free detector is actuated first.
    on = codes == Event.DETECTOR_ON
    tied = np.flatnonzero(np.diff(times) == 0)
    alone = np.delete(np.arange(len(on)), np.append(tied, tied + 1))
    pulses = tied[~np.append(False, on[alone])[np.searchsorted(alone, tied)]]
    on[pulses], on[pulses + 1] = True, False
    steps = np.diff(times)
    lost = np.flatnonzero((on[1:] == on[:-1]) & ~(on[1:] & (steps.round(3) <= _RAPID)))
    times, on = np.insert(times, lost + 1, times[lost] + steps[lost] / 2), np.insert(on, lost + 1, ~on[lost])
    return Spells.of_states(np.append(log.times[0], times), np.append(not on[0], on), log.times[-1])


def faults(
    log: Log, logged: Spells, channels: Mapping[int, tuple[np.ndarray, np.ndarray]], listed: Collection[int]
) -> Iterator[Fault]:
    """`channels` has each one's times and codes. Only time in which the controller was `logged` counts."""
    first, last = log.times[0], log.times[-1]
    everyone = log.times[log.codes == Event.DETECTOR_ON]
    for channel in sorted(set(listed) - channels.keys()) if logged.lengths.sum() >= SHORTEST_LOG else ():
        yield Fault(channel, SILENT, Spells(log.times[:1], log.times[-1:]))
    for channel, (times, codes) in channels.items():
        on = codes == Event.DETECTOR_ON
        gaps = Spells(np.append(first, times), np.append(times, last))
        # Between two like events a record was lost, so the detector is not known to have been held on.
        held = np.append(True, on) & np.append(~on, True)
        long = gaps.lengths >= STUCK_SECONDS
        gaps, held = gaps.where(long), held[long]
        seconds = logged.seconds(gaps.begins, gaps.ends)
        others = np.searchsorted(everyone, gaps.ends) - np.searchsorted(everyone, gaps.begins, "right")
        missed = others * on.sum() / np.maximum(len(everyone) - on.sum() - others, 1)
        silent = ~held & (seconds >= SILENT_SECONDS) & (missed >= MISSED_VEHICLES) & (on.sum() >= _ENOUGH_TO_TELL)
        for kind, chosen in ((STUCK, held & (seconds >= STUCK_SECONDS)), (SILENT, silent)):
            if chosen.any():
                yield Fault(channel, kind, gaps.where(chosen))
    reports = log.by_parameter(*range(Event.DETECTOR_RESTORED, Event.DETECTOR_ERRATIC + 1))
    for channel, (times, codes) in reports.items():
        if spells := Spells.of_states(times, codes != Event.DETECTOR_RESTORED, last):
            yield Fault(channel, REPORTED, spells)
