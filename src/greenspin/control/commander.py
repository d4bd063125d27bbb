"""One second of control where cabinets make the lights: their reports in, commands by phase out."""

from collections.abc import Sequence

import numpy as np

from greenspin.arrays import Flags
from greenspin.cabinet.central import Central
from greenspin.cabinet.inputs import Commands
from greenspin.cabinet.reports import Report
from greenspin.cabinet.status import FALL_BACK
from greenspin.cabinet.table import MAX_WAIT
from greenspin.control.interface import SetsPatterns
from greenspin.control.supervisor import Supervisor
from greenspin.sensing.observation import Readings
from greenspin.timing.links import Links


class Commander:
    """Its `command` takes the place of the supervisor's `step`."""

    def __init__(self, supervisor: Supervisor) -> None:
        self.supervisor, layout = supervisor, supervisor.layout
        plans, table = [layout.network.plans[signal.id] for signal in layout.signals], layout.table
        # A cabinet keeps the usual limits by itself. Tighter ones must be forced on it.
        usual = np.maximum(MAX_WAIT, [plan.cycle for plan in plans])
        self._limited = np.isfinite(table.max_green) | (table.max_wait < usual)
        self._centrals = list(map(Central, (Links(layout.network, own) for own in layout.signals), plans, table.rings))
        self.wanted = np.full(len(plans), FALL_BACK, np.int32)
        """The stage that the last commands bring about at each signal, or FALL_BACK where it runs its pattern."""

    def command(
        self, now: float, readings: Readings, reports: Sequence[Report], untrusted: Flags | bool = False
    ) -> list[Commands]:
        """A cabinet that is asked for no stage runs its pattern."""
        supervisor, sequencer = self.supervisor, self.supervisor.sequencer
        heard = zip(self._centrals, reports, sequencer.lights.phasing, strict=True)
        stages = np.array([central.hear(report, phasing) for central, report, phasing in heard], np.int32)
        sequencer.follow(now - sequencer.tick, stages, np.frombuffer(b"".join(r.lights for r in reports), np.uint8))
        status, decision = supervisor.decide(now, readings, untrusted), supervisor.decision
        wanted = sequencer.next_stages(now, decision.requests)
        phasing, running = status.phasing, sequencer.table.rings["phases"][np.arange(len(stages)), stages]
        holds = np.where(decision.requests == stages, np.minimum(decision.change_in, status.due_in), 0.0)
        holds[phasing["called"] & ~running == 0] = np.inf  # A walk always has time where nobody else waits.
        controller = supervisor.controller
        patterns = controller.patterns if isinstance(controller, SetsPatterns) else [None] * len(stages)
        let_go = (decision.requests == FALL_BACK) & ~(self._limited & (status.due_in < sequencer.tick)) | untrusted
        self.wanted = np.where(let_go, FALL_BACK, wanted)
        walked = phasing["walked"] & np.where(let_go, phasing["outstayed"], -1)
        columns = stages, wanted, phasing["called"], phasing["walks"], walked, phasing["barred"], holds
        return [
            central.let_go(stage, *calls, barred, pattern) if free else central.command(stage, to, *calls, seconds)
            for central, free, pattern, stage, to, *calls, barred, seconds in zip(
                self._centrals, let_go, patterns, *(column.tolist() for column in columns), strict=True
            )
        ]
