"""One district's controller. It plans its own signals together with a halo of their neighbours.

The halo's plans are only a guess at what the neighbours will do, and are thrown away. Before each decision they are
replaced by what the neighbours really chose a second ago.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from greenspin.arrays import Ints
from greenspin.control.decision import Boundary, Decision
from greenspin.control.interface import Settings, build_divisible
from greenspin.control.supervisor import layout_under
from greenspin.field.warm_up import warm_up
from greenspin.io.settings.policy import SignalPolicy
from greenspin.sensing.observation import Observation
from greenspin.timing.plan import TimedNetwork


@dataclass(frozen=True)
class DistrictSpec:
    """All that a process needs, besides the network, to become a district. Queues go by the district's numbers."""

    number: int
    signals: frozenset[str]
    controller: str
    settings: Settings
    halo_queues: Ints
    shared_queues: Ints  # its own that lie in another's halo


class Question(NamedTuple):
    observation: Observation
    halo: Boundary | None
    seed: int
    afresh: bool  # forget all that was learnt


class Answer(NamedTuple):
    decision: Decision
    shared: Boundary


class District:
    def __init__(self, network: TimedNetwork, spec: DistrictSpec) -> None:
        policy = spec.settings.policy
        outside = SignalPolicy(leave_alone=True)
        others = {signal.id: outside for signal in network.signals if signal.id not in spec.signals}
        self._layout = layout_under(network, policy.model_copy(update={"signals": policy.signals | others}))
        self._spec = spec
        warm_up(self._layout, spec.controller, spec.settings)
        self._begin(spec.settings.seed)

    def _begin(self, seed: int) -> None:
        self._seed, self._used = seed, False
        self.controller = build_divisible(self._spec.controller, self._layout, replace(self._spec.settings, seed=seed))

    def ready(self) -> None:
        """Returns once the district has been built."""

    def decide(self, question: Question) -> Answer:
        if question.seed != self._seed or (question.afresh and self._used):
            self._begin(question.seed)
        self._used = True
        if question.halo is not None:
            self.controller.assume(self._spec.halo_queues, question.halo)
        decision = self.controller.decide(self._fitted(question.observation))
        return Answer(decision, self.controller.plans_of(self._spec.shared_queues))

    def _fitted(self, observation: Observation) -> Observation:
        """A copy, since Ray hands over read-only arrays, for which every kernel would be compiled again."""
        own, widest = deepcopy(observation), self._layout.table.duration.shape[1]
        return replace(own, status=own.status._replace(free_in=np.ascontiguousarray(own.status.free_in[:, :widest])))
