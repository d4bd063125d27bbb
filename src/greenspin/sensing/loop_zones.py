"""Where each queue's two loops lie, and which of them are wired to one channel."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from greenspin.arrays import Flags, Floats, Ints
from greenspin.errors import InputError
from greenspin.sensing.approaches import likeliest_queues
from greenspin.sensing.layout import Layout
from greenspin.timing.plan import Plan

STOP_LINE, ADVANCE = 0, 1
PRESENCE_LENGTH = 10.0
"""Metres before the stop line that its usual loop covers. A longer one holds several vehicles, so it cannot count."""
ADVANCE_DISTANCE = 100.0
"""Metres before the stop line, or as far back as the road goes."""
_ADVANCE_LENGTH = 1.5  # m
_STOPS_SHORT = 1.5  # m; a zone that reaches no farther back misses the first vehicle to wait
_AT_THE_LINE = 3.0  # m; the first vehicle to wait stands beyond a zone that ends farther back


class LoopZones(NamedTuple):
    """Each is [queue, STOP_LINE or ADVANCE]. The ends of a zone are in metres before the stop line."""

    near: Floats
    far: Floats
    channel: Ints  # numbered from 0 over the whole network, or -1 where there is no loop
    watched: Flags  # there is a loop, and it lies where it is of use
    counts: Flags  # otherwise it tells only whether it is occupied
    wires: tuple[tuple[int, int], ...] = ()  # [channel] its signal and its number there, if a plan lists it


def usual_zones(layout: Layout) -> LoopZones:
    """Both loops in every lane, each on a channel of its own."""
    roads = layout.approaches
    queue, ahead = likeliest_queues(roads)
    room = np.zeros(len(roads.queue_lane))
    np.maximum.at(room, queue[queue >= 0], (ahead + roads.lane_length)[queue >= 0])
    far = np.column_stack([np.full(len(room), PRESENCE_LENGTH), np.clip(room - 10, 0, ADVANCE_DISTANCE)])
    channel = np.arange(far.size, dtype=np.int32).reshape(far.shape)
    near, watched = far - (PRESENCE_LENGTH, _ADVANCE_LENGTH), far > (0, 2 * PRESENCE_LENGTH)
    return LoopZones(near, far, channel, watched, np.ones(far.shape, bool))


def require_detectors(plans: Iterable[Plan]) -> None:
    if not any(plan.detectors for plan in plans):
        raise InputError(
            "sensing own: the scenario lists no detectors at the signals to be controlled. Import a UTDF file with "
            "detector rows or GMNS with signal_detector.csv, or give --sensing loops for loops in every lane."
        )


def own_zones(layout: Layout) -> LoopZones:
    """Of the plans' detectors in each lane, the longest at the stop line and the farthest back."""
    roads, plans = layout.approaches, [layout.network.plans[signal.id] for signal in layout.signals]
    require_detectors(plans)
    queues = defaultdict(list)
    for link, queue in zip(roads.turn_link.tolist(), roads.turn_queue.tolist(), strict=True):
        queues[link].append(queue)
    shape = (len(roads.queue_lane), 2)
    near, far, channel = np.zeros(shape), np.zeros(shape), np.full(shape, -1, np.int32)
    detectors = [(signal, detector) for signal, plan in enumerate(plans) for detector in plan.detectors]
    for number, (signal, detector) in enumerate(detectors):
        first_link = layout.table.first_link[signal]
        loop, reach = ADVANCE if detector.setback > _AT_THE_LINE else STOP_LINE, detector.setback + detector.length
        for queue in {queue for link in detector.links for queue in queues[first_link + link]}:
            if reach > max(far[queue, loop], _STOPS_SHORT):
                near[queue, loop], far[queue, loop], channel[queue, loop] = detector.setback, reach, number
    fitted = channel >= 0
    used, channel[fitted] = np.unique(channel[fitted], return_inverse=True)
    wires = tuple((detectors[n][0], detectors[n][1].channel) for n in used)
    return LoopZones(near, far, channel, fitted, fitted & (far - near <= (PRESENCE_LENGTH, np.inf)), wires)
