"""One unbroken spell of control. It reads no clock, so the same calls always give the same decisions."""

import numpy as np

from greenspin.arrays import Floats, Ints, columns_of
from greenspin.cabinet.sequencer import Sequencer
from greenspin.cabinet.status import FALL_BACK, Requests
from greenspin.cabinet.takeover import Takeover
from greenspin.control.interface import Controller
from greenspin.control.supervisor import Supervisor
from greenspin.field.inbox import Inbox
from greenspin.io.messages.wire import ADAPTIVE, FALLBACK, NOT_GIVEN, Decisions
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Readings


class Session:
    def __init__(
        self, layout: Layout, addresses: Addresses, controller: Controller, now: float, tick: float, from_red: bool
    ) -> None:
        self._layout, self._addresses, self.tick = layout, addresses, tick
        self.inbox = Inbox(layout, addresses, now if from_red else -np.inf)
        self.supervisor = Supervisor(layout, controller, now, tick)
        self._takeover = Takeover(self.supervisor.sequencer, now, from_red)
        self._lookahead = Sequencer(layout.table, now, tick)
        self.differing = 0
        """At the last decision, the signals that did not show what had been advised."""
        self.reported_stage = self._takeover.stage

    def decide(self, now: float) -> Decisions:
        inbox, lights = self.inbox, self.supervisor.sequencer.lights
        self.differing = int(self._takeover.adopt(inbox.times, inbox.stage, inbox.state).sum())
        untrusted = inbox.unsteady(now) | (self._takeover.known_from == np.inf)
        readings = inbox.readings(now, lights.shown)
        self.supervisor.step(now, readings, untrusted)
        self._takeover.note(now)
        requests, known = self.supervisor.decision.requests, self._takeover.known_from <= now
        next_stage, earliest, likely = self._next_change(now, readings, requests)
        return Decisions(
            time=now,
            mode=np.where(requests == FALL_BACK, FALLBACK, ADAPTIVE).astype(np.uint8),
            request=requests,
            stage=np.where(self._takeover.known_from < np.inf, lights.stage, NOT_GIVEN),
            state=lights.shown * known[self._addresses.link_signal],
            next_stage=np.where(known & np.isfinite(likely), next_stage, NOT_GIVEN),
            earliest_change=np.where(known & np.isfinite(earliest), earliest, np.nan),
            likely_change=np.where(known & np.isfinite(likely), likely, np.nan),
        )

    def _next_change(self, now: float, readings: Readings, requests: Requests) -> tuple[Ints, Floats, Floats]:
        """The stage that comes next, and the earliest and the likely time at which the change to it begins."""
        table, lights = self._layout.table, self.supervisor.sequencer.lights
        for copy, column in zip(columns_of(self._lookahead.lights), columns_of(lights), strict=True):
            copy[:] = column
        free_in = self._lookahead.observe(now, self._layout.calls(readings)).free_in
        signals, stages = np.arange(len(requests)), np.arange(free_in.shape[1])
        others = (stages < table.stages[:, None]) & (stages != lights.stage[:, None])
        free_at = now + np.where(others, np.maximum(free_in, self.tick), np.inf)
        plans, holding = self.supervisor.decision, requests == lights.stage
        next_stage = np.where(holding, plans.next_stage, requests)
        likely = np.where(holding, now + plans.change_in, now)
        fixed = requests == FALL_BACK
        next_stage = np.where(fixed, (lights.stage + 1) % table.stages, next_stage)
        likely = np.where(fixed, lights.entered + table.entry + table.duration[signals, lights.stage], likely)
        return next_stage, free_at.min(axis=1), np.maximum(likely, free_at[signals, next_stage])
