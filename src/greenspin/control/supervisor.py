"""One second of control: readings in, safe light states out, whatever the controller does."""

import logging

import numpy as np

from greenspin.arrays import Flags, columns_of
from greenspin.cabinet.sequencer import Sequencer
from greenspin.cabinet.status import FALL_BACK, Status
from greenspin.control.decision import Decision
from greenspin.control.interface import Controller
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
        self.failures = 0
        self.first_failure: str | None = None
        self._fixed_time = Decision.without_plan(np.full(len(layout.signals), FALL_BACK, np.int32))
        self.decision = self._fixed_time
        """What the sequencer was last asked for."""

    def step(self, now: float, readings: Readings, untrusted: Flags | bool = False) -> dict[int, str]:
        """The new state of each signal that changes now. `untrusted` signals follow their fixed-time plans."""
        self.decide(now, readings, untrusted)
        return self.sequencer.advance(now, self.decision.requests, self.layout.caught(readings))

    def decide(self, now: float, readings: Readings, untrusted: Flags | bool) -> Status:
        """Set `decision`, and return the status that it rests on."""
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
