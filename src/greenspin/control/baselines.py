"""The classic adaptive rules, with the same sensing, learnt turn shares and sequencer as the predictive controller."""

import numpy as np

from greenspin.arrays import Flags, Floats
from greenspin.control.decision import Decision
from greenspin.control.interface import Settings
from greenspin.control.predictive.learning import Learner
from greenspin.control.predictive.topology import build_topology
from greenspin.control.predictive.tuning import Tuning
from greenspin.sensing.layout import HALTED, Layout
from greenspin.sensing.observation import Observation
from greenspin.timing.lights import PERMITTED, PROTECTED


class Rule:
    """Scores each stage by the sum of a value over the turns that it serves, and takes the best."""

    interval = 10.0
    """Seconds of green between decisions."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        roads = self._roads = layout.approaches
        self.interval = settings.tuning.get("interval", self.interval)
        self._learner = Learner(layout, build_topology(layout), Tuning())
        self._turn_signal = roads.queue_signal[roads.turn_queue]
        letters = layout.table.letters[roads.turn_link]
        # Between two stages that serve the same turns, the one that protects them wins.
        self._serves = (letters == PROTECTED) + 0.99 * (letters == PERMITTED)
        self._exists = np.arange(letters.shape[1]) < layout.table.stages[:, None]
        self._lane_road = np.array([lane.road for lane in layout.network.lanes])
        self._road_lanes = np.bincount(self._lane_road, [lane.vehicles for lane in layout.network.lanes]).clip(1)
        self._next_decision = np.full(len(layout.signals), -np.inf)
        self._entry = layout.table.entry

    def decide(self, observation: Observation) -> Decision:
        status, now = observation.status, observation.time
        self._learner.learn(observation)
        signals = np.arange(len(status.stage))
        can_change = status.free_in[signals, status.stage] <= 0
        due = (self._next_decision <= now) & can_change
        requests = status.stage.copy()
        if due.any():
            scores = np.where(self._exists, self._scores(observation), -np.inf)
            best = scores.argmax(axis=1)
            changes = due & (scores[signals, best] > scores[signals, status.stage] + 1e-6)
            requests[changes] = best[changes]
            self._next_decision[due] = now + self.interval + (changes * self._entry * (self.interval > 1))[due]
        return Decision.without_plan(requests)

    def _scores(self, observation: Observation) -> Floats:
        raise NotImplementedError

    def _by_stage(self, turn_values: Floats) -> Floats:
        scores = np.zeros(self._exists.shape)
        np.add.at(scores, self._turn_signal, turn_values[:, None] * self._serves)
        return scores

    def _approaching(self, observation: Observation, chosen: Flags | bool, within: float | Floats = np.inf) -> Floats:
        """By turn, the expected number of `chosen` vehicles that are `within` metres of the stop line."""
        roads, known, vehicles = self._roads, self._learner.knowledge, observation.readings.vehicles
        first = roads.first_target[vehicles.lane]
        counts = (roads.first_target[vehicles.lane + 1] - first) * chosen
        vehicle = np.repeat(np.arange(len(counts)), counts)
        target = np.arange(len(vehicle)) + (first - np.cumsum(counts) + counts)[vehicle]
        lane, queue = vehicles.lane[vehicle], roads.target_queue[target]
        distance = roads.lane_length[lane] - vehicles.position[vehicle] + roads.target_distance[target]
        in_queue = roads.queue_lane[queue] == lane
        on_a_queue = np.bincount(vehicle, in_queue, len(counts))[vehicle] > 0
        size = np.where(on_a_queue, in_queue, known.target_share[target])
        near = distance <= np.broadcast_to(within, roads.queue_lane.shape)[queue]
        return np.bincount(queue, size * near, len(roads.queue_lane))[roads.turn_queue] * known.first_share

    def _pressure(self, observation: Observation) -> Floats:
        """By turn, the standing vehicles that want it, less its share of those in a lane of the road beyond."""
        roads, vehicles = self._roads, observation.readings.vehicles
        halted = vehicles.speed < HALTED
        by_road = np.bincount(self._lane_road[vehicles.lane], halted, len(self._road_lanes)) / self._road_lanes
        beyond = by_road[self._lane_road[roads.turn_exit]] * self._learner.knowledge.turn_share
        return self._approaching(observation, halted) - beyond


class Greedy(Rule):
    """Serves the stage with most vehicles within 50 m."""

    interval = 5.0

    def _scores(self, observation: Observation) -> Floats:
        return self._by_stage(self._approaching(observation, True, 50.0))


class MaxPressure(Rule):
    """Varaiya (2013): serves the stage whose queues most exceed those that it feeds."""

    def _scores(self, observation: Observation) -> Floats:
        return self._by_stage(self._pressure(observation))


class AdvancedPressure(Rule):
    """Zhang et al. (2022): max-pressure, but green is held while the moving vehicles that it serves outnumber the
    best pressure. Those count that can reach the line before the next decision.
    """

    def _scores(self, observation: Observation) -> Floats:
        roads, stage = self._roads, observation.status.stage
        moving = observation.readings.vehicles.speed >= HALTED
        reach = max(self.interval, 10.0) * roads.lane_speed[roads.queue_lane]
        running = self._by_stage(self._approaching(observation, moving, reach))
        scores, current = self._by_stage(self._pressure(observation)), (np.arange(len(stage)), stage)
        scores[current] = np.maximum(scores[current], running[current])
        return scores


class CyclicPressure(Rule):
    """Le et al. (2015), in proportion: stages run in the plan's order and cycle, and share its green by their pressure.

    A stage's pressure is taken as it starts. One with none gets its minimum.
    """

    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        table, plans = layout.table, layout.network.plans
        self._following = (np.arange(self._exists.shape[1]) + 1) % table.stages[:, None]
        if layout.street:
            self._following = table.rings["following"]
        self._cycle = np.array([plans[signal.id].cycle for signal in layout.signals])
        self._pressures, self._stage = np.zeros(self._exists.shape), np.full(len(layout.signals), -1)

    def decide(self, observation: Observation) -> Decision:
        stage, now, signals = observation.status.stage, observation.time, np.arange(len(self._stage))
        self._learner.learn(observation)
        if (begun := stage != self._stage).any():
            own = self._by_stage(self._pressure(observation))[signals, stage].clip(0)
            self._pressures[begun, stage[begun]], self._stage = own[begun], stage.copy()
            green = (self._cycle - self._entry * (self._pressures > 0).sum(axis=1)).clip(0)
            # The one vehicle more keeps a lone arrival from taking the whole cycle.
            ends = now + self._entry + green * own / (self._pressures.sum(axis=1) + 1)
            self._next_decision[begun] = ends[begun]
        requests = np.where(self._next_decision <= now, self._following[signals, stage], stage)
        return Decision.without_plan(requests.astype(np.int32))
