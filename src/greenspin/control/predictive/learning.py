"""What is learnt while running: turn shares, where each lane's traffic goes, arrival rates and saturation flows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Flags, Floats, Ints, owners
from greenspin.cabinet.status import Status
from greenspin.cabinet.waiting import is_green
from greenspin.compiled import kernel
from greenspin.control.predictive.topology import Topology
from greenspin.control.predictive.tuning import Tuning
from greenspin.sensing.approaches import FLOW_GUESS, LIKELY, Approaches
from greenspin.sensing.layout import HALTED, SPACING, Layout
from greenspin.sensing.loop_zones import PRESENCE_LENGTH
from greenspin.sensing.observation import VIEW, Observation, Passages, Vehicles
from greenspin.timing.lights import PROTECTED, STOP_FIRST

REMEMBERED = 64
"""Seconds for which a vehicle that has crossed a stop line is remembered."""
_TRAIL = 8
_LOST_AFTER = 6.0
_REFRESH = 5.0
# The times over which old evidence fades by 1/e.
_SHARE_MEMORY, _FLOW_MEMORY, _HEADWAY_MEMORY = 1800.0, 400.0, 600.0
# How many vehicles or seconds of evidence the first guesses are worth.
_GUESS_VEHICLES, _GUESS_SECONDS, _GUESS_HEADWAYS = 3.0, 30.0, 12.0
_HEADWAY_RANGE = (1.4, 3.2)
# A longer pause in a queue's discharge is a blockage, and says nothing of its saturation flow.
_BLOCKED_AFTER = 4.0
_SEEN_LEAVING = 6  # seconds
# More vehicles than this, within so many metres of the line as green ends, are a queue that it left.
_BY_CHANCE, _QUEUE_LEFT = 2.0, 70.0
_STANDING = 3.0  # seconds for which an estimated vehicle is taken to have stood
_NEAR, _CRAWL = 20.0, 3.5


class Evidence(NamedTuple):
    turns: Floats  # [turn] vehicles counted
    targets: Floats  # [target]
    lanes: Floats  # [lane]
    passed: Floats  # [queue]
    left_behind: Floats  # [queue] vehicles near the line as its greens ended
    green: Flags  # [queue] in the last second
    near: Floats  # [queue] working space: the vehicles near the line
    saturated_seconds: Floats  # [queue]
    saturated_vehicles: Floats  # [queue]
    saturated: Flags  # [queue] it discharges at saturation flow in the coming second
    track: NDArray[np.int64]  # [slot] a hash table of the vehicles being followed
    last_seen: Floats  # [slot]
    has_halted: Flags  # [slot]
    last_fast: Floats  # [slot] when it last drove faster than a crawl
    trail: Ints  # [slot, _TRAIL] the lanes that it was seen on, newest first
    head_distance: Floats  # [queue] working space: the first vehicle in line
    head: Ints


class Knowledge(NamedTuple):
    turn_share: Floats  # [turn] of its queue
    target_share: Floats  # [target] of its lane
    path_share: Floats  # [path] the share of its source's vehicles
    feed_share: Floats  # [feed] the share of its source's vehicles
    flow: Floats  # [queue] vehicles a second
    demand: Floats  # [queue] the same, with those that its greens have been leaving behind
    headway: Floats  # [queue]
    backlog: Floats  # [queue] those that would be waiting if its flow were steady; for sensors that miss many
    last_passage: Floats  # [queue]
    stalled: Floats  # [turn, 2] seconds the first in line has stood through this turn's protected, yielding green
    stalled_at: Floats  # [turn] when it last did
    first_share: Floats  # [turn] the chance that the first in line wants it
    last_walker: Floats  # [link] when someone last waited to cross
    released: NDArray[np.float32]  # [queue, second of the clock modulo REMEMBERED] vehicles over its stop line
    sight: Floats  # [queue] for how many seconds its traffic is seen coming
    seen_leaving: Ints  # [queue] and for how many once it has crossed a stop line
    overflows_at: Floats  # [queue] the metres from which it reaches out of sight


class Learner:
    def __init__(self, layout: Layout, topology: Topology, tuning: Tuning) -> None:
        roads = layout.approaches
        turns, targets, queues = len(roads.turn_link), len(roads.target_queue), len(roads.queue_lane)
        slots = 1 << max(14, (16 * queues).bit_length())
        self._roads, self._topology, self._tuning = roads, topology, tuning
        self._target_lane = owners(roads.first_target)
        self._evidence = Evidence(
            turns=np.zeros(turns),
            targets=np.zeros(targets),
            lanes=np.zeros(len(roads.lane_length)),
            passed=np.zeros(queues),
            left_behind=np.zeros(queues),
            green=np.zeros(queues, bool),
            near=np.zeros(queues),
            saturated_seconds=np.zeros(queues),
            saturated_vehicles=np.zeros(queues),
            saturated=np.zeros(queues, bool),
            track=np.full(slots, -1, np.int64),
            last_seen=np.zeros(slots),
            has_halted=np.zeros(slots, bool),
            last_fast=np.zeros(slots),
            trail=np.full((slots, _TRAIL), -1, np.int32),
            head_distance=np.zeros(queues),
            head=np.zeros(queues, np.int32),
        )
        self.knowledge = Knowledge(
            turn_share=roads.turn_guess.copy(),
            target_share=roads.target_guess.copy(),
            path_share=np.zeros(len(topology.path_feed)),
            feed_share=np.zeros(len(topology.feed_source)),
            flow=np.zeros(queues),
            demand=np.zeros(queues),
            headway=np.full(queues, tuning.headway),
            backlog=np.zeros(queues),
            last_passage=np.full(queues, -np.inf),
            stalled=np.zeros((turns, 2)),
            stalled_at=np.zeros(turns),
            first_share=roads.turn_guess.copy(),
            last_walker=np.full(len(layout.table.home), -np.inf),
            released=np.zeros((queues, REMEMBERED), np.float32),
            sight=topology.sight_time.copy(),
            seen_leaving=np.full(queues, _SEEN_LEAVING, np.int32),
            overflows_at=np.full(queues, VIEW - 2 * SPACING),
        )
        ends = np.column_stack([topology.path_turn, topology.queue_road[topology.feed_target[topology.path_feed]]])
        self._path_road = np.unique(ends, axis=0, return_inverse=True)[1].ravel()
        self._first_flow = np.full(queues, FLOW_GUESS)
        self._seconds, self._coverage = 0.0, 1.0
        self._refreshed: float | None = None

    def expect(self, flow: Floats) -> None:
        """Replace the first guess of each queue's flow, where `flow` is not NaN, by a forecast."""
        self._first_flow = np.where(np.isnan(flow), self._first_flow, flow)

    def learn(self, observation: Observation) -> Floats:
        """Take in one second. Returns how long each vehicle in view has stood or crawled."""
        now, readings, status = float(observation.time), observation.readings, observation.status
        vehicles, passages, self._coverage = readings.vehicles, readings.passages, readings.coverage
        crawling = np.zeros(len(vehicles.lane))
        self.knowledge.last_walker[readings.pedestrians > 0] = now
        released = np.bincount(passages.queue, minlength=len(self.knowledge.flow))
        self.knowledge.released[:, int(now) % REMEMBERED] = released
        if readings.sight is not None:
            speed = self._roads.lane_speed[self._roads.queue_lane]
            self.knowledge.sight[:] = np.minimum(readings.sight / speed, self._topology.sight_time)
            reckoned = np.where(readings.sight > PRESENCE_LENGTH, readings.sight + 3 * SPACING, np.inf)
            self.knowledge.overflows_at[:] = np.minimum(reckoned, VIEW - 2 * SPACING)
            self.knowledge.seen_leaving[:] = _SEEN_LEAVING * (readings.sight >= VIEW)
        _follow(self._roads, self._evidence, vehicles, passages, now, crawling)
        _watch_heads(self._roads, self._evidence, self.knowledge, vehicles, passages.queue, status, now)
        if self._refreshed is None or now - self._refreshed >= _REFRESH:
            _forget_lost(self._evidence, now)
            self._refresh(0.0 if self._refreshed is None else now - self._refreshed)
            self._refreshed = now
        return crawling

    def _path_shares(self) -> Floats:
        """Where nobody is followed, a turn's traffic is shared among the lanes ahead as their counts are.

        No lane is sent more than it counts.
        """
        topology, known = self._topology, self.knowledge
        shares = known.turn_share[topology.path_turn] * known.target_share[topology.path_target]
        source, target = topology.feed_source[topology.path_feed], topology.feed_target[topology.path_feed]
        if not self._evidence.lanes.any():
            road = self._path_road
            shares = np.bincount(road, shares)[road] * known.flow[target] / np.bincount(road, known.flow[target])[road]
        arriving = np.bincount(target, shares * known.flow[source], len(known.flow))
        return shares * np.minimum(known.flow[target] / arriving[target], 1.0)

    def _refresh(self, elapsed: float) -> None:
        roads, topology, seen, known = self._roads, self._topology, self._evidence, self.knowledge
        self._seconds += elapsed
        totals = np.bincount(roads.turn_queue, seen.turns)[roads.turn_queue]
        known.turn_share[:] = (seen.turns + _GUESS_VEHICLES * roads.turn_guess) / (totals + _GUESS_VEHICLES)
        on_lane = seen.lanes[self._target_lane]
        known.target_share[:] = (seen.targets + _GUESS_VEHICLES * roads.target_guess) / (on_lane + _GUESS_VEHICLES)
        known.flow[:] = (seen.passed / self._coverage + _GUESS_SECONDS * self._first_flow) / (
            self._seconds + _GUESS_SECONDS
        )
        known.demand[:] = known.flow + seen.left_behind / (self._seconds + _GUESS_SECONDS)
        known.path_share[:] = self._path_shares()
        known.feed_share[:] = np.bincount(topology.path_feed, known.path_share, len(known.feed_share))
        seconds = seen.saturated_seconds + _GUESS_HEADWAYS * self._tuning.headway
        known.headway[:] = np.clip(seconds / (seen.saturated_vehicles + _GUESS_HEADWAYS), *_HEADWAY_RANGE)
        if self._coverage < 1:  # Unseen vehicles leave between those that are seen.
            known.headway[:] = self._tuning.headway
        self._seconds *= np.exp(-elapsed / _FLOW_MEMORY)
        for memory, counts in (
            (_SHARE_MEMORY, (seen.turns, seen.targets, seen.lanes)),
            (_FLOW_MEMORY, (seen.passed, seen.left_behind)),
            (_HEADWAY_MEMORY, (seen.saturated_seconds, seen.saturated_vehicles)),
        ):
            for count in counts:
                count *= np.exp(-elapsed / memory)


