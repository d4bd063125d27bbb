"""From an observation to a spin problem, and from its solution to the stages to ask for."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from greenspin.arrays import Flags, Floats, Ints
from greenspin.cabinet.status import FALL_BACK, Requests
from greenspin.compiled import kernel, part
from greenspin.control.predictive.arrivals import add_expected, gather_seen, limit_by_room
from greenspin.control.predictive.coupling import predict_departures, price_pairs
from greenspin.control.predictive.flushing import Flusher
from greenspin.control.predictive.learning import Knowledge, Learner
from greenspin.control.predictive.prediction import Prediction, new_prediction
from greenspin.control.predictive.rounds import search_rounds
from greenspin.control.predictive.search import search
from greenspin.control.predictive.topology import build_topology
from greenspin.control.predictive.tuning import BIN, PLANS, Tuning
from greenspin.control.predictive.workspace import Inventory, Moment, Workspace, load_signal, new_workspace
from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Observation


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
        self._flush = np.full(signals, -1, np.int32)
        self._plan = _plan_rounds if layout.street else _plan_signals
        self.prediction = new_prediction(signals, len(roads.queue_lane), len(topology.feed_source), tuning.bins)
        self.plans, self.outlook = self.prediction.candidates["plans"], self.prediction.outlook
        shares = pairwise(np.linspace(0, signals, threads + 1).astype(int))
        self._spaces = [new_workspace(tuning, share) for share in shares]
        self._map = ThreadPoolExecutor(threads).map if threads > 1 else map
        self.next_stage, self.change_in = np.zeros(signals, np.int32), np.zeros(signals)

    def problem(self, observation: Observation) -> PairwiseProblem:
        _, roads, topology, _ = self._inventory
        readings, tuning, prediction = observation.readings, self._tuning, self.prediction
        crawling, known = self.learner.learn(observation), self.learner.knowledge
        gather_seen(roads, topology, known, tuning, readings.vehicles, crawling, prediction)
        if self._flusher:
            self._flush = self._flusher.due(readings.vehicles)
        now, coverage = float(observation.time), float(readings.coverage)
        moment = Moment(now, coverage, observation.status, readings.pedestrians, self._flush)
        self._in_each_workspace(self._plan, self._inventory, known, moment, prediction)
        edges = topology.edges if tuning.pairs > 0 and tuning.platoons > 0 else topology.edges[:0]
        tables = np.zeros((len(edges), PLANS, PLANS))
        if len(edges):
            self._in_each_workspace(price_pairs, roads, topology, known.feed_share, prediction, tables)
        return PairwiseProblem(self.plans["cost"].copy(), edges, tables)

    def _in_each_workspace(self, work: Callable[..., None], *arguments: object) -> None:
        list(self._map(lambda space: work(space, *arguments), self._spaces))

    def warm_start(self) -> Ints:
        """For each signal, the plan that is most like the one chosen a second ago."""
        start = np.zeros(len(self.next_stage), np.int32)
        _most_alike(self.prediction.candidates, self.next_stage, self.change_in, start)
        return start

    def adopt(self, choice: np.ndarray, blind: Flags) -> Requests:
        """Tell the neighbours of each signal's chosen plan, and return the stages that those plans ask for now.

        A signal that is `blind` falls back to its own plan, so its neighbours are told only its mean flows.
        """
        requests, roads = np.zeros(len(choice), np.int32), self._inventory.roads
        _adopt(self.prediction, roads.first_queue, choice.astype(np.int32), self.next_stage, self.change_in, requests)
        if self._plan is _plan_rounds:  # The way to a flush leads through other phases, and is left to the sequencer.
            requests = np.where(self._flush >= 0, self._flush, requests)
        if blind.any():
            queues, known = blind[roads.queue_signal], self.learner.knowledge
            self.outlook.release[queues] = BIN * known.flow[queues, None]
            self.outlook.capacity[queues] = BIN / 2 / known.headway[queues, None]
            requests[blind] = FALL_BACK
        return requests


@part
def _prepare(
    work: Workspace, inventory: Inventory, known: Knowledge, moment: Moment, prediction: Prediction, signal: int
) -> None:
    for queue in range(inventory.roads.first_queue[signal], inventory.roads.first_queue[signal + 1]):
        add_expected(inventory.topology, known, work.tuning, prediction, queue, moment.coverage, moment.time)
        if work.tuning.platoons > 0:
            limit_by_room(inventory.topology, known, work.tuning, prediction, queue)
    load_signal(work, inventory, known, moment, prediction.arrivals, signal)


# A kernel for each set of rules, so that neither is compiled for the other's sake.
@kernel
def _plan_signals(
    space: np.ndarray, inventory: Inventory, known: Knowledge, moment: Moment, prediction: Prediction
) -> None:
    work, first = space[0], inventory.roads.first_queue
    for signal in range(work.signals[0], work.signals[1]):
        _prepare(work, inventory, known, moment, prediction, signal)
        search(work, moment.status, signal, moment.flush[signal], prediction.candidates[signal])
        predict_departures(work, prediction, signal, first[signal], first[signal + 1])


@kernel
def _plan_rounds(
    space: np.ndarray, inventory: Inventory, known: Knowledge, moment: Moment, prediction: Prediction
) -> None:
    work, first = space[0], inventory.roads.first_queue
    for signal in range(work.signals[0], work.signals[1]):
        _prepare(work, inventory, known, moment, prediction, signal)
        search_rounds(work, inventory.table.rings[signal], moment.status, signal, prediction.candidates[signal])
        predict_departures(work, prediction, signal, first[signal], first[signal + 1])


@kernel
def _most_alike(candidates: np.ndarray, next_stage: Ints, change_in: Floats, start: Ints) -> None:
    for signal in range(len(start)):
        least = np.inf
        for n in range(candidates[signal].count):
            plan = candidates[signal].plans[n]
            unlike = plan.cost  # After a change there is nothing to be like, so the cheapest serves.
            if 0 < change_in[signal] < np.inf:
                unlike = abs(plan.until[0] + 1 - change_in[signal]) + 10 * (plan.stage[1] != next_stage[signal])
            if unlike < least:
                least, start[signal] = unlike, n


@kernel
def _adopt(
    prediction: Prediction, first_queue: Ints, choice: Ints, next_stage: Ints, change_in: Floats, requests: Requests
) -> None:
    for signal in range(len(choice)):
        plan = prediction.candidates[signal].plans[choice[signal]]
        change_in[signal] = plan.until[0] if plan.length > 1 else np.inf
        next_stage[signal] = plan.stage[1 if plan.length > 1 else 0]
        requests[signal] = next_stage[signal] if change_in[signal] == 0 else plan.stage[0]
        for queue in range(first_queue[signal], first_queue[signal + 1]):
            for t in range(prediction.outlook.release.shape[1]):
                prediction.outlook.release[queue, t] = prediction.departures.release[queue, choice[signal], t]
                prediction.outlook.capacity[queue, t] = prediction.departures.capacity[queue, choice[signal], t]
