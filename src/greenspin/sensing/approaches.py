"""Who is heading for which stop line. A queue is a lane that ends at a signal; a turn is a movement out of it."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greenspin.arrays import Floats, Ints, offsets
from greenspin.network.model import Movement, Network, Signal

REACH = 600.0
"""How far ahead of a lane stop lines are looked for, in metres."""
LIKELY = 0.25
"""A lane leads to a queue if this share of its vehicles join it."""
_MOST_TARGETS = 10
_LEAST_CHANCE = 0.004
# First guesses, which what the sensors see soon replaces.
FLOW_GUESS = 0.03  # vehicles a second
_TURN_WEIGHT = {"s": 1.0, "t": 0.03}
_OTHER_TURN, _LANE_CHANGE, _CLOSED_TO_CARS = 0.25, 0.12, 0.05

Targets = dict[int, tuple[float, float]]


class Approaches(NamedTuple):
    """A lane's targets are the queues that a vehicle on it may join before it passes any other signal."""

    first_queue: Ints  # [signal + 1]
    queue_signal: Ints  # [queue]
    queue_lane: Ints  # [queue]
    first_turn: Ints  # [queue + 1]
    turn_queue: Ints  # [turn]
    turn_link: Ints  # [turn]
    turn_movement: Ints  # [turn]
    movement_turn: Ints  # [movement] or -1, for one that is no vehicles' turn at these signals
    turn_exit: Ints  # [turn] the lane that it leads to
    turn_length: Floats  # [turn] across the junction
    turn_guess: Floats  # [turn] its share of its queue
    lane_length: Floats  # [lane]
    lane_speed: Floats  # [lane]
    to_stop_line: Floats  # [lane] from its end to the nearest
    from_stop_line: Floats  # [lane] to its start, for lanes in and just after a signal's junction
    entered_by: Ints  # [lane] the link that leads onto it, for lanes inside a signal's junction; otherwise -1
    first_target: Ints  # [lane + 1]
    target_queue: Ints  # [target]
    target_distance: Floats  # [target] from the lane's end
    target_guess: Floats  # [target] the chance of joining it


def build_approaches(network: Network, signals: Sequence[Signal]) -> Approaches:
    """The approaches of `signals`, whose links are numbered in that order."""
    queues: list[tuple[int, int, list[tuple[int, int]]]] = []
    first_link = offsets([len(signal.links) for signal in signals])
    for index, signal in enumerate(signals):
        by_lane = defaultdict(list)
        for link, controlled in enumerate(signal.links, first_link[index]):
            for movement in controlled:
                if network.carries_vehicles(network.movements[movement]):
                    by_lane[network.movements[movement].source].append((link, movement))
        queues += [(index, lane, turns) for lane, turns in sorted(by_lane.items())]
    turns = [(queue, link, movement) for queue, (_, _, own) in enumerate(queues) for link, movement in own]
    turn_queue, turn_link, turn_movement = np.array(turns, np.int32).reshape(-1, 3).T.copy()
    movements = [network.movements[movement] for movement in turn_movement]
    weight = np.array([_weight(network, movement) for movement in movements], float)
    targets, nearest = _Lookahead(network, {movement: queue for queue, _, movement in turns}).search()
    flat = [(queue, *found) for lane in targets for queue, found in lane.items()]
    queue_signal = np.array([signal for signal, _, _ in queues], np.int32)
    entered_by = np.full(len(network.lanes), -1, np.int32)
    for link, crossing in zip(turn_link, movements, strict=True):
        entered_by[list(crossing.via)] = link
    movement_turn = np.full(len(network.movements), -1, np.int32)
    movement_turn[turn_movement] = np.arange(len(turns))
    return Approaches(
        first_queue=offsets(np.bincount(queue_signal, minlength=len(signals)).tolist()),
        queue_signal=queue_signal,
        queue_lane=np.array([lane for _, lane, _ in queues], np.int32),
        first_turn=offsets([len(own) for _, _, own in queues]),
        turn_queue=turn_queue,
        turn_link=turn_link,
        turn_movement=turn_movement,
        movement_turn=movement_turn,
        turn_exit=np.array([movement.target for movement in movements], np.int32),
        turn_length=np.array([movement.length for movement in movements], float),
        turn_guess=weight / np.bincount(turn_queue, weight)[turn_queue],
        lane_length=np.array([lane.length for lane in network.lanes], float),
        lane_speed=np.array([max(lane.speed, 1.0) for lane in network.lanes], float),
        to_stop_line=nearest,
        from_stop_line=_distance_behind(network, movements),
        entered_by=entered_by,
        first_target=offsets([len(lane) for lane in targets]),
        target_queue=np.array([queue for queue, _, _ in flat], np.int32),
        target_distance=np.array([distance for _, _, distance in flat], float),
        target_guess=np.array([chance for _, chance, _ in flat], float),
    )


