"""Control as a central system has it: phase status and detector channels in, commands by phase out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from greenspin.arrays import Floats
from greenspin.cabinet.inputs import NO_COMMANDS, Commands
from greenspin.cabinet.monitor import Monitor
from greenspin.cabinet.reports import PhaseStatus
from greenspin.cabinet.rounds import numbers_of
from greenspin.cabinet.status import FALL_BACK
from greenspin.cabinet.takeover import SILENT_AFTER
from greenspin.control.commander import Commander
from greenspin.control.interface import Controller
from greenspin.control.supervisor import Supervisor
from greenspin.sensing.layout import Layout
from greenspin.sensing.wiring import Wiring
from greenspin.timing.links import Links


class CentralSystem:
    """For a layout under street rules. It reads no clock. In `shadow`, its commands reach no cabinet."""

    def __init__(self, layout: Layout, controller: Controller, now: float, shadow: bool = False) -> None:
        self.layout, self._shadow, self._wiring = layout, shadow, Wiring(layout)
        self.supervisor = Supervisor(layout, controller, now)
        self.commander = Commander(self.supervisor)
        self.plans = [layout.network.plans[signal.id] for signal in layout.signals]
        self.monitors = [Monitor(Links(layout.network, s), p) for s, p in zip(layout.signals, self.plans, strict=True)]
        self.statuses = [PhaseStatus()] * len(self.plans)
        self.commands = [NO_COMMANDS] * len(self.plans)
        self.heard = np.full(len(self.plans), -np.inf)
        self.silent = np.ones(len(self.plans), bool)

    def step(self, now: float, statuses: Sequence[PhaseStatus | None], times: Floats | None = None) -> list[Commands]:
        """Call once a second, with what each signal showed in the second before. None is nothing new.

        `times` say when each was seen, if not just now. A signal that is silent or overridden is left alone.
        """
        unseen = np.maximum(now - 1 - self.heard, 0.0).tolist()
        np.copyto(self.heard, now if times is None else times, where=[status is not None for status in statuses])
        self.silent = now - self.heard > SILENT_AFTER
        self.statuses = [new or old._replace(counts={}) for old, new in zip(self.statuses, statuses, strict=True)]
        reports = [
            monitor.hear(now - 1, status, NO_COMMANDS if self._shadow else commands, blur)
            for monitor, status, commands, blur in zip(self.monitors, self.statuses, self.commands, unseen, strict=True)
        ]
        shown = np.frombuffer(bytearray().join(report.lights for report in reports), np.uint8)
        readings = self._wiring.read(self.statuses, shown)
        readings = replace(readings, blind=readings.blind | self.silent[self.layout.approaches.queue_signal])
        alone = self.silent | [status.overridden for status in self.statuses]
        commands = self.commander.command(now, readings, reports, alone)
        self.commands = [NO_COMMANDS if left else own for left, own in zip(alone, commands, strict=True)]
        return self.commands

    @property
    def running(self) -> list[frozenset[int]]:
        """The phases that each signal is in, or is changing to."""
        return list(map(self._phases, range(len(self.plans)), self.supervisor.sequencer.lights.stage.tolist()))

    @property
    def wanted(self) -> list[frozenset[int] | None]:
        """The phases that the last commands bring about, or None where a signal is left to its pattern."""
        return [None if to == FALL_BACK else self._phases(n, to) for n, to in enumerate(self.commander.wanted.tolist())]

    def _phases(self, signal: int, stage: int) -> frozenset[int]:
        return numbers_of(self.plans[signal], int(self.layout.table.rings["phases"][signal, stage]))
