"""One second of control: readings in, safe light states out, whatever the controller does."""

import logging
import time

import numpy as np

from greenspin.cabinet.sequencer import Sequencer
from greenspin.cabinet.status import FALL_BACK
from greenspin.control.interface import Controller
from greenspin.io.settings.policy import Policy
from greenspin.network.model import Network
from greenspin.sensing.layout import Layout, build_layout
from greenspin.sensing.observation import Observation, Readings
from greenspin.timing.rules import Limits

_log = logging.getLogger(__name__)


def layout_under(network: Network, policy: Policy) -> Layout:
    settings = {signal.id: policy.at(signal.id) for signal in network.signals}
    limits = {
        signal: Limits(**{key: value for key, value in own.items() if key not in ("eta", "leave_alone")})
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
        self.seconds: list[float] = []

    def step(self, now: float, readings: Readings) -> dict[int, str]:
        """The new state of each signal that changes now."""
        began, count = time.perf_counter(), len(self.layout.signals)
        status = self.sequencer.observe(now, self.layout.calls(readings))
        try:
            requests = np.array(self.controller.decide(Observation(now, readings, status)), np.int32).reshape(count)
        except Exception as error:  # The lights must go on, whatever went wrong.
            if not self.failures:
                _log.exception("The controller failed at %g s; signals fall back to fixed time.", now)
                self.first_failure = f"{now:g} s: {type(error).__name__}: {error}"
            self.failures += 1
            requests = np.full(count, FALL_BACK, np.int32)
        changes = self.sequencer.advance(now, requests, self.layout.caught(readings))
        self.seconds.append(time.perf_counter() - began)
        return changes
