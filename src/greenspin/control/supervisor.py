"""One second of control: readings in, safe light states out, whatever the controller does."""

import logging
from collections.abc import Sequence

import numpy as np

from greenspin.arrays import Flags, columns_of
from greenspin.cabinet.central import Central, Report
from greenspin.cabinet.inputs import Commands
from greenspin.cabinet.sequencer import Sequencer
from greenspin.cabinet.status import FALL_BACK, Status
from greenspin.cabinet.table import MAX_WAIT
from greenspin.control.decision import Decision
from greenspin.control.interface import Controller, SetsPatterns
from greenspin.io.settings.policy import Policy
from greenspin.sensing.layout import Layout, build_layout
from greenspin.sensing.observation import Observation, Readings
from greenspin.timing.plan import TimedNetwork
from greenspin.timing.safety import Limits

_log = logging.getLogger(__name__)


def layout_under(network: TimedNetwork, policy: Policy) -> Layout:
    settings = {signal.id: policy.at(signal.id) for signal in network.signals}
    limits = {
        signal: Limits(**{key: own[key] for key in own.keys() & Limits.__slots__}, street=policy.rules == "street")
        for signal, own in settings.items()
    }
    return build_layout(network, limits, {signal for signal, own in settings.items() if own.get("leave_alone")})


class Supervisor:
    """In a second in which the controller fails, every signal follows its fixed-time plan, and `failures` counts it."""

    def __init__(self, layout: Layout, controller: Controller, now: float, tick: float = 1.0) -> None:
        self.layout, self.controller = layout, controller
        self.sequencer = Sequencer(layout.table, now, tick)
        plans, table = [layout.network.plans[signal.id] for signal in layout.signals], layout.table
        # A cabinet keeps the usual limits by itself. Tighter ones must be forced on it.
        usual = np.array([max(MAX_WAIT, plan.cycle) for plan in plans])
        self._limited = np.isfinite(table.max_green) | (table.max_wait < usual)
        self._centrals = list(map(Central, plans, layout.table.rings))
        self.failures = 0
        self.first_failure: str | None = None
        self._fixed_time = Decision.without_plan(np.full(len(layout.signals), FALL_BACK, np.int32))
        self.decision = self._fixed_time
        """What the sequencer was last asked for."""

    def step(self, now: float, readings: Readings, untrusted: Flags | bool = False) -> dict[int, str]:
        """The new state of each signal that changes now. `untrusted` signals follow their fixed-time plans."""
        self._decide(now, readings, untrusted)
        return self.sequencer.advance(now, self.decision.requests, self.layout.caught(readings))

    def command(self, now: float, readings: Readings, reports: Sequence[Report]) -> list[Commands]:
        """In place of `step`, where cabinets make the lights. One that is asked for no stage runs its pattern."""
        sequencer = self.sequencer
        heard = zip(self._centrals, reports, sequencer.lights.phasing, strict=True)
        stages = np.array([central.hear(report, phasing) for central, report, phasing in heard], np.int32)
        sequencer.follow(now - sequencer.tick, stages, np.frombuffer(b"".join(r.lights for r in reports), np.uint8))
        status, decision = self._decide(now, readings, False), self.decision
        wanted = sequencer.next_stages(now, decision.requests)
        phasing, running = status.phasing, self.layout.table.rings["phases"][np.arange(len(stages)), stages]
        holds = np.where(decision.requests == stages, np.minimum(decision.change_in, status.due_in), 0.0)
        # A walk always has time where its phase is still to start, or where nobody else waits.
        holds[(phasing["begins"] >= 0) | (phasing["called"] & ~running == 0)] = np.inf
        columns = stages, wanted, phasing["called"], phasing["walks"], phasing["walked"], holds
        patterns = self.controller.patterns if isinstance(self.controller, SetsPatterns) else [None] * len(stages)
        let_go = (decision.requests == FALL_BACK) & ~(self._limited & (status.due_in < sequencer.tick))
        return [
            central.let_go(stage, called, walks, pattern) if free else central.command(stage, to, called, walks, *rest)
            for central, free, pattern, stage, to, called, walks, *rest in zip(
                self._centrals, let_go, patterns, *(column.tolist() for column in columns), strict=True
            )
        ]

    def _decide(self, now: float, readings: Readings, untrusted: Flags | bool) -> Status:
        status = self.sequencer.observe(now, self.layout.calls(readings))
        decision = self._ask(Observation(now, readings, status))
        adaptive = (decision.requests >= 0) & (decision.requests < self.layout.table.stages)
        self.decision = decision._replace(requests=np.where(untrusted | ~adaptive, FALL_BACK, decision.requests))
        return status

    def _ask(self, observation: Observation) -> Decision:
        """The controller's decision in the types and shapes that compiled code counts on, or else fixed time."""
        try:
            columns = zip(columns_of(self.controller.decide(observation)), columns_of(self._fixed_time), strict=True)
            return Decision._make(np.array(column, like.dtype).reshape(like.shape) for column, like in columns)
        except Exception as error:  # The lights must go on, whatever went wrong.
            if not self.failures:
                _log.exception("The controller failed at %g s; signals fall back to fixed time.", observation.time)
                self.first_failure = f"{observation.time:g} s: {type(error).__name__}: {error}"
            self.failures += 1
            return self._fixed_time
