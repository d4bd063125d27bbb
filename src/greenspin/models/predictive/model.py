"""From an observation to a spin problem, and from its solution to the stages to ask for."""

import numpy as np

from greenspin.compiled import kernel
from greenspin.models.predictive import arrivals as arriving
from greenspin.models.predictive import coupling
from greenspin.models.predictive.arrivals import GATE, JOBS, Arrivals, Outlook
from greenspin.models.predictive.coupling import Flows, Workspace
from greenspin.models.predictive.discharge import LONGEST, new_nodes
from greenspin.models.predictive.learning import Knowledge, Learner
from greenspin.models.predictive.search import NODES, Plans, Scratch, search
from greenspin.models.predictive.service import Junction, describe, new_junction
from greenspin.models.predictive.structure import Structure, build_structure
from greenspin.models.predictive.tuning import BINS, PLANS, SEGMENTS, Tuning
from greenspin.signals.approaches import Approaches
from greenspin.signals.layout import Layout
from greenspin.signals.observation import Observation, Requests, Status
from greenspin.signals.table import Floats, Ints, SignalTable
from greenspin.spin.pairwise import PairwiseProblem


class PredictiveModel:
    """Call `problem`, solve it from `warm_start`, and pass the solution to `adopt`, once a second."""

    def __init__(self, layout: Layout, tuning: Tuning, switch_cost: Floats) -> None:
        table, roads = layout.table, layout.approaches
        signals, stages = table.duration.shape
        queues = len(roads.queue_lane)
        crossings = np.add.reduceat(table.crossing, table.first_link[:-1], dtype=np.int32)
        rows = int((np.diff(roads.first_queue) + crossings).max())
        self._layout, self._tuning, self._switch_cost = layout, tuning, switch_cost
        self._structure = build_structure(layout)
        self.learner = Learner(roads, self._structure, tuning)
        self._arrivals = Arrivals(
            count=np.zeros(queues, np.int32),
            jobs=np.zeros((queues, JOBS, 6)),
            overflowing=np.zeros(queues, bool),
            held=np.zeros(queues),
            flow=np.zeros((queues, BINS), np.float32),
        )
        self._outlook = Outlook(np.zeros((queues, BINS), np.float32), np.ones((queues, BINS), np.float32))
        self._flows = Flows(np.zeros((queues, BINS, PLANS), np.float32), np.zeros((queues, PLANS, BINS), np.float32))
        self.plans = Plans(
            cost=np.zeros((signals, PLANS)),
            length=np.ones((signals, PLANS), np.int32),
            stage=np.zeros((signals, PLANS, SEGMENTS), np.int32),
            until=np.zeros((signals, PLANS, SEGMENTS)),
        )
        self._fill = np.zeros(len(self._structure.feed_source))
        self._junction = new_junction(rows, stages)
        self._scratch = Scratch(new_nodes(NODES, rows), np.zeros((3, LONGEST + 1)), np.zeros(stages))
        self._work = Workspace(np.zeros((3, BINS), np.float32), np.zeros((4, PLANS), np.float32))
        self.next_stage = np.zeros(signals, np.int32)
        self.change_in = np.zeros(signals)
        """By signal, the stage that the chosen plan turns to next, and in how many seconds."""

    def problem(self, observation: Observation) -> PairwiseProblem:
        table, roads, structure, tuning = self._layout.table, self._layout.approaches, self._structure, self._tuning
        readings, status, now = observation.readings, observation.status, float(observation.time)
        self.learner.learn(now, readings.vehicles, readings.passages, status)
        known, arrivals, outlook, plans = self.learner.knowledge, self._arrivals, self._outlook, self.plans
        arriving.gather_seen(roads, structure, known, tuning, readings.vehicles, arrivals)
        arriving.measure_fill(structure, arrivals, self._fill)
        _plan_signals(
            table, roads, structure, known, tuning, status, readings.pedestrians, arrivals, outlook, self._fill,
            self._junction, self._scratch, self._work, plans, self._flows, self._switch_cost, now,
        )  # fmt: skip
        edges = structure.edges if tuning.pairs > 0 and tuning.platoons > 0 else structure.edges[:0]
        tables = np.zeros((len(edges), PLANS, PLANS))
        if len(edges):
            _couple_signals(roads, structure, known, tuning, arrivals, outlook, plans, self._flows, self._work, tables)
        return PairwiseProblem(plans.cost.copy(), edges, tables)

    def warm_start(self) -> Ints:
        """For each signal, the plan that is most like the one chosen a second ago."""
        plans = self.plans
        unlike = np.abs(plans.until[:, :, 0] - self.change_in[:, None] + 1)
        unlike += 10 * (plans.stage[:, :, 1] != self.next_stage[:, None])
        just_changed = (self.change_in == 0)[:, None]
        return np.where(np.isfinite(plans.cost), np.where(just_changed, plans.cost, unlike), np.inf).argmin(axis=1)

    def adopt(self, choice: Ints) -> Requests:
        chosen, plans = (np.arange(len(choice)), choice), self.plans
        coupling.adopt(self._layout.approaches, self._flows, choice.astype(np.int32), self._outlook)
        changes = plans.length[chosen] > 1
        stages = plans.stage[chosen]
        self.change_in = np.where(changes, plans.until[chosen][:, 0], np.inf)
        self.next_stage = np.where(changes, stages[:, 1], stages[:, 0])
        return np.where(self.change_in == 0, self.next_stage, stages[:, 0])


@kernel
def _plan_signals(
    table: SignalTable,
    roads: Approaches,
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    status: Status,
    pedestrians: Floats,
    arrivals: Arrivals,
    outlook: Outlook,
    fill: Floats,
    junction: Junction,
    scratch: Scratch,
    work: Workspace,
    plans: Plans,
    flows: Flows,
    switch_cost: Floats,
    now: float,
) -> None:
    for signal in range(len(table.stages)):
        for queue in range(roads.first_queue[signal], roads.first_queue[signal + 1]):
            arriving.add_expected(roads, structure, known, tuning, outlook, arrivals, queue)
            for n in range(arrivals.count[queue]):
                arrivals.jobs[queue, n, GATE] = 0.0
            if tuning.platoons > 0:
                arriving.limit_by_room(structure, known, tuning, outlook, arrivals, queue, fill)
        describe(table, roads, structure, known, tuning, status, pedestrians, arrivals, junction, signal, now)
        search(junction, tuning, status, scratch, plans, signal, table.ordered[signal], switch_cost[signal])
        coupling.lay_out(junction, roads, tuning, arrivals, plans, flows, work, signal)


@kernel
def _couple_signals(
    roads: Approaches,
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    arrivals: Arrivals,
    outlook: Outlook,
    plans: Plans,
    flows: Flows,
    work: Workspace,
    tables: Floats,
) -> None:
    for signal in range(len(plans.cost)):
        coupling.pair_costs(roads, structure, known, tuning, arrivals, outlook, plans, flows, work, tables, signal)
