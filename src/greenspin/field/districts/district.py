"""One district's controller. It plans its own signals together with a halo of their neighbours.

The halo's plans are only a guess at what the neighbours will do, and are thrown away. Before each decision they are
replaced by what the neighbours really chose a second ago.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Floats, Ints
from greenspin.cabinet.status import Requests
from greenspin.control.interface import Settings, build_controller
from greenspin.control.supervisor import layout_under
from greenspin.field.warm_up import warm_up
from greenspin.io.settings.policy import SignalPolicy
from greenspin.network.model import Network
from greenspin.sensing.observation import Observation

Boundary = NDArray[np.float32]
"""[2, queue, slice of time]: what each queue plans to release, and the capacity that it plans to have."""


@dataclass(frozen=True)
class Charter:
    """All that a process needs, besides the network, to become a district. Queues go by the district's numbers."""

    number: int
    signals: frozenset[str]
    settings: Settings
    halo_queues: Ints
    shared_queues: Ints  # its own that lie in another's halo


class Question(NamedTuple):
    observation: Observation
    halo: Boundary | None
    seed: int
    afresh: bool  # forget all that was learnt


class Answer(NamedTuple):
    requests: Requests
    next_stage: Ints
    change_in: Floats
    shared: Boundary


class District:
    def __init__(self, network: Network, charter: Charter) -> None:
        policy = charter.settings.policy
        outside = SignalPolicy(leave_alone=True)
        others = {signal.id: outside for signal in network.signals if signal.id not in charter.signals}
        self._layout = layout_under(network, policy.model_copy(update={"signals": policy.signals | others}))
        self._charter = charter
        warm_up(self._layout, "greenspin", charter.settings)
        self._begin(charter.settings.seed)

    def _begin(self, seed: int) -> None:
        self._seed, self._used = seed, False
        self.controller = build_controller("greenspin", self._layout, replace(self._charter.settings, seed=seed))

    def ready(self) -> None:
        """Returns once the district has been built."""

    def decide(self, question: Question) -> Answer:
        if question.seed != self._seed or (question.afresh and self._used):
            self._begin(question.seed)
        self._used = True
        model, charter = self.controller.model, self._charter  # type: ignore[attr-defined]
        outlook = (model.outlook.release, model.outlook.capacity)
        if question.halo is not None:
            for plans, chosen in zip(outlook, question.halo, strict=True):
                plans[charter.halo_queues] = chosen
        requests = self.controller.decide(self._fitted(question.observation))
        shared = np.stack([plans[charter.shared_queues] for plans in outlook])
        return Answer(requests, model.next_stage, model.change_in, shared)

    def _fitted(self, observation: Observation) -> Observation:
        """A copy, since Ray hands over read-only arrays, for which every kernel would be compiled again."""
        own, widest = deepcopy(observation), self._layout.table.duration.shape[1]
        return replace(own, status=own.status._replace(free_in=np.ascontiguousarray(own.status.free_in[:, :widest])))
