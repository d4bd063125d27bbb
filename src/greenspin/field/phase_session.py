"""A spell of control over cabinets that report phases and channels, and take commands by phase."""

from collections import Counter

import numpy as np

from greenspin.cabinet.reports import PhaseStatus
from greenspin.cabinet.status import FALL_BACK
from greenspin.cabinet.takeover import Letters
from greenspin.control.central_system import CentralSystem
from greenspin.control.interface import Controller
from greenspin.field.inbox import Arrivals
from greenspin.io.messages.phases import command_columns, statuses_of
from greenspin.io.messages.wire import ADAPTIVE, FALLBACK, NOT_GIVEN, Batch, Decisions
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout


class PhaseInbox(Arrivals):
    def __init__(self, signals: int) -> None:
        super().__init__(signals)
        self._unread: dict[int, PhaseStatus] = {}

    def take(self, batch: Batch, time: float) -> None:
        """Of two reports before one decision the later stands, with the counts of both."""
        for signal, status in statuses_of(batch).items():
            if self.times[signal] < time:
                if (earlier := self._unread.get(signal)) and earlier.counts:
                    status = status._replace(counts=Counter(earlier.counts) + Counter(status.counts))
                self.times[signal], self._unread[signal] = time, status

    def unread(self) -> list[PhaseStatus | None]:
        return [self._unread.pop(signal, None) for signal in range(len(self.times))]


class PhaseSession:
    """Like a `Session`, it reads no clock."""

    def __init__(self, layout: Layout, addresses: Addresses, controller: Controller, now: float, shadow: bool) -> None:
        self._link_signal, self.inbox = addresses.link_signal, PhaseInbox(len(layout.signals))
        self.central = CentralSystem(layout, controller, now, shadow)
        self.supervisor = self.central.supervisor
        self.reported_stage = self.supervisor.sequencer.lights.stage
        self.differing = 0
        """At the last decision, the signals that were not in the stage that had been commanded."""

    def reported_state(self, now: float) -> Letters:
        return self.supervisor.sequencer.lights.shown * ~self.inbox.silent(now)[self._link_signal]

    def decide(self, now: float) -> Decisions:
        central, before = self.central, self.central.commander.wanted
        commands = tuple(central.step(now, self.inbox.unread(), self.inbox.times))
        wanted, lights = central.commander.wanted, self.supervisor.sequencer.lights
        self.differing = int(((before != FALL_BACK) & (before != lights.stage)).sum())
        adaptive = [own.pattern is not None for own in commands]
        unknown = np.full(len(wanted), np.nan)
        return Decisions(
            time=now,
            mode=np.where(adaptive, ADAPTIVE, FALLBACK).astype(np.uint8),
            request=np.where(wanted == FALL_BACK, NOT_GIVEN, wanted),
            stage=np.where(central.silent, NOT_GIVEN, lights.stage),
            state=self.reported_state(now),
            next_stage=np.full(len(wanted), NOT_GIVEN),
            earliest_change=unknown,
            likely_change=unknown,
            **command_columns(central.plans, commands),
            commands=commands,
        )
