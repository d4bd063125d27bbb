"""The field link's second: poll every controller, decide, and command those that may be."""

import logging
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from greenspin.cabinet.inputs import NO_COMMANDS, Commands
from greenspin.cabinet.reports import PhaseStatus
from greenspin.control.interface import CONTROLLERS
from greenspin.control.supervisor import layout_under
from greenspin.errors import InputError
from greenspin.field.engine import Engine
from greenspin.field.ntcip.lines import Lines
from greenspin.field.ntcip.station import Station
from greenspin.field.ntcip.tables import Tables
from greenspin.field.setup import Setup
from greenspin.io.settings import field_file
from greenspin.io.settings.field_file import Entry
from greenspin.io.settings.policy import SignalPolicy
from greenspin.timing.plan import TimedNetwork

Decide = Callable[[Sequence[PhaseStatus | None]], Sequence[Commands]]
Wired = Mapping[str, tuple[Entry, Tables]]

POLL_AT, _DECIDE_BY = 0.05, 0.65  # s into each second
_STOPPING = 4.0  # s

_log = logging.getLogger(__name__)


def wire_up(setup: Setup, network: TimedNetwork, path: Path) -> tuple[Setup, Wired]:
    """The setup for the signals of a field file alone, and their controllers. `network` is as the scenario has it."""
    entries, policy = field_file.read(path, network.plans), setup.settings.policy
    if others := [signal.id for signal in setup.layout.signals if signal.id not in entries]:
        if len(others) == len(setup.layout.signals):
            raise InputError(f"{path}: the policy leaves all of its signals alone. Remove leave_alone from one.")
        policy = policy.model_copy(
            update={"signals": policy.signals | dict.fromkeys(others, SignalPolicy(leave_alone=True))}
        )
        setup = replace(setup, layout=layout_under(network, policy), settings=replace(setup.settings, policy=policy))
    held, signals = setup.layout.network.plans, [signal.id for signal in setup.layout.signals]
    if blind := sum(not held[signal].detectors for signal in signals):
        _log.warning(
            "The scenario lists no detectors at %d signals. Control there sees no traffic, and does badly.", blind
        )
    return setup, {s: (entries[s], Tables(held[s], network.plans[s], entries[s].phases)) for s in signals}


def means_of(setup: Setup) -> frozenset[str]:
    """What its controller would write."""
    downloads = hasattr(resolve_name(CONTROLLERS[setup.controller]), "patterns")
    return frozenset(() if setup.shadow else ("commands", "patterns") if downloads else ("commands",))


class Link:
    """`tell` gets a sentence whenever a signal's condition changes. `faults` is replaced whole each second."""

    def __init__(
        self, lines: Lines, wired: Wired, means: frozenset[str], decide: Decide, tell: Callable[[str], object]
    ) -> None:
        self._lines, self._decide, self._tell = lines, decide, tell
        self.stations = {
            signal: Station(lines, entry, tables, means, n / len(wired))
            for n, (signal, (entry, tables)) in enumerate(wired.items())
        }
        self._told: dict[str, str] = {}
        self.faults: list[str] = []

    def second(self, begins: float) -> None:
        """The work of the second that begins at this time on the lines' clock."""
        stations, lines = self.stations.values(), self._lines
        lines.run(begins + POLL_AT)
        for station in stations:
            station.poll()
        lines.run(begins + _DECIDE_BY, lambda: not any(station.awaited for station in stations))
        commands: Sequence[Commands] = [NO_COMMANDS] * len(stations)
        try:
            commands = self._decide([station.take() for station in stations])
        finally:
            for station, own in zip(stations, commands, strict=True):
                station.obey(own)
        self._report()

    def _report(self) -> None:
        faults = []
        for signal, station in self.stations.items():
            words, faulty = station.condition()
            sentence = f"Signal {signal} at {station.entry.address}: {words}."
            faults += [sentence] * faulty
            if words and sentence != self._told.get(signal):
                self._told[signal] = sentence
                self._tell(sentence)
        self.faults = faults

    def stop(self) -> None:
        """Clear every command of ours."""
        stations = self.stations.values()
        for station in stations:
            station.stop()
        end = self._lines.clock() + _STOPPING
        while (left := [own for own in stations if not own.left_clean]) and self._lines.clock() < end:
            self._lines.run(min(self._lines.clock() + 1, end), lambda: all(own.left_clean for own in left))
            for station in left:
                station.let_go()
        for signal in (signal for signal, station in self.stations.items() if not station.left_clean):
            self._tell(f"Signal {signal} did not confirm that it was let go. Its backup timer will do that.")
        self._lines.close()


@contextmanager
def linked(engine: Engine, wired: Wired, tell: Callable[[str], object]) -> Iterator[Link]:
    """Keep the link going in a thread of its own, on the street's clock."""
    lines, stopped = Lines(), threading.Event()
    link = Link(lines, wired, means_of(engine.setup), engine.command, tell)
    engine.extra_faults = lambda: link.faults

    def keep_going() -> None:
        begins = -math.inf
        while not stopped.is_set():
            gone = engine.clock() % 1
            begun = lines.clock() - gone
            # Where the last second ran over, this one is still worth its work if it has only just begun.
            begins = begun if begun > begins + 0.5 and gone < _DECIDE_BY / 2 else begun + 1
            try:
                link.second(begins)
            except Exception:  # The next second gets its chance, whatever went wrong with this one.
                _log.exception("A second of the field link failed.")
        link.stop()

    thread = threading.Thread(target=keep_going, name="field link")
    thread.start()
    try:
        yield link
    finally:
        stopped.set()
        thread.join()
