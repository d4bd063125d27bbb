"""The paper's energy for signals of any shape: any number of approaches, and the stages that a signal really has."""

import numpy as np
from scipy import sparse

from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.paper.balance.signal_roads import SignalRoads
from greenspin.paper.balance.variance import Variances, expand
from greenspin.sensing.layout import Layout
from greenspin.timing.lights import PERMITTED, PROTECTED


class MovementModel:
    """A green movement takes all of its vehicles from its approach to the next one on their way.

    H_q is the variance of vehicles by the lane over each signal's approaches. Stages have no bits, so H_d charges η
    for each approach whose green movements change.

    signal, lanes: by approach, sorted by signal. source, target: each movement's approaches, -1 where it leaves.
    green: [movement, stage]. stages: how many each signal has.
    """

    def __init__(
        self,
        signal: np.ndarray,
        lanes: np.ndarray,
        source: np.ndarray,
        target: np.ndarray,
        green: np.ndarray,
        stages: np.ndarray,
    ) -> None:
        self.signal, self.lanes, self.source, self.target, self.green = signal, lanes, source, target, green
        signals, width = len(stages), green.shape[1]
        self._missing = np.arange(width) >= stages[:, None]
        differs = np.zeros((len(signal), width, width), bool)
        np.logical_or.at(differs, source, green[:, :, None] != green[:, None, :])
        self.changes = np.zeros((signals, width, width))
        np.add.at(self.changes, signal, differs)
        # One effect for each approach and each signal that acts on it.
        inside = np.flatnonzero(target >= 0)
        movement, approach = np.r_[np.arange(len(source)), inside], np.r_[source, target[inside]]
        keys, row = np.unique(approach.astype(np.int64) * signals + signal[source[movement]], return_inverse=True)
        self._value, self._site = (column.astype(np.int32) for column in np.divmod(keys, signals))
        sign = np.r_[-np.ones(len(source)), np.ones(len(inside))]
        self._gather = sparse.csr_array((sign / lanes[approach], (row, movement)), shape=(len(keys), len(source)))
        self._starts = [np.searchsorted(each, np.arange(signals + 1)) for each in (signal, signal[self._value])]

    @classmethod
    def of(cls, layout: Layout) -> "MovementModel":
        """An approach is a road that ends at a stop line; the movements are the layout's turns, in their order."""
        network, roads, streets = layout.network, layout.approaches, SignalRoads(layout.network)
        ends = [
            (int(signal), network.lanes[lane].road)
            for signal, lane in zip(roads.queue_signal, roads.queue_lane, strict=True)
        ]
        approaches, of_queue = np.unique(np.array(ends, int).reshape(-1, 2), axis=0, return_inverse=True)
        place = {road: index for index, road in enumerate(approaches[:, 1].tolist())}
        target = [place.get(streets.onward(network.lanes[lane].road), -1) for lane in roads.turn_exit]
        return cls(
            approaches[:, 0],
            np.bincount(of_queue.ravel(), minlength=len(approaches)),
            of_queue.ravel()[roads.turn_queue],
            np.array(target, int),
            np.isin(layout.table.letters[roads.turn_link], (PROTECTED, PERMITTED)),
            layout.table.stages,
        )

    def waiting(self, vehicles: np.ndarray) -> np.ndarray:
        """q: the vehicles of each movement, summed by approach."""
        return np.bincount(self.source, vehicles, len(self.signal))

    def variance(self, q: np.ndarray) -> float:
        """H_q."""
        weight, by_lane = 1 / np.bincount(self.signal)[self.signal], q / self.lanes
        return float((weight * (by_lane - np.bincount(self.signal, weight * by_lane)[self.signal]) ** 2).sum())

    def to_pairwise(
        self, vehicles: np.ndarray, previous: np.ndarray, eta: float | np.ndarray, barred: np.ndarray | bool = False
    ) -> PairwiseProblem:
        """H_q + H_d over the stages, for the vehicles that want each movement.

        η may be by signal, and `barred` [signal, stage] rules stages out.
        """
        effect = self._gather @ (self.green * vehicles[:, None].astype(float))
        terms = Variances(
            self._starts[0], self.waiting(vehicles) / self.lanes, self._starts[1], self._value, self._site, effect
        )
        switching = np.reshape(eta, (-1, 1)) * self.changes[np.arange(len(previous)), previous]
        return expand(terms, np.where(self._missing | barred, np.inf, switching))
