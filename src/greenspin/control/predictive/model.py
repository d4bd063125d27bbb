"""From an observation to a spin problem, and from its solution to the stages to ask for."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from greenspin.arrays import Floats, Ints
from greenspin.cabinet.status import Requests, Status
from greenspin.cabinet.table import SignalTable
from greenspin.compiled import kernel
from greenspin.control.predictive import arrivals as arriving
from greenspin.control.predictive import coupling
from greenspin.control.predictive.arrivals import JOBS, Arrivals, Outlook
from greenspin.control.predictive.coupling import Flows
from greenspin.control.predictive.flushing import Flusher
from greenspin.control.predictive.junction import new_junction
from greenspin.control.predictive.learning import Knowledge, Learner
from greenspin.control.predictive.search import Plans, search
from greenspin.control.predictive.service import describe
from greenspin.control.predictive.structure import Structure, build_structure
from greenspin.control.predictive.tuning import BINS, PLANS, SEGMENTS, Tuning
from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.sensing.approaches import Approaches
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Observation


class PredictiveModel:
    """Call `problem`, solve it from `warm_start`, and pass the solution to `adopt`, once a second.

    `outlook` holds what each queue does under the plan last adopted. `next_stage` and `change_in` say, by signal,
    which stage that plan turns to and in how many seconds. The number of threads does not change any answer.
    """

    def __init__(self, layout: Layout, tuning: Tuning, switch_cost: Floats, threads: int = 1) -> None:
        roads, signals, queues = layout.approaches, len(layout.signals), len(layout.approaches.queue_lane)
        self._layout, self._tuning, self._switch_cost = layout, tuning, switch_cost
        self._structure = build_structure(layout)
        self.learner = Learner(roads, self._structure, tuning)
        self._flusher = Flusher(layout, self._structure) if self._structure.is_tight.any() else None
        self._flushing = (np.zeros(0, np.int32), np.zeros(0, np.int32))
        self._arrivals = Arrivals(
            number=np.zeros(queues, np.int32),
            row=np.zeros(queues, np.int32),
            jobs=np.zeros((queues, JOBS, 6), np.float32),
            overflowing=np.zeros(queues),
            urgency=np.zeros(queues),
            standing=np.zeros(queues),
            stranded=np.zeros(queues),
            held=np.zeros(queues),
            fill=np.zeros(len(self._structure.feed_source)),
            flow=np.zeros((queues, BINS), np.float32),
        )
        self.outlook = Outlook(np.zeros((queues, BINS), np.float32), np.ones((queues, BINS), np.float32))
        self._flows = Flows(*np.zeros((2, queues, PLANS, BINS), np.float32))
        self.plans = Plans(
            number=np.ones(signals, np.int32),
            cost=np.zeros((signals, PLANS)),
            length=np.ones((signals, PLANS), np.int32),
            stage=np.zeros((signals, PLANS, SEGMENTS), np.int32),
            until=np.zeros((signals, PLANS, SEGMENTS)),
        )
        self._spaces = [new_junction(tuning) for _ in range(threads)]
        self._shares = list(pairwise(np.linspace(0, signals, threads + 1).astype(int).tolist()))
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self.next_stage, self.change_in = np.zeros(signals, np.int32), np.zeros(signals)

    def problem(self, observation: Observation) -> PairwiseProblem:
        table, roads, structure, tuning = self._layout.table, self._layout.approaches, self._structure, self._tuning
        readings, status, now = observation.readings, observation.status, float(observation.time)
        crawling = self.learner.learn(observation)
        if self._flusher and tuning.platoons > 0:
            self._flushing = self._flusher.due(readings.vehicles)
        known, arrivals = self.learner.knowledge, self._arrivals
        arriving.gather_seen(roads, structure, known, tuning, readings.vehicles, crawling, arrivals)
        common = (roads, structure, known, tuning, arrivals, self.outlook, self.plans, self._flows)
        self._share_out(
            _plan_signals,
            *common,
            table,
            status,
            readings.pedestrians,
            self._switch_cost,
            now,
            float(readings.coverage),
        )
        edges = structure.edges if tuning.pairs > 0 and tuning.platoons > 0 else structure.edges[:0]
        tables = np.zeros((len(edges), PLANS, PLANS))
        if len(edges):
            self._share_out(_couple_signals, *common, tables)
        return PairwiseProblem(self.plans.cost.copy(), edges, tables)

    def _share_out(self, work: Callable[..., None], *arguments: object) -> None:
        def run(thread: int) -> None:
            work(*self._shares[thread], self._spaces[thread], *arguments)

        list((self._pool.map if self._pool else map)(run, range(len(self._shares))))

    def warm_start(self) -> Ints:
        """For each signal, the plan that is most like the one chosen a second ago."""
        start = np.zeros(len(self.next_stage), np.int32)
        _most_alike(self.plans, self.next_stage, self.change_in, start)
        return start

    def adopt(self, choice: np.ndarray) -> Requests:
        requests, roads = np.zeros(len(choice), np.int32), self._layout.approaches
        choice = choice.astype(np.int32)
        coupling.adopt(roads.queue_signal, self._flows, choice, self.outlook)
        _first_second(self.plans, choice, self.next_stage, self.change_in, requests)
        signals, stages = self._flushing
        requests[signals] = stages
        return requests


@kernel
def _plan_signals(
    first: int,
    last: int,
    junction: np.ndarray,
    roads: Approaches,
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    arrivals: Arrivals,
    outlook: Outlook,
    plans: Plans,
    flows: Flows,
    table: SignalTable,
    status: Status,
    pedestrians: Floats,
    switch_cost: Floats,
    now: float,
    coverage: float,
) -> None:
    at = junction[0]
    for signal in range(first, last):
        for queue in range(roads.first_queue[signal], roads.first_queue[signal + 1]):
            arriving.add_expected(structure, known, tuning, outlook, arrivals, queue, coverage)
            if tuning.platoons > 0:
                arriving.limit_by_room(structure, known, tuning, outlook, arrivals, queue)
        describe(table, roads, structure, known, tuning, status, pedestrians, arrivals, at, signal, now)
        backlog, queues = 0.0, (roads.first_queue[signal], roads.first_queue[signal + 1])
        for queue in range(queues[0], queues[1]):
            backlog += max(arrivals.standing[queue] - tuning.calm, 0.0)
        at.switch = switch_cost[signal] + tuning.inertia * backlog
        search(at, status.stage[signal], status.free_in[signal], status.due_in[signal], plans, signal)
        coupling.lay_out(at, queues[0], queues[1], tuning.balance, arrivals, plans, flows, signal)


@kernel
def _couple_signals(
    first: int,
    last: int,
    junction: np.ndarray,
    roads: Approaches,
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    arrivals: Arrivals,
    outlook: Outlook,
    plans: Plans,
    flows: Flows,
    tables: Floats,
) -> None:
    for queue in range(roads.first_queue[first], roads.first_queue[last]):
        signal, planned = roads.queue_signal[queue], arrivals.flow[queue]
        if arrivals.row[queue] >= 0:
            coupling.pair_costs(
                junction[0], structure, known.feed, tuning, planned, outlook, plans, flows, tables, signal, queue
            )


@kernel
def _most_alike(plans: Plans, next_stage: Ints, change_in: Floats, start: Ints) -> None:
    for signal in range(len(start)):
        least = np.inf
        for plan in range(PLANS):
            unlike = plans.cost[signal, plan]  # After a change there is nothing to be like, so the cheapest serves.
            if 0 < change_in[signal] < np.inf and unlike < np.inf:
                unlike = abs(plans.until[signal, plan, 0] + 1 - change_in[signal])
                unlike += 10 * (plans.stage[signal, plan, 1] != next_stage[signal])
            if unlike < least:
                least, start[signal] = unlike, plan


@kernel
def _first_second(plans: Plans, choice: Ints, next_stage: Ints, change_in: Floats, requests: Requests) -> None:
    for signal in range(len(choice)):
        plan = choice[signal]
        changes = plans.length[signal, plan] > 1
        change_in[signal] = plans.until[signal, plan, 0] if changes else np.inf
        next_stage[signal] = plans.stage[signal, plan, 1 if changes else 0]
        requests[signal] = next_stage[signal] if change_in[signal] == 0 else plans.stage[signal, plan, 0]