def likeliest_queues(roads: Approaches) -> tuple[Ints, Floats]:
    """For each lane its own queue, or the one that it mostly leads to, or -1; and how far its end is from that line."""
    first = np.where(np.diff(roads.first_target) > 0, roads.first_target[:-1], -1)
    queue = np.where(np.append(roads.target_guess, 0.0)[first] >= LIKELY, np.append(roads.target_queue, -1)[first], -1)
    ahead = np.append(roads.target_distance, 0.0)[first]
    queue[roads.queue_lane], ahead[roads.queue_lane] = np.arange(len(roads.queue_lane)), 0.0
    return queue.astype(np.int32), ahead


def _weight(network: Network, movement: Movement) -> float:
    for_cars = network.lanes[movement.source].cars and network.lanes[movement.target].cars
    return _TURN_WEIGHT.get(movement.turn, _OTHER_TURN) * (1.0 if for_cars else _CLOSED_TO_CARS)


def _distance_behind(network: Network, movements: list[Movement]) -> Floats:
    distance = np.full(len(network.lanes), np.inf)
    for movement in movements:
        travelled = 0.0
        for lane in movement.via:
            distance[lane] = travelled
            travelled += network.lanes[lane].length
        for lane in network.road_of(movement.target).lanes:
            distance[lane] = min(distance[lane], travelled)
    return distance


class _Lookahead:
    def __init__(self, network: Network, queue_of: dict[int, int]) -> None:
        self.network, self.queue_of = network, queue_of
        self.targets: list[Targets] = [{} for _ in network.lanes]
        # What a signal outside our control releases, and when, cannot be foreseen.
        self.barred = {m for signal in network.signals for link in signal.links for m in link} - queue_of.keys()

    def search(self) -> tuple[list[Targets], Floats]:
        network, roads = self.network, self._roads_by_distance()
        nearest = np.full(len(network.lanes), np.inf)
        for _ in range(2):  # The second pass finds stop lines reached by way of roads that are further from any.
            for road, distance in roads.items():
                for lane in network.roads[road].lanes:
                    if network.lanes[lane].vehicles:
                        self.targets[lane], nearest[lane] = self._from_lane(lane), distance
        for movement in network.movements:
            ahead = network.lanes[movement.target].length
            for lane in reversed(movement.via):
                onward = self.targets[movement.target].items()
                self.targets[lane] = {queue: (chance, ahead + far) for queue, (chance, far) in onward}
                nearest[lane] = ahead + nearest[movement.target]
                ahead += network.lanes[lane].length
        return self.targets, nearest

    def _roads_by_distance(self) -> dict[int, float]:
        network, entering = self.network, defaultdict(list)
        for index, movement in enumerate(network.movements):
            if network.carries_vehicles(movement) and movement.turn != "t" and index not in self.barred:
                entering[network.lanes[movement.target].road].append(movement)
        frontier = sorted((0.0, network.lanes[network.movements[m].source].road) for m in self.queue_of)
        found: dict[int, float] = {}
        while frontier:
            distance, road = heapq.heappop(frontier)
            if road not in found and distance <= REACH:
                found[road] = distance
                for movement in entering[road]:
                    further = distance + network.lanes[movement.target].length + movement.length
                    heapq.heappush(frontier, (further, network.lanes[movement.source].road))
        return found

    def _from_lane(self, lane: int) -> Targets:
        network = self.network
        options = {
            index: _weight(network, network.movements[index]) * (1.0 if beside == lane else _LANE_CHANGE)
            for beside in network.road_of(lane).lanes
            for index in network.leaving[beside]
        }
        if not network.lanes[lane].cars:
            options |= dict.fromkeys(network.leaving[lane], 1.0)
        total, found = sum(options.values()), Targets()
        for index, weight in options.items():
            movement = network.movements[index]
            if index in self.queue_of:
                onward, ahead = {self.queue_of[index]: (1.0, 0.0)}, 0.0
            elif index not in self.barred:
                onward, ahead = self.targets[movement.target], movement.length + network.lanes[movement.target].length
            else:
                continue
            for queue, (chance, distance) in onward.items():
                so_far, shortest = found.get(queue, (0.0, np.inf))
                found[queue] = (so_far + chance * weight / total, min(shortest, ahead + distance))
        likely = [(q, v) for q, v in found.items() if v[1] <= REACH and (v[0] >= _LEAST_CHANCE or v[1] == 0)]
        return dict(sorted(likely, key=lambda item: -item[1][0])[:_MOST_TARGETS])
