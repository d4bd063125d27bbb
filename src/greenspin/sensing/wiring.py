"""From the detector channels and push buttons that cabinets report, to readings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from greenspin.cabinet.reports import PhaseStatus
from greenspin.sensing.layout import Layout
from greenspin.sensing.loop_zones import STOP_LINE, LoopZones, own_zones
from greenspin.sensing.loops import Channels, LoopEstimator
from greenspin.sensing.observation import Readings

_SHORTEST_GAP = 3.0  # m between vehicles


def _no_zones(layout: Layout) -> LoopZones:
    nothing = np.zeros((len(layout.approaches.queue_lane), 2))
    return LoopZones(nothing, nothing, np.full(nothing.shape, -1, np.int32), nothing > 0, nothing > 0)


class Wiring:
    """For the detectors that the plans list; a lane without any is blind. Call `read` once a second."""

    def __init__(self, layout: Layout) -> None:
        plans = [layout.network.plans[signal.id] for signal in layout.signals]
        zones = own_zones(layout) if any(plan.detectors for plan in plans) else _no_zones(layout)
        # A queue that leaves over a longer zone keeps it on, so a cabinet sees no pulses to count.
        zones.counts[:, STOP_LINE] &= (zones.far - zones.near)[:, STOP_LINE] <= _SHORTEST_GAP
        self._channels, self._estimator, self._wires = Channels(zones), LoopEstimator(layout, zones), zones.wires
        self._counts = self._channels.any_of(zones.counts)
        self._links = len(layout.table.home)
        self._crosswalks = [
            {p.number: [first + link for link in p.crosswalks] for p in plan.phases if p.recall != "pedestrian"}
            for plan, first in zip(plans, layout.table.first_link.tolist(), strict=False)
        ]
        self._was_occupied = np.zeros(len(self._wires), bool)

    def read(self, statuses: Sequence[PhaseStatus], shown: NDArray[np.uint8]) -> Readings:
        """`shown` holds the light at each link in the second that was reported."""
        occupied = np.array([channel in statuses[signal].occupied for signal, channel in self._wires], bool)
        count = (self._was_occupied & ~occupied).astype(np.int32)
        for n, (signal, channel) in enumerate(self._wires):
            if (counts := statuses[signal].counts) is not None:
                count[n] = counts.get(channel, 0)
        self._was_occupied, pedestrians = occupied, np.zeros(self._links)
        for status, crosswalks in zip(statuses, self._crosswalks, strict=True):
            for number in status.pedestrian_calls & crosswalks.keys():
                pedestrians[crosswalks[number]] = 1
        # A zone too long to count still held the vehicle that came and went between two reports.
        detections = self._channels.by_lane(count * self._counts, occupied | (count > 0) & ~self._counts)
        return self._estimator.read(detections, shown, pedestrians)
