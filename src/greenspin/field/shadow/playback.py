"""A log played to a controller, second by second, as if its cabinets were being polled."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat

import numpy as np

from greenspin.cabinet.detection import AT_THE_LINE
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.reports import PhaseStatus
from greenspin.control.central_system import CentralSystem
from greenspin.control.interface import Controller
from greenspin.diagnosis.history import History
from greenspin.diagnosis.spells import Spells
from greenspin.field.shadow.differences import Differences
from greenspin.io.tables.detector_table import ADVANCE, PRESENCE
from greenspin.sensing.layout import Layout
from greenspin.timing.plan import Pattern, Plan

_CLEARED = Event.END_RED_CLEARANCE, Event.BEGIN_GREEN
_SWITCHES = {
    "yellow": ((Event.BEGIN_YELLOW,), (Event.END_YELLOW, Event.BEGIN_RED_CLEARANCE, *_CLEARED)),
    "walk": ((Event.BEGIN_WALK,), (Event.BEGIN_PEDESTRIAN_CLEARANCE, Event.BEGIN_DONT_WALK)),
    "pedestrian_clearance": ((Event.BEGIN_PEDESTRIAN_CLEARANCE,), (Event.BEGIN_DONT_WALK, Event.BEGIN_WALK)),
    "calls": ((Event.CALL_REGISTERED,), (Event.CALL_DROPPED,)),
    "pedestrian_calls": ((Event.PEDESTRIAN_CALL, Event.BUTTON_ON), (Event.BEGIN_WALK,)),
}
"""The events that put a phase into each part of a status, and those that take it out."""
_LONGEST_CHANGE = 12.0  # s


def play(
    layout: Layout, controller: Controller, histories: Mapping[str, History], begin: float, end: float
) -> Differences:
    """From `begin` to `end` on the local clock. A signal without a log is silent."""
    found, central, seconds = Differences(), CentralSystem(layout, controller, begin, shadow=True), round(end - begin)
    streams = [
        statuses(histories[signal.id], layout.network.plans[signal.id], begin, seconds)
        if signal.id in histories
        else repeat(None)
        for signal in layout.signals
    ]
    for second, heard in zip(range(1, seconds + 1), zip(*streams, strict=False), strict=False):
        commands = central.step(begin + second, heard)
        for signal, status, wanted, own in zip(layout.signals, heard, central.wanted, commands, strict=True):
            if status:
                found.add(begin + second, signal.id, status.green, wanted, isinstance(own.pattern, Pattern))
            if isinstance(own.pattern, Pattern):
                found.patterns[signal.id] = own.pattern
    return found


def statuses(history: History, plan: Plan, begin: float, seconds: int) -> Iterator[PhaseStatus | None]:
    """At the end of each second. None where nothing was being logged."""
    times = history.log.steady_at(begin) + np.arange(1, seconds + 1) - 0.001
    zones = {own: Spells.union(map(history.occupied, wired)) for own, wired in wiring(history, plan).items()}
    spells = {name: history.spells(*codes) for name, codes in _SWITCHES.items()} | {"green": history.shown_greens}
    holds = {
        name: {number: own.holds(times) for number, own in numbered.items()}
        for name, numbered in (spells | {"occupied": zones}).items()
    }
    holds["next"] = _next(history, times)
    left = {own: np.diff(np.searchsorted(zone.ends, np.append(times[0] - 1, times))) for own, zone in zones.items()}
    overridden = Spells.union(history.interruptions[cause] for cause in ("preemption", "flash", "manual")).holds(times)
    for n, logged in enumerate(history.logged.holds(times)):
        sets = {name: frozenset(number for number, on in own.items() if on[n]) for name, own in holds.items()}
        counts = {channel: int(own[n]) for channel, own in left.items() if own[n]}
        yield PhaseStatus(**sets, counts=counts, overridden=bool(overridden[n])) if logged else None


def wiring(history: History, plan: Plan) -> dict[int, Sequence[int]]:
    """The log's channels for each of the plan's: the same, or by the table those of like phase and function."""
    found: dict[int, Sequence[int]] = {channel: [channel] for channel in history.channels if not history.uses}
    alike: dict[tuple[int, ...], list[int]] = {}
    for detector in plan.detectors if history.uses else ():
        kind = ADVANCE if detector.setback > AT_THE_LINE else PRESENCE
        serving = [set(history.serving(phase, kind)) for phase in detector.calls or detector.extends]
        fitting = set.intersection(*serving) or set.union(*serving) if serving else set()
        alike.setdefault(tuple(sorted(fitting)), []).append(detector.channel)
    for channels, own in alike.items():
        for n, channel in enumerate(own):
            found[channel] = [channel] if channel in channels else channels[n :: len(own)] or channels
    return found


def _next(history: History, times: np.ndarray) -> dict[int, np.ndarray]:
    """A cabinet knows what follows a clearance, and the log shows it afterwards."""
    clearing = Spells.union(history.spells((Event.BEGIN_YELLOW,), _CLEARED).values())
    cleared = np.append(clearing.ends, np.inf)[np.searchsorted(clearing.ends, times)]
    latest = np.where(clearing.holds(times), np.minimum(cleared + 1, times + _LONGEST_CHANGE), -np.inf)
    return {
        phase: np.append(green.begins, np.inf)[np.searchsorted(green.begins, times)] <= latest
        for phase, green in history.shown_greens.items()
    }
