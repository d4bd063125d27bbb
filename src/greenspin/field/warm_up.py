"""Compiling a controller before it is needed, so that the first real decision is not late."""

import numpy as np

from greenspin.cabinet.reports import PhaseStatus
from greenspin.control.central_system import CentralSystem
from greenspin.control.interface import SetsPatterns, Settings, build_controller
from greenspin.control.predictive.controller import PredictiveController
from greenspin.control.supervisor import Supervisor
from greenspin.sensing.layout import Layout, build_layout
from greenspin.sensing.observation import Passages, Readings, Vehicles
from greenspin.timing.safety import Limits

_MOST_SIGNALS, _IN_A_QUEUE, _SECONDS = 200, 5, 3
_PATTERNED_SIGNALS, _UNTIL_REVISED = 4, 450  # The network layer has made its first patterns after so many seconds.


def warm_up(layout: Layout, controller: str, settings: Settings) -> None:
    """Decide a few seconds of made-up traffic, and keep nothing."""
    layout = _sample(layout, _MOST_SIGNALS)
    supervisor, readings = Supervisor(layout, build_controller(controller, layout, settings), 0.0), _traffic(layout)
    for second in range(_SECONDS):
        supervisor.step(10.0 * second, readings)
    if layout.street:
        CentralSystem(layout, supervisor.controller, 0.0).step(10.0 * _SECONDS, [PhaseStatus()] * len(layout.signals))
        if isinstance(supervisor.controller, SetsPatterns | PredictiveController):
            _make_patterns(_sample(layout, _PATTERNED_SIGNALS), settings)


def _make_patterns(layout: Layout, settings: Settings) -> None:
    supervisor, readings = Supervisor(layout, build_controller("patterns", layout, settings), 0.0), _traffic(layout)
    for second in range(0, _UNTIL_REVISED, 10):
        supervisor.step(float(second), readings)


def _sample(layout: Layout, count: int) -> Layout:
    if len(layout.signals) <= count:
        return layout
    sample = layout.signals[:count]
    others = {signal.id for signal in layout.network.signals} - {signal.id for signal in sample}
    return build_layout(layout.network, {signal.id: Limits(street=layout.street) for signal in sample}, others)


def _traffic(layout: Layout) -> Readings:
    roads = layout.approaches
    lane = np.repeat(roads.queue_lane, _IN_A_QUEUE)
    random = np.random.default_rng(0)
    position, speed = roads.lane_length[lane] * random.random(len(lane)), 10 * random.random(len(lane))
    vehicles = Vehicles(np.arange(len(lane)), lane, position, speed, np.zeros(len(lane), bool))
    passages = Passages(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32))
    return Readings(vehicles, passages, np.zeros(len(layout.table.home)), np.zeros(len(roads.queue_lane), bool))
