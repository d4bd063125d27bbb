"""The network layer: every cycle or so, new patterns for the whole network from the flows that were measured."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

import numpy as np

from greenspin.arrays import Flags, Floats, owners
from greenspin.cabinet.status import FALL_BACK
from greenspin.control.decision import Decision
from greenspin.control.interface import Settings
from greenspin.control.predictive.learning import Knowledge, Learner
from greenspin.control.predictive.topology import Topology, build_topology
from greenspin.control.predictive.weights import tuning_of
from greenspin.coordination.constraints import Constraints, constraints_of
from greenspin.coordination.model import Model, SystemPattern
from greenspin.coordination.optimiser import Bounds, Optimiser
from greenspin.coordination.revision import Revision, Work, revise
from greenspin.coordination.streams import Streams
from greenspin.coordination.traffic import Journeys, Segment, Traffic
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Observation, Readings
from greenspin.timing.links import Links
from greenspin.timing.plan import Pattern

_FIRST, _EVERY = 360.0, 120.0  # seconds before the first revision, and between two
_FILLING = 100.0  # seconds at the start that are not counted, since a simulated network begins empty
_SMOOTHING = 200.0  # s
_SPREAD_OVER = 60  # seconds
_PIECES_A_SIGNAL, _LEAST_PIECES = 10, 30
_SHORTEST_CYCLE = 40
_TRANSITION = 0.02  # vehicles held up by moving a pattern a second, for each one a second that passes
_LEAST_FLOW = 0.003  # vehicles a second
_UNSEEN = "an approach has no working detector"
_DEMAND_LASTS = 900.0  # s


class NetworkLayer:
    """Call `step` once a second. `revision` is the latest, and None until enough has been counted.

    By signal, `patterns` holds what it should run, or None for its own.
    """

    def __init__(self, layout: Layout, topology: Topology, settings: Settings) -> None:
        self._layout, self._topology, self._policy = layout, topology, settings.policy
        network = replace(layout.network, signals=layout.signals)
        self.plans = [replace(layout.network.plans[signal.id], coordinated=True) for signal in layout.signals]
        self._constraints = [self._allowed(Links(network, signal), n) for n, signal in enumerate(layout.signals)]
        self._traffic = Traffic(network, Journeys({}, _DEMAND_LASTS))
        way_of = {way.movement: (n, m) for n, turn in enumerate(self._traffic.turns) for m, way in enumerate(turn.ways)}
        self._ways = [way_of[network.movements[movement]] for movement in layout.approaches.turn_movement]
        straight = [network.movements[movement].turn == "s" for movement in layout.approaches.turn_movement]
        for_cars = [network.lanes[lane].cars for lane in layout.approaches.queue_lane]
        self._through = (np.bincount(layout.approaches.turn_queue, straight) > 0) & for_cars
        self._bounds = Bounds(_SHORTEST_CYCLE, max(_SHORTEST_CYCLE, int(layout.table.max_wait.min()) // 2 * 2))
        self._pieces = max(_LEAST_PIECES, math.ceil(_PIECES_A_SIGNAL * len(layout.signals) / _SPREAD_OVER))
        self._waiting, self._people = np.zeros((2, len(layout.table.home)))
        self._counts = np.zeros((2, len(layout.approaches.queue_lane) + 1))
        self._began: float | None = None
        self._due = math.inf
        self._work: Iterator[int] = iter(())
        self.revision: Revision | None = None
        self.patterns: list[Pattern | None] = [None] * len(self.plans)

    def _allowed(self, links: Links, signal: int) -> Constraints:
        allowed = constraints_of(links, self.plans[signal])
        swaps = self._policy.at(links.signal.id).get("swap_lefts")
        # Splits are to hold with every phase at its longest, since nothing simulates them before they run.
        plan, orders = replace(allowed.plan, actuated=False), allowed.orders[: None if swaps else 1]
        return replace(allowed, plan=plan, orders=orders)

    def step(self, observation: Observation, known: Knowledge) -> bool:
        """Do a second's work, and say whether it finished a revision."""
        now, waiting, before = observation.time, observation.readings.pedestrians, self.revision
        self._people += np.maximum(waiting - self._waiting, 0)
        self._waiting = waiting.copy()
        if self._began is None:
            self._began, self._due = now, now + _FIRST
        if now >= self._began + _FILLING:
            self._count(observation.readings)
        if now >= self._due:
            self._due, self._work = math.inf, self._revising(now, now - self._began, known, observation.readings.blind)
        for done in accumulate(self._work):
            if done >= self._pieces:
                break
        return self.revision is not before

    def _count(self, readings: Readings) -> None:
        """Smooth each queue's vehicles, and the seconds themselves, twice: once would leave the cycle's ripple."""
        passed = np.bincount(readings.passages.queue, minlength=self._counts.shape[1]) / readings.coverage
        passed[-1] = 1
        once, twice = self._counts
        once += (passed - once) / _SMOOTHING
        twice += (once - twice) / _SMOOTHING

    def _revising(self, now: float, counted: float, known: Knowledge, blind: Flags) -> Work[None]:
        first, policy = self._layout.table.first_link, self._policy
        rates = zip(owners(first).tolist(), (self._people / counted).tolist(), strict=True)
        people = {(signal, link - first[signal]): rate for link, (signal, rate) in enumerate(rates) if rate}
        today = SystemPattern(tuple(plan.running for plan in self.plans), (0,) * len(self.plans))
        running = self.revision.system if self.revision else today
        try:
            self._measure(known)
            yield self._pieces
            unseen = self._misses_an_approach(blind)
            allowed = [replace(own, lock=_UNSEEN) if unseen[n] else own for n, own in enumerate(self._constraints)]
            model = Model(Streams(self._traffic, self.plans), allowed, people)
            optimiser = Optimiser(model, self._bounds, device=policy.device)
            yield self._pieces
            revision = yield from revise(
                optimiser, running, now, _TRANSITION, policy.solver, together=policy.coordination
            )
            self._adopt(revision, model)
        finally:  # One that fails must not be the last.
            self._due = now + _EVERY

    def _misses_an_approach(self, blind: Flags) -> Flags:
        """Whether each signal has one whose through traffic no detector sees. New splits could starve it."""
        road, signal = self._topology.queue_road, self._layout.approaches.queue_signal
        seen = np.bincount(road, self._through & ~blind)[road] > 0
        return np.bincount(signal, self._through & ~seen, len(self.plans)) > 0

    def _adopt(self, revision: Revision, model: Model) -> None:
        self.revision, running = revision, revision.system.patterns
        self.patterns = [
            plan.under(running[n]).pattern if revision.system.periods[n] and not model.constraints[n].lock else None
            for n, plan in enumerate(self.plans)
        ]

    def _measure(self, known: Knowledge) -> None:
        """Restate the flows at stop lines, and between them, as the turns and segments of the flow model."""
        roads, topology, turns = self._layout.approaches, self._topology, self._traffic.turns
        served = np.maximum(self._counts[1, :-1] / self._counts[1, -1], _LEAST_FLOW)
        flows: Floats = (served + known.demand - known.flow)[roads.turn_queue] * known.turn_share
        for own in turns:
            own.choices.clear()
            own.arrivals = list(np.arange(30.0, _DEMAND_LASTS, 60.0))
        for (turn, way), flow in zip(self._ways, flows.tolist(), strict=True):
            turns[turn].choices[way,] += flow
        sums: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(3))
        carried = served[roads.turn_queue[topology.path_turn]] * known.path_share
        for path in np.flatnonzero(carried > 0.002):
            feed = topology.path_feed[path]
            target, per_vehicle = topology.feed_target[feed], (1, topology.feed_length[feed], topology.feed_time[feed])
            for onward in range(roads.first_turn[target], roads.first_turn[target + 1]):
                pair = self._ways[topology.path_turn[path]][0], self._ways[onward][0]
                sums[pair] += np.multiply(per_vehicle, carried[path] * known.turn_share[onward])
        self._traffic.segments = {pair: Segment(own[0], *own[1:] / own[0]) for pair, own in sums.items()}


class PatternController:
    """The network layer alone. Cabinets run its patterns from their own detectors."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        topology = build_topology(layout)
        self._learner = Learner(layout, topology, tuning_of(settings))
        self.layer = NetworkLayer(layout, topology, settings)
        self._decision = Decision.without_plan(np.full(len(layout.signals), FALL_BACK, np.int32))

    @property
    def patterns(self) -> list[Pattern | None]:
        return self.layer.patterns

    def decide(self, observation: Observation) -> Decision:
        self._learner.learn(observation)
        self.layer.step(observation, self._learner.knowledge)
        return self._decision
