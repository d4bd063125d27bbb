"""A large signal that has only stop-line zones ends each green at a gap, or at a limit that the network layer sets.

Such a zone sees neither traffic coming nor the length of a queue, and to look ahead from it starves the turn phases.
But it does see when a queue has left.
"""

import numpy as np

from greenspin.arrays import Flags, Ints, Longs
from greenspin.cabinet.rounds import PHASES
from greenspin.control.interface import Settings
from greenspin.control.network_layer import NetworkLayer
from greenspin.control.predictive.learning import Knowledge
from greenspin.control.predictive.topology import Topology
from greenspin.control.predictive.workspace import LOOKS_AHEAD
from greenspin.sensing.layout import Layout
from greenspin.sensing.loop_zones import PRESENCE_LENGTH
from greenspin.sensing.observation import Observation, Readings

_LARGE = 6  # phases
_HEADROOM = 5.0  # seconds that a green may run over its split, since most gap out before that
_BITS = 1 << np.arange(PHASES)


class Bands:
    """`longest` holds the limit on each green, as [signal, phase]."""

    def __init__(self, layout: Layout, topology: Topology, settings: Settings) -> None:
        self._layout, self._topology, self._settings = layout, topology, settings
        self._signal, self._phase = layout.approaches.queue_signal, _extended_phases(layout)
        self._large = layout.table.rings["phase_count"] >= _LARGE
        self._began, self.longest = np.zeros((2, len(layout.signals), PHASES))
        self._done = np.zeros(self.longest.shape, bool)
        self._layer: NetworkLayer | None = None  # Built when a signal first needs it.

    def holds(self, observation: Observation, known: Knowledge) -> Longs | None:
        """Call once a second. By signal, a mask of the phases that must stay green, or `LOOKS_AHEAD`."""
        now, readings, status = observation.time, observation.readings, observation.status
        if readings.sight is None:
            return None
        by_gaps = self._large & (np.bincount(self._signal, readings.sight > PRESENCE_LENGTH, len(self._large)) == 0)
        if not (self._layer or by_gaps.any()):
            return None
        self._follow_network_layer(observation, known)
        running = self._layout.table.rings["phases"][np.arange(len(by_gaps)), status.stage, None] & _BITS > 0
        begins = now + np.maximum(status.phasing["begins"], 0.0)[:, None]
        self._began = np.where(running, np.minimum(self._began, begins), np.inf)
        held = running & ~self._done & self._in_use(readings) & (now < self._began + self.longest)
        # One gap counts, or the rings would seldom find theirs in the same second.
        self._done = running & ~held & (status.phasing["ends"] <= 0)
        return np.where(by_gaps, held @ _BITS, LOOKS_AHEAD)

    def _follow_network_layer(self, observation: Observation, known: Knowledge) -> None:
        """Until it has made patterns, the plans' own splits set the limits."""
        first = self._layer is None
        layer = self._layer = self._layer or NetworkLayer(self._layout, self._topology, self._settings)
        if layer.step(observation, known) or first:
            for longest, plan, pattern in zip(self.longest, layer.plans, layer.patterns, strict=True):
                splits = zip((pattern or plan.pattern).splits, plan.phases, strict=True)
                longest[: len(plan.phases)] = [split - phase.clearance + _HEADROOM for split, phase in splits]

    def _in_use(self, readings: Readings) -> Flags:
        """The phases that have a vehicle at the line, and those whose lanes no detector sees."""
        occupied = np.isin(self._layout.approaches.queue_lane, readings.vehicles.lane) & ~readings.blind
        in_use = np.zeros(self.longest.shape, bool)
        for queues, value in ((readings.blind, True), (~readings.blind, False), (occupied, True)):
            chosen = queues & (self._phase >= 0)
            in_use[self._signal[chosen], self._phase[chosen]] = value
        return in_use


def _extended_phases(layout: Layout) -> Ints:
    """The phase that each queue's likeliest turn calls or, for a left turn, the one that protects it; -1 for none."""
    roads, table = layout.approaches, layout.table
    likeliest = np.lexsort((roads.turn_guess, roads.turn_queue))[roads.first_turn[1:] - 1]
    link = roads.turn_link[likeliest]
    left = np.array([layout.network.movements[n].turn in "lL" for n in roads.turn_movement[likeliest]], bool)
    protector = np.frexp(table.protectors[link])[1] - 1
    return np.where(left & (protector >= 0), protector, table.caller[link])
