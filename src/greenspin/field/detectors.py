"""Reports from loop detectors, turned into vehicles and added to what other sensors saw."""

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Flags, columns_of
from greenspin.io.messages.wire import Batch
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout
from greenspin.sensing.loops import Detections, LoopEstimator
from greenspin.sensing.observation import Passages, Readings

LOOPS = ("stop", "advance")
"""Detector 2q is at the stop line of queue q, and 2q + 1 is its advance loop."""
_OCCUPIED = 0.5


class Detectors:
    """A lane is estimated from its loops if its signal's latest report names either of them."""

    def __init__(self, layout: Layout, addresses: Addresses) -> None:
        self._queue_signal, self._lane_queue = layout.approaches.queue_signal, addresses.lane_queue
        shape = (len(self._queue_signal), len(LOOPS))
        self._estimator = LoopEstimator(layout)
        self._detections = Detections(np.zeros(shape, np.int32), np.zeros(shape, bool))
        self._in_use = np.zeros(len(self._queue_signal), bool)

    def take(self, batch: Batch, new: Flags) -> None:
        """`new` marks the signals whose reports are to be used."""
        queue, loop = np.divmod(batch.detector, len(LOOPS))
        kept, renewed = new[self._queue_signal[queue]], new[self._queue_signal]
        self._in_use[renewed] = self._detections.occupied[renewed] = False
        self._in_use[queue[kept]] = True
        self._detections.count[queue[kept], loop[kept]] += batch.detector_count[kept]
        self._detections.occupied[queue[kept], loop[kept]] = batch.detector_occupancy[kept] >= _OCCUPIED

    def added_to(self, seen: Readings, shown: NDArray[np.uint8], silent: Flags) -> Readings:
        found = self._estimator.read(self._detections, shown, seen.pedestrians)
        self._detections.count[:] = 0
        used = self._in_use & ~silent[self._queue_signal]
        vehicles = found.vehicles.where(used[self._lane_queue[found.vehicles.lane]])
        passages = (column[used[found.passages.queue]] for column in columns_of(found.passages))
        return Readings(
            seen.vehicles.joined(vehicles),
            Passages._make(map(np.concatenate, zip(columns_of(seen.passages), passages, strict=True))),
            seen.pedestrians,
            seen.blind | (found.blind & used),
            np.where(used, found.doubtful, False) | seen.doubtful,  # type: ignore[arg-type]
            seen.coverage,
            np.where(used, found.sight, seen.sight),  # type: ignore[arg-type]
        )
