"""The `greenspin` controller: each second, one plan for every signal, chosen together by simulated bifurcation."""

from collections.abc import Mapping

import numpy as np

from greenspin.arrays import Floats, Ints
from greenspin.control.decision import Boundary, Decision
from greenspin.control.gap_outs import GapOuts
from greenspin.control.interface import Settings
from greenspin.control.predictive.model import PredictiveModel
from greenspin.control.predictive.weights import tuning_of
from greenspin.control.predictive.workspace import LOOKS_AHEAD
from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.optimise.solvers import solve, warm_up
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Observation


class PredictiveController:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        tuning = tuning_of(settings)
        eta = np.array([settings.policy.at(signal.id).get("eta", tuning.switch) for signal in layout.signals], float)
        self.model = PredictiveModel(layout, tuning, eta, settings.threads)
        if settings.inflow:
            self.model.learner.expect(_queue_flows(layout, settings.inflow))
        self.last: tuple[PairwiseProblem, Ints] | None = None
        """The latest problem and its warm start."""
        self._gap_outs = GapOuts(layout, self.model.topology, settings) if layout.street else None
        self._settings = settings
        warm_up(settings.policy.solver, settings.policy.device)  # Or it would compile in the first second.
        self._queue_signal = layout.approaches.queue_signal
        self._queues = np.diff(layout.approaches.first_queue)

    def decide(self, observation: Observation) -> Decision:
        holds = self._gap_outs.holds(observation, self.model.learner.knowledge) if self._gap_outs else None
        problem, start = self.last = self.model.problem(observation, holds), self.model.warm_start()
        settings = self._settings
        seed = (settings.seed * 1_000_003 + int(observation.time)) % 2**62
        solver, device = settings.policy.solver, settings.policy.device
        solution = solve(problem, solver, seed=seed, threads=settings.threads, start=start, device=device)
        blind = np.bincount(self._queue_signal, observation.readings.blind, len(self._queues))
        requests = self.model.adopt(solution.state, 2 * blind > self._queues)
        change_in = self.model.change_in.copy()
        if holds is not None:  # A gap may come at any moment, so no late walk can count on a longer green.
            np.minimum(change_in, 1.0, out=change_in, where=holds != LOOKS_AHEAD)
        return Decision(requests, self.model.next_stage.copy(), change_in)

    def plans_of(self, queues: Ints) -> Boundary:
        return np.stack([self.model.outlook.release[queues], self.model.outlook.capacity[queues]])

    def assume(self, queues: Ints, plans: Boundary) -> None:
        self.model.outlook.release[queues], self.model.outlook.capacity[queues] = plans


def _queue_flows(layout: Layout, inflow: Mapping[str, float]) -> Floats:
    """Flows on roads as flows at the stop lines that they lead to; NaN where there is none."""
    roads, network = layout.approaches, layout.network
    flows = np.zeros(len(roads.queue_lane))
    for name, rate in inflow.items():
        if name in network.road_index:
            lanes = [lane for lane in network.roads[network.road_index[name]].lanes if network.lanes[lane].vehicles]
            here = np.zeros_like(flows)
            for lane in lanes:
                targets = slice(*roads.first_target[lane : lane + 2])
                here[roads.target_queue[targets]] += roads.target_guess[targets] * rate / len(lanes)
            flows = np.maximum(flows, here)  # Roads in a row carry the same vehicles.
    return np.where(flows > 0, flows, np.nan)
