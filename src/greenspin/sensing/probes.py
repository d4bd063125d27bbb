"""Queues estimated from the share of vehicles that are connected."""

import numpy as np

from greenspin.sensing.approaches import likeliest_queues
from greenspin.sensing.layout import HALTED, SPACING, Layout
from greenspin.sensing.observation import UNTRACKED, Vehicles


class ProbeEstimator:
    """A connected vehicle that stands in a queue shows that the road between it and the stop line is full."""

    def __init__(self, layout: Layout) -> None:
        self._roads = layout.approaches
        self._queue, self._ahead = likeliest_queues(layout.approaches)
        self._queued: set[int] = set()

    def complete(self, probes: Vehicles) -> Vehicles:
        """`probes`, and the unconnected vehicles that must be ahead of those that are or were queueing."""
        roads, queue = self._roads, self._queue[probes.lane]
        distance = roads.lane_length[probes.lane] - probes.position + self._ahead[probes.lane]
        tracks = probes.track.tolist()
        queued = (queue >= 0) & ((probes.speed < HALTED) | np.array([track in self._queued for track in tracks], bool))
        self._queued = set(probes.track[queued].tolist())
        order = np.lexsort((distance, queue))
        order = order[queued[order]]
        queue, distance, speed = queue[order], distance[order], probes.speed[order]
        before = np.where(np.diff(queue, prepend=-1) == 0, np.roll(distance, 1), -SPACING)
        spacing = SPACING + 1.5 * speed * (speed >= HALTED)
        hidden = np.maximum((distance - before) / spacing - 0.7, 0).astype(int)
        behind = np.repeat(np.arange(len(order)), hidden)
        place = np.arange(len(behind)) - (np.cumsum(hidden) - hidden)[behind] + 1
        lane = roads.queue_lane[queue[behind]]
        position = roads.lane_length[lane] - np.maximum(distance[behind] - place * spacing[behind], 0)
        inferred = Vehicles(np.full(len(lane), UNTRACKED), lane, position, speed[behind], np.zeros(len(lane), bool))
        return probes.joined(inferred)
