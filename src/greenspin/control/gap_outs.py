"""A large signal that has only stop-line zones ends each green at a gap, or at a limit that the network layer sets.

Such a zone sees neither traffic coming nor the length of a queue, and to look ahead from it starves the turn phases.
But it does see when a queue has left.
"""

from collections.abc import Sequence

import numpy as np

from greenspin.arrays import Flags, Floats, Ints, Longs
from greenspin.cabinet.rounds import PHASES
from greenspin.control.interface import Settings
from greenspin.control.network_layer import NetworkLayer
from greenspin.control.predictive.learning import Knowledge
from greenspin.control.predictive.topology import Topology
from greenspin.control.predictive.workspace import LOOKS_AHEAD
from greenspin.sensing.layout import Layout
from greenspin.sensing.loop_zones import PRESENCE_LENGTH
from greenspin.sensing.observation import Observation, Readings
from greenspin.timing.plan import Pattern

_LARGE = 6  # phases
_HEADROOM = 5.0  # seconds that a green may run over its split, since most gap out before that
_BITS = 1 << np.arange(PHASES)


class GapOuts:
    """Its arrays are [signal, phase]."""

    def __init__(self, layout: Layout, topology: Topology, settings: Settings) -> None:
        self._layout, self._topology, self._settings = layout, topology, settings
        self._signal, (self._phase, self._through) = layout.approaches.queue_signal, _extended_phases(layout)
        self._large = layout.table.rings["phase_count"] >= _LARGE
        self._longest = self._keyed = self._limits([None] * len(layout.signals))
        self._began, self._done = np.zeros(self._keyed.shape), np.zeros(self._keyed.shape, bool)
        self._layer: NetworkLayer | None = None  # Built when a signal first needs it.

    def holds(self, observation: Observation, known: Knowledge) -> Longs | None:
        """Call once a second. By signal, a mask of the phases that must stay green, or `LOOKS_AHEAD`."""
        now, readings, status = observation.time, observation.readings, observation.status
        if readings.sight is None:
            return None
        by_gaps = self._large & (np.bincount(self._signal, readings.sight > PRESENCE_LENGTH, len(self._large)) == 0)
        if not (self._layer or by_gaps.any()):
            return None
        self._layer = self._layer or NetworkLayer(self._layout, self._topology, self._settings)
        if self._layer.step(observation, known):
            self._longest = self._limits(self._layer.patterns)
        running = self._layout.table.rings["phases"][np.arange(len(by_gaps)), status.stage, None] & _BITS > 0
        begins = now + np.maximum(status.phasing["begins"], 0.0)[:, None]
        self._began = np.where(running, np.minimum(self._began, begins), np.inf)
        occupied = np.isin(self._layout.approaches.queue_lane, readings.vehicles.lane) & ~readings.blind
        limit = np.where(self._unseen(readings), self._keyed, self._longest * self._has(occupied))
        held = running & ~self._done & (limit > 0) & (now < self._began + limit)
        # One gap counts, or the rings would seldom find theirs in the same second.
        self._done = running & ~held & (status.phasing["ends"] <= 0)
        return np.where(by_gaps, held @ _BITS, LOOKS_AHEAD)

    def _limits(self, patterns: Sequence[Pattern | None]) -> Floats:
        limits = np.zeros((len(patterns), PHASES))
        for own, signal, pattern in zip(limits, self._layout.signals, patterns, strict=True):
            plan = self._layout.network.plans[signal.id]
            splits = zip((pattern or plan.pattern).splits, plan.phases, strict=True)
            own[: len(plan.phases)] = [split - phase.clearance + _HEADROOM for split, phase in splits]
        return limits

    def _has(self, queues: Flags) -> Flags:
        """The phases that any of these queues extends."""
        found, chosen = np.zeros(self._keyed.shape, bool), queues & (self._phase >= 0)
        found[self._signal[chosen], self._phase[chosen]] = True
        return found

    def _unseen(self, readings: Readings) -> Flags:
        """The phases with no detector, and those on recall whose through lanes have fallen silent."""
        silent = readings.blind if readings.doubtful is None else readings.doubtful
        expected = (self._layout.table.rings["recalled"][:, None] & _BITS > 0) & self._has(self._through)
        return self._has(readings.blind) & ~self._has(~readings.blind) | expected & ~self._has(self._through & ~silent)


def _extended_phases(layout: Layout) -> tuple[Ints, Flags]:
    """By queue: the phase that its likeliest turn extends, or -1, and whether that turn goes straight on.

    A left turn extends the phase that protects it, and any other the one that it calls.
    """
    roads, table = layout.approaches, layout.table
    likeliest = np.lexsort((roads.turn_guess, roads.turn_queue))[roads.first_turn[1:] - 1]
    link, turn = roads.turn_link[likeliest], [layout.network.movements[n].turn for n in roads.turn_movement[likeliest]]
    protector = np.frexp(table.protectors[link])[1] - 1  # The mask's highest bit.
    return np.where(np.isin(turn, ("l", "L")) & (protector >= 0), protector, table.caller[link]), np.isin(turn, "s")
