"""One unbroken spell of control. It reads no clock, so the same calls always give the same decisions."""

import numpy as np

from greenspin.cabinet.next_change import next_change
from greenspin.cabinet.status import FALL_BACK
from greenspin.cabinet.takeover import Takeover
from greenspin.control.interface import Controller
from greenspin.control.supervisor import Supervisor
from greenspin.field.inbox import Inbox
from greenspin.io.messages.wire import ADAPTIVE, FALLBACK, NOT_GIVEN, Decisions
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout


class Session:
    def __init__(
        self, layout: Layout, addresses: Addresses, controller: Controller, now: float, tick: float, from_red: bool
    ) -> None:
        self._layout, self._addresses = layout, addresses
        self.inbox = Inbox(layout, addresses, now if from_red else -np.inf)
        self.supervisor = Supervisor(layout, controller, now, tick)
        self._takeover = Takeover(self.supervisor.sequencer, now, from_red)
        self.differing = 0
        """At the last decision, the signals that did not show what had been advised."""
        self.reported_stage = self._takeover.stage

    def decide(self, now: float) -> Decisions:
        """All that is advised has been through the sequencer, so a cabinet may follow any part of it."""
        inbox, sequencer, takeover = self.inbox, self.supervisor.sequencer, self._takeover
        self.differing = int(takeover.adopt(inbox.times, inbox.stage, inbox.state).sum())
        lights, lost = sequencer.lights, takeover.known_from == np.inf
        readings = inbox.readings(now, lights.shown)
        self.supervisor.step(now, readings, untrusted=inbox.unsteady(now) | lost)
        takeover.note(now)
        wanted = self.supervisor.decision
        adaptive, known = wanted.requests != FALL_BACK, takeover.known_from <= now
        change = next_change(sequencer, now, self._layout.calls(readings), *wanted)
        changing = known & np.isfinite(change.likely)
        return Decisions(
            time=now,
            mode=np.where(adaptive, ADAPTIVE, FALLBACK).astype(np.uint8),
            request=np.where(adaptive, lights.stage, NOT_GIVEN),
            stage=np.where(lost, NOT_GIVEN, lights.stage),
            state=lights.shown * known[self._addresses.link_signal],
            next_stage=np.where(changing, change.stage, NOT_GIVEN),
            earliest_change=np.where(known & np.isfinite(change.earliest), change.earliest, np.nan),
            likely_change=np.where(changing, change.likely, np.nan),
        )
