"""Translating between how the street names things, by signal and lane, and the layout's queues and turns."""

import hashlib
import json

import numpy as np

from greenspin.arrays import Ints, owners, ranges
from greenspin.sensing.layout import Layout


class Addresses:
    def __init__(self, layout: Layout) -> None:
        roads, table = layout.approaches, layout.table
        lanes = self._lanes = len(roads.lane_length)
        self.links = np.diff(table.first_link)
        self.link_signal = owners(table.first_link)
        self.lane_queue = np.full(lanes, -1, np.int32)
        self.lane_queue[roads.queue_lane] = np.arange(len(roads.queue_lane))
        keys = roads.queue_lane[roads.turn_queue].astype(np.int64) * lanes + roads.turn_exit
        self._turns = np.append(np.argsort(keys, kind="stable"), -1).astype(np.int32)
        self._keys = np.append(np.sort(keys), np.iinfo(np.int64).max)
        self._first_link = table.first_link
        digest = hashlib.sha256()
        for names in ([signal.id for signal in layout.signals], [lane.id for lane in layout.network.lanes]):
            digest.update(json.dumps(names).encode())
        for column in (table.first_link, table.letters, table.yellow, table.min_green, table.intergreen):
            digest.update(column.tobytes())
        digest.update(b"street" * layout.street)
        self.fingerprint = digest.hexdigest()[:16]
        """Differs between networks whose numbers or timing rules differ."""

    def turns(self, lane: Ints, exit_lane: Ints) -> Ints:
        """The turn from each lane to its exit lane, or -1 where there is none."""
        keys = lane.astype(np.int64) * self._lanes + exit_lane
        place = np.searchsorted(self._keys, keys)
        return np.where((self._keys[place] == keys) & (exit_lane >= 0), self._turns[place], np.int32(-1))

    def links_of(self, signals: Ints) -> Ints:
        return ranges(self._first_link, signals)


def lane_watchers(layout: Layout) -> Ints:
    """For each lane, the signal whose sensors would see it: the one that it leads to, else the one that it leaves."""
    roads = layout.approaches
    watcher = np.zeros(len(roads.lane_length), np.int32)
    watcher[roads.turn_exit] = roads.queue_signal[roads.turn_queue]
    leading = np.flatnonzero(np.diff(roads.first_target))
    watcher[leading] = roads.queue_signal[roads.target_queue[roads.first_target[leading]]]
    watcher[roads.queue_lane] = roads.queue_signal
    return watcher