@kernel
def _follow(
    roads: Approaches, seen: Evidence, vehicles: Vehicles, passages: Passages, now: float, crawling: Floats
) -> None:
    """When a vehicle crosses a stop line, every lane that it was seen on learns where its traffic goes."""
    mask = len(seen.track) - 1
    for n in range(len(passages.queue)):
        queue, slot = passages.queue[n], passages.track[n] & mask
        seen.passed[queue] += 1
        if passages.turn[n] >= 0:
            seen.turns[passages.turn[n]] += 1
        if passages.track[n] < 0 or seen.track[slot] != passages.track[n]:
            continue
        for step in range(_TRAIL):
            lane = seen.trail[slot, step]
            if lane >= 0:
                seen.lanes[lane] += 1
                for target in range(roads.first_target[lane], roads.first_target[lane + 1]):
                    seen.targets[target] += roads.target_queue[target] == queue
        seen.track[slot] = -1
    for n in range(len(vehicles.lane)):
        slot, lane = vehicles.track[n] & mask, vehicles.lane[n]
        crawling[n] = _STANDING * (vehicles.track[n] < 0 and vehicles.speed[n] < HALTED)
        if vehicles.track[n] < 0 or not roads.to_stop_line[lane] < VIEW:
            continue
        if seen.track[slot] != vehicles.track[n]:
            seen.track[slot], seen.has_halted[slot], seen.last_fast[slot] = vehicles.track[n], False, now
            for step in range(_TRAIL):
                seen.trail[slot, step] = -1
        if seen.trail[slot, 0] != lane:
            for step in range(_TRAIL - 1, 0, -1):
                seen.trail[slot, step] = seen.trail[slot, step - 1]
            seen.trail[slot, 0] = lane
        if vehicles.speed[n] > _CRAWL:
            seen.last_fast[slot] = now
        seen.last_seen[slot], crawling[n] = now, now - seen.last_fast[slot]
        seen.has_halted[slot] |= vehicles.speed[n] < HALTED


