"""Which road is which leg of which junction, and what happens at the edge of the network."""

from dataclasses import dataclass, replace

import numpy as np

from greenspin.paper.balance.encoding import name_legs
from greenspin.paper.balance.model import NO_ROAD, OUTSIDE


@dataclass(frozen=True)
class FourLegNetwork:
    """Junctions of up to four legs. Roads are numbered by the caller, and -1 is none. Arrays are [junction, leg]."""

    positions: np.ndarray  # [junction, 2], in metres
    incoming: np.ndarray
    outgoing: np.ndarray
    lanes: np.ndarray  # of the incoming road
    reaches: np.ndarray  # 4 * junction + leg of the approach that the outgoing road leads to, or -1
    virtual: np.ndarray  # where `reaches` was made up by `joined`

    @classmethod
    def by_quadrant(
        cls,
        positions: np.ndarray,
        bearings: np.ndarray,
        incoming: np.ndarray,
        outgoing: np.ndarray,
        onward: np.ndarray,
        lanes: np.ndarray,
    ) -> "FourLegNetwork":
        """Sort each junction's legs, given in any order, into east, north, west and south.

        `onward` and `lanes` are by road: the incoming road that it turns into (or -1), and its width. Negate the
        bearings for left-hand traffic: in the mirror image the turn across the oncoming traffic is a left turn.
        """
        legs = name_legs(bearings)
        junction, column = np.nonzero(legs >= 0)
        roads = np.full((2, *legs.shape), -1)
        roads[:, junction, legs[junction, column]] = incoming[junction, column], outgoing[junction, column]
        incoming, outgoing = roads
        # Each table by road gets a last entry for the road -1.
        slot = np.full(len(onward) + 1, -1)
        slot[incoming[incoming >= 0]] = np.flatnonzero(incoming >= 0)
        reaches = slot[np.append(onward, -1)[outgoing]]
        reaches[reaches // 4 == np.arange(len(legs))[:, None]] = -1
        # An approach has one feeder: where two roads merge on the way, the later one counts as leaving.
        repeated = np.ones(reaches.size, bool)
        repeated[np.unique(reaches, return_index=True)[1]] = False
        reaches[repeated.reshape(-1, 4)] = -1
        return cls(positions, incoming, outgoing, np.append(lanes, 1)[incoming], reaches, np.zeros(legs.shape, bool))

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def entrances(self) -> np.ndarray:
        """The approaches that no junction feeds."""
        fed = np.bincount(self.reaches[self.reaches >= 0], minlength=self.reaches.size).reshape(-1, 4) > 0
        return (self.incoming >= 0) & ~fed

    @property
    def exits(self) -> np.ndarray:
        """The legs by which traffic leaves the network."""
        return (self.outgoing >= 0) & (self.reaches < 0)

    def joined(self, seed: int = 1) -> "FourLegNetwork":
        """Periodic boundaries: loose ends of different junctions joined at random, two-way with two-way."""
        random = np.random.default_rng(seed)
        reaches = self.reaches.ravel().copy()
        exits, entrances = self.exits.ravel(), self.entrances.ravel()
        two_way = random.permutation(np.flatnonzero(exits & entrances)).tolist()
        for one, other in _pairs(two_way, two_way):
            reaches[one], reaches[other] = other, one
            exits[[one, other]] = entrances[[one, other]] = False
        for one, other in _pairs(*(random.permutation(np.flatnonzero(ends)).tolist() for ends in (exits, entrances))):
            reaches[one] = other
        by_leg = reaches.reshape(-1, 4)
        return replace(self, reaches=by_leg, virtual=self.virtual | (by_leg != self.reaches))

    def wiring(self) -> dict[str, np.ndarray]:
        """The arguments of `BalanceModel` that describe the roads."""
        inside = self.reaches >= 0
        return {
            "neighbours": np.where(inside, self.reaches // 4, np.where(self.outgoing >= 0, OUTSIDE, NO_ROAD)),
            "entry": np.where(inside, self.reaches % 4, 0),
            "approaches": self.incoming >= 0,
            "lanes": self.lanes,
        }


def _pairs(firsts: list[int], seconds: list[int]) -> list[tuple[int, int]]:
    """Take pairs of legs at different junctions off the ends of two lists, which may be one and the same."""
    pairs = []
    while firsts:
        one = firsts.pop()
        # A junction has four legs, so this looks at five at most.
        place = next((at for at in reversed(range(len(seconds))) if seconds[at] // 4 != one // 4), None)
        if place is not None:
            pairs.append((one, seconds.pop(place)))
    return pairs
