"""The `greenspin` controller: each second, one plan for every signal, chosen together by simulated bifurcation."""

from collections.abc import Mapping

import numpy as np

from greenspin.arrays import Floats, Ints
from greenspin.cabinet.coordinator import coordinated_phases
from greenspin.cabinet.rounds import mask_of
from greenspin.control.network_layer import NetworkLayer
from greenspin.cabinet.status import FALL_BACK
from greenspin.control.decision import Boundary, Decision
from greenspin.control.interface import Settings
from greenspin.control.predictive.model import PredictiveModel
from greenspin.control.predictive.tuning import tuning_of
from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.optimise.solvers import solve, warm_up
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Observation


class PredictiveController:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        tuning = self._tuning = tuning_of(settings)
        eta = np.array([settings.policy.at(signal.id).get("eta", tuning.switch) for signal in layout.signals], float)
        self.model = PredictiveModel(layout, tuning, eta, settings.threads)
        if settings.inflow:
            self.model.learner.expect(_queue_flows(layout, settings.inflow))
        self.last: tuple[PairwiseProblem, Ints] | None = None
        """The latest problem and its warm start."""
        self._settings = settings
        self.layer = None
        if layout.street and tuning.band:
            self.layer = NetworkLayer(layout, self.model.topology, settings, tuning)
        warm_up(settings.policy.solver)  # Or it would compile in the first second that needs it.
        self._queue_signal = layout.approaches.queue_signal
        self._queues = np.diff(layout.approaches.first_queue)

    def decide(self, observation: Observation) -> Decision:
        if self.layer and self.layer.step(observation, self.model.learner.knowledge):
            self._set_bands(self.layer)
        problem, start = self.last = self.model.problem(observation), self.model.warm_start()
        settings = self._settings
        seed = (settings.seed * 1_000_003 + int(observation.time)) % 2**62
        solution = solve(problem, settings.policy.solver, seed=seed, threads=settings.threads, start=start)
        requests = self.model.adopt(solution.state)
        if (blind := observation.readings.blind).any():
            requests[2 * np.bincount(self._queue_signal, blind, len(requests)) > self._queues] = FALL_BACK
        return Decision(requests, self.model.next_stage.copy(), self.model.change_in.copy())

    def _set_bands(self, layer: NetworkLayer) -> None:
        """A quarter of a cycle out of step loses all that coordination gains."""
        system, gains, *_ = layer.revision or ()
        for band, plan, pattern, gain in zip(self.model.bands, layer.plans, system.patterns, gains, strict=True):
            main = [max(plan.phases, key=plan.green).number] if plan.staged else coordinated_phases(plan)
            band["price"], band["cycle"] = self._tuning.band * gain + self._tuning.x1, pattern.cycle
            band["coordinated"] = mask_of(plan, main)
            band["force_off"][: len(plan.phases)] = [pattern.offset + span.yellow for span in plan.spans(pattern)]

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