@kernel
def _forget_lost(seen: Evidence, now: float) -> None:
    """A vehicle that left the view without crossing a stop line counts against the lanes that it was on."""
    for slot in range(len(seen.track)):
        if seen.track[slot] >= 0 and now - seen.last_seen[slot] > _LOST_AFTER:
            seen.track[slot] = -1
            for step in range(_TRAIL):
                if seen.trail[slot, step] >= 0:
                    seen.lanes[seen.trail[slot, step]] += 1


@kernel
def _watch_heads(
    roads: Approaches, seen: Evidence, known: Knowledge, vehicles: Vehicles, passed: Ints, status: Status, now: float
) -> None:
    """Watch the first vehicle of each queue: how fast the queue leaves, and whether it stands through green."""
    for queue in passed:
        known.last_passage[queue] = now
        seen.saturated_vehicles[queue] += seen.saturated[queue]
    for queue in range(len(seen.head)):
        seen.head[queue], seen.head_distance[queue], seen.saturated[queue] = -1, _NEAR, False
        seen.near[queue] = 0.0
    for n in range(len(vehicles.lane)):
        lane = vehicles.lane[n]
        for target in range(roads.first_target[lane], roads.first_target[lane + 1]):
            queue, ahead = roads.target_queue[target], roads.target_distance[target]
            distance = max(roads.lane_length[lane] - vehicles.position[n], 0.0) + ahead
            in_line = roads.queue_lane[queue] == lane or (ahead > 0 and known.target_share[target] > LIKELY)
            seen.near[queue] += in_line and distance < _QUEUE_LEFT
            if in_line and distance < seen.head_distance[queue]:
                seen.head[queue], seen.head_distance[queue] = n, distance
    for queue in range(len(seen.head)):
        head, protected, served, likely = seen.head[queue], 0.0, 0.0, 0.0
        stands = head >= 0 and vehicles.speed[head] < HALTED and known.last_passage[queue] < now
        for turn in range(roads.first_turn[queue], roads.first_turn[queue + 1]):
            link = roads.turn_link[turn]
            settled = is_green(status.shown[link]) and status.green_in[link] <= -2
            served += known.turn_share[turn] * settled
            if settled and status.shown[link] == PROTECTED:
                protected += known.turn_share[turn]
            if not stands:
                known.stalled[turn, 0] = known.stalled[turn, 1] = 0.0
            elif settled or status.shown[link] == STOP_FIRST:
                known.stalled[turn, 0 if status.shown[link] == PROTECTED else 1] += 1
                known.stalled_at[turn] = now
            # Standing through a protected green all but rules a turn out; through a yielding one, it says little.
            fits = max(0.15 ** known.stalled[turn, 0], 0.005) * max(0.9 ** known.stalled[turn, 1], 0.4)
            known.first_share[turn] = fits * (known.turn_share[turn] + 0.01)
            likely += known.first_share[turn]
        for turn in range(roads.first_turn[queue], roads.first_turn[queue + 1]):
            known.first_share[turn] /= likely
        if seen.green[queue] and served <= 0.5:
            in_sight = min(known.sight[queue] * roads.lane_speed[roads.queue_lane[queue]] / _QUEUE_LEFT, 1.0)
            seen.left_behind[queue] += min(max(seen.near[queue] - _BY_CHANCE * in_sight, 0.0), _BY_CHANCE)
        seen.green[queue] = served > 0.5
        known.backlog[queue] = min(max(known.backlog[queue] + known.flow[queue] - served / known.headway[queue], 0), 20)
        flowing = now - known.last_passage[queue] < _BLOCKED_AFTER
        if head >= 0 and protected > 0.85 and flowing and vehicles.track[head] >= 0:
            slot = vehicles.track[head] & (len(seen.track) - 1)
            if seen.track[slot] == vehicles.track[head] and seen.has_halted[slot]:
                seen.saturated_seconds[queue] += 1
                seen.saturated[queue] = True
