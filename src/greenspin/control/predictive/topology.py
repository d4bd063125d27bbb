"""The fixed relations that prediction needs: which queue feeds which, and which yields to which."""

from typing import NamedTuple

import numpy as np

from greenspin.arrays import Flags, Floats, Ints, offsets, owners, ranges
from greenspin.cabinet.table import SignalTable
from greenspin.sensing.approaches import LIKELY
from greenspin.sensing.layout import SPACING, Layout
from greenspin.sensing.observation import VIEW
from greenspin.timing.lights import PERMITTED, PROTECTED

_FURTHEST_FEED = 500.0
TIGHT = 30.0
"""Two signals are tight if the roads between them, both ways, are at most this many metres long."""


class Topology(NamedTuple):
    """A feed joins a queue to one that its vehicles may join next. Feeds are sorted by the queue that they fill."""

    first_feed: Ints  # [queue + 1]
    feed_source: Ints  # [feed]
    feed_target: Ints  # [feed]
    feed_length: Floats  # [feed] from stop line to stop line
    feed_storage: Floats  # [feed] standing vehicles that fit
    feed_time: Floats  # [feed] at the speed limit
    feed_edge: Ints  # [feed] the pair of signals, or -1 within one signal
    first_outlet: Ints  # [queue + 1]
    outlet: Ints  # the feeds again, sorted by their source
    path_feed: Ints  # [path] one way in which a feed comes about: a turn, then a target of its exit lane
    path_turn: Ints
    path_target: Ints
    edges: Ints  # [edge, 2] upstream and downstream signal
    first_opposing: Ints  # [turn + 1]
    opposing: Ints  # the turns that a turn yields to
    queue_road: Ints  # [queue]
    sight_time: Floats  # [queue] for how many seconds its traffic can be seen coming
    is_tight: Flags  # [queue] it holds only a few vehicles, and so does the road back to the signal that feeds it
    least_hold: Floats  # [signal, stage, next stage] from the start of a change until the next may start
    is_entry: Flags  # [lane] traffic enters the network here


def build_topology(layout: Layout) -> Topology:
    roads = layout.approaches
    turn = np.repeat(np.arange(len(roads.turn_exit)), np.diff(roads.first_target)[roads.turn_exit])
    target = ranges(roads.first_target, roads.turn_exit)
    length = roads.turn_length[turn] + roads.lane_length[roads.turn_exit[turn]] + roads.target_distance[target]
    near = length <= _FURTHEST_FEED
    turn, target, length = turn[near], target[near], length[near]
    queues = len(roads.queue_lane)
    keys = roads.target_queue[target].astype(np.int64) * queues + roads.turn_queue[turn]
    keys, path_feed = np.unique(keys, return_inverse=True)
    feed_target, feed_source = np.divmod(keys, max(queues, 1))
    feed_length = np.full(len(keys), np.inf)
    np.minimum.at(feed_length, path_feed, length)
    room = np.full(len(keys), np.inf)
    np.minimum.at(room, path_feed, length - roads.turn_length[turn])
    ends = np.stack((roads.queue_signal[feed_source], roads.queue_signal[feed_target]), axis=1)
    apart = ends[:, 0] != ends[:, 1]
    edges, edge = np.unique(ends[apart], axis=0, return_inverse=True)
    feed_edge = np.full(len(keys), -1)
    feed_edge[apart] = edge.ravel()
    short, opposing = apart & (room <= TIGHT), layout.opposing_turns()
    depth, is_entry = _depths(layout)

    def ints(values: object) -> Ints:
        return np.ascontiguousarray(values, np.int32)

    return Topology(
        first_feed=offsets(np.bincount(feed_target, minlength=queues).tolist()),
        feed_source=ints(feed_source),
        feed_target=ints(feed_target),
        feed_length=feed_length,
        feed_storage=room / SPACING + 1,
        feed_time=feed_length / roads.lane_speed[roads.queue_lane[feed_target]],
        feed_edge=ints(feed_edge),
        first_outlet=offsets(np.bincount(feed_source, minlength=queues).tolist()),
        outlet=ints(np.argsort(feed_source, kind="stable")),
        path_feed=ints(path_feed),
        path_turn=ints(turn),
        path_target=ints(target),
        edges=ints(edges).reshape(-1, 2),
        first_opposing=offsets([len(found) for found in opposing]),
        opposing=ints([other for found in opposing for other in found]),
        queue_road=ints([layout.network.lanes[lane].road for lane in roads.queue_lane]),
        sight_time=np.minimum(depth, VIEW) / roads.lane_speed[roads.queue_lane],
        is_tight=_tight_queues(ends[short], feed_target[short], queues),
        least_hold=_least_holds(layout.table),
        is_entry=is_entry,
    )


def _tight_queues(ends: Ints, targets: Ints, queues: int) -> Flags:
    """Of the short feeds with these `ends` and `targets`, those with another in the opposite direction."""
    pairs = set(map(tuple, ends.tolist()))
    tight = np.zeros(queues, bool)
    tight[targets] = [(end, start) in pairs for start, end in ends.tolist()]
    return tight


def _least_holds(table: SignalTable) -> Floats:
    was_green = ((table.letters == PROTECTED) | (table.letters == PERMITTED))[:, :, None]
    starts = np.isfinite(table.opens) & ((table.opens > 0) | ~was_green) & ~table.crossing[:, None, None]
    binds = np.where(starts, table.opens + table.min_green[:, None, None].astype(np.float32), 1)
    return np.maximum.reduceat(binds, table.first_link[:-1]).astype(float)


def _depths(layout: Layout) -> tuple[Floats, Flags]:
    """How far upstream the road that mostly leads to each queue goes on, and the lanes that nothing leads to."""
    roads, network = layout.approaches, layout.network
    lane, likely = owners(roads.first_target), roads.target_guess >= LIKELY
    depth = roads.lane_length[roads.queue_lane].copy()
    np.maximum.at(depth, roads.target_queue[likely], (roads.target_distance + roads.lane_length[lane])[likely])
    entered = {network.lanes[m.target].road for m in network.movements if m.turn != "t"}
    is_entry = np.array([lane.road not in entered for lane in network.lanes], bool)
    is_entry[[lane for movement in network.movements for lane in movement.via]] = False
    return depth, is_entry
