"""From an observation to a spin problem, and from its solution to the stages to ask for."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np

from greenspin.arrays import Flags, Floats, Ints, Longs
from greenspin.cabinet.sequencer import Sequencer
from greenspin.cabinet.status import FALL_BACK, Requests, Status
from greenspin.compiled import compile_ahead
from greenspin.control.predictive.arrivals import gather_seen
from greenspin.control.predictive.coupling import price_pairs
from greenspin.control.predictive.flushing import Flusher
from greenspin.control.predictive.learning import Learner
from greenspin.control.predictive.planning import adopt_plans, most_alike, plan_rounds, plan_signals
from greenspin.control.predictive.prediction import new_prediction
from greenspin.control.predictive.topology import build_topology
from greenspin.control.predictive.tuning import BIN, PLANS, Tuning
from greenspin.control.predictive.workspace import LOOKS_AHEAD, Inventory, Moment, new_workspace
from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Observation, Vehicles

# In a network of more signals than this they take turns to be searched, but each at least every few seconds.
_SEARCHED_AT_ONCE, _MOST_TURNS = 2500, 4


class PredictiveModel:
    """Call `problem`, solve it from `warm_start`, and pass the solution to `adopt`, once a second.

    `plans` holds the candidates, as [signal, PLANS] records, and `outlook` what each queue does under the plan last
    adopted. `next_stage` and `change_in` say, by signal, which stage that plan turns to and in how many seconds.
    The number of threads does not change any answer.
    """

    def __init__(self, layout: Layout, tuning: Tuning, switch_cost: Floats, threads: int = 1) -> None:
        roads, topology, signals = layout.approaches, build_topology(layout), len(layout.signals)
        self._inventory, self._tuning = Inventory(layout.table, roads, topology, switch_cost), tuning
        self.learner = Learner(layout, topology, tuning)
        self._flusher = Flusher(layout, topology) if topology.is_tight.any() else None
        self.topology = topology
        self._flush, self._no_holds = np.full(signals, -1, np.int32), np.full(signals, LOOKS_AHEAD)
        self._caught = layout.caught
        self._plan = plan_rounds if layout.street else plan_signals
        self.prediction = new_prediction(signals, len(roads.queue_lane), len(topology.feed_source), tuning.bins)
        self.plans, self.outlook = self.prediction.candidates["plans"], self.prediction.outlook
        shares = pairwise(np.linspace(0, signals, threads + 1).astype(int))
        self._spaces = [new_workspace(tuning, share) for share in shares]
        self._map = ThreadPoolExecutor(threads).map if threads > 1 else map
        self.next_stage, self.change_in = np.zeros(signals, np.int32), np.zeros(signals)
        self._turns = min(signals // _SEARCHED_AT_ONCE + 1, _MOST_TURNS)
        self._turn = np.arange(signals) % self._turns
        self._time, self._stage, self._called = -math.inf, np.zeros(signals, np.int32), np.zeros(signals, bool)
        flags, status = np.zeros(0, bool), Sequencer(layout.table, 0.0).status()
        example = Moment(0.0, 1.0, status, np.zeros(0), flags, self._flush, flags, self._no_holds)
        compile_ahead(self._plan, self._spaces[0], self._inventory, self.learner.knowledge, example, self.prediction)

    def problem(self, observation: Observation, holds: Longs | None = None) -> PairwiseProblem:
        """`holds` are those of `GapOuts`."""
        _, roads, topology, _ = self._inventory
        readings = replace(observation.readings, vehicles=_by_lane(observation.readings.vehicles))
        tuning, prediction, known = self._tuning, self.prediction, self.learner.knowledge
        crawling = self.learner.learn(replace(observation, readings=readings))
        self._in_each_workspace(gather_seen, roads, topology, known, readings.vehicles, crawling, prediction)
        if self._flusher:
            self._flush = self._flusher.due(readings.vehicles)
        now, coverage = float(observation.time), float(readings.coverage)
        status, holds = observation.status, self._no_holds if holds is None else holds
        searched = self._to_search(now, status) | (holds != LOOKS_AHEAD)
        moment = Moment(
            now, coverage, status, readings.pedestrians, self._caught(readings), self._flush, searched, holds
        )
        self._in_each_workspace(self._plan, self._inventory, known, moment, prediction)
        prediction.candidates["chosen"] = 0  # Until `adopt`, which a failure may prevent.
        # A signal with one candidate has no other platoons to offer.
        priced = (prediction.candidates["count"][topology.edges[:, 0]] > 1) & (tuning.pairs * tuning.platoons > 0)
        edges, place = topology.edges[priced], priced.cumsum() - 1
        tables = np.zeros((len(edges), PLANS, PLANS))
        if len(edges):
            self._in_each_workspace(price_pairs, roads, topology, known.feed_share, prediction, place, tables)
        return PairwiseProblem(self.plans["cost"].copy(), edges, tables)

    def _to_search(self, now: float, status: Status) -> Flags:
        """Signals take turns. One whose plan calls for a change, or has been overtaken by events, does not wait."""
        if self._turns == 1:
            return self._turn == 0
        called = np.maximum.reduceat(status.waited, self._inventory.table.first_link[:-1]) >= 0
        unplanned = (
            (status.stage != self._stage) | (called > self._called) | (self._flush >= 0) | (now != self._time + 1)
        )
        self._time, self._stage, self._called = now, status.stage, called
        return (self._turn == int(now) % self._turns) | (self.change_in <= 1) | unplanned

    def _in_each_workspace(self, work: Callable[..., None], *arguments: object) -> None:
        list(self._map(lambda space: work(space, *arguments), self._spaces))

    def warm_start(self) -> Ints:
        """For each signal, the plan that is most like the one chosen a second ago."""
        start = np.zeros(len(self.next_stage), np.int32)
        most_alike(self.prediction.candidates, self.next_stage, self.change_in, start)
        return start

    def adopt(self, choice: np.ndarray, blind: Flags) -> Requests:
        """Tell the neighbours of each signal's chosen plan, and return the stages that those plans ask for now.

        A signal that is `blind` falls back to its own plan, so its neighbours are told only its mean flows.
        """
        requests, roads = np.zeros(len(choice), np.int32), self._inventory.roads
        adopt_plans(
            self.prediction, roads.first_queue, choice.astype(np.int32), self.next_stage, self.change_in, requests
        )
        if self._plan is plan_rounds:  # The way to a flush leads through other phases, and is left to the sequencer.
            requests = np.where(self._flush >= 0, self._flush, requests)
        if blind.any():
            queues, known = blind[roads.queue_signal], self.learner.knowledge
            self.outlook.release[queues] = BIN * known.flow[queues, None]
            self.outlook.capacity[queues] = BIN / 2 / known.headway[queues, None]
            requests[blind] = FALL_BACK
        return requests


def _by_lane(vehicles: Vehicles) -> Vehicles:
    """In any other order, a large network's prediction mostly waits for memory."""
    order = np.sort(vehicles.lane.astype(np.int64) << 32 | np.arange(len(vehicles.lane))) & 0xFFFFFFFF
    return Vehicles(*[column[order] for column in vehicles])
