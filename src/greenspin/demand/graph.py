"""The roads that cars may use, as a directed graph whose arcs are the allowed turns."""

from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from greenspin.errors import InputError
from greenspin.network.model import Lane, Movement, Network, Road

# Seconds that a driver would spend to avoid a turn, by SUMO's letter.
TURN_PENALTY = {"s": 0.0, "r": 2.0, "R": 1.0, "l": 4.0, "L": 1.0, "t": 60.0, "T": 60.0}


@dataclass(frozen=True)
class RoadGraph:
    """Roads are numbered by their place in `roads`. `turns` holds one movement for each pair of joined roads."""

    network: Network
    roads: tuple[Road, ...]
    lanes: tuple[tuple[Lane, ...], ...]
    turns: dict[tuple[int, int], Movement]

    @classmethod
    def of(cls, network: Network, *, buses: bool = False) -> "RoadGraph":
        """With `buses`, it is the roads, lanes and turns that buses may use."""
        is_open = attrgetter("buses" if buses else "cars")
        found = ((road, [n for n in road.lanes if is_open(network.lanes[n])]) for road in network.roads)
        roads = [(road, lanes) for road, lanes in found if road.kind == "road" and lanes]
        number = {network.lanes[lanes[0]].road: n for n, (_, lanes) in enumerate(roads)}
        if not number:
            raise InputError(
                f"The network has no road that {'buses' if buses else 'cars'} may use. Check its lanes' permissions."
            )
        turns: dict[tuple[int, int], Movement] = {}
        for movement in network.movements:
            path = [network.lanes[lane] for lane in (movement.source, *movement.via, movement.target)]
            if all(map(is_open, path)) and path[0].road in number and path[-1].road in number:
                turns.setdefault((number[path[0].road], number[path[-1].road]), movement)
        open_lanes = tuple(tuple(network.lanes[lane] for lane in lanes) for _, lanes in roads)
        return cls(network, tuple(road for road, _ in roads), open_lanes, dict(sorted(turns.items())))

    def __len__(self) -> int:
        return len(self.roads)

    @cached_property
    def index(self) -> dict[str, int]:
        return {road.id: n for n, road in enumerate(self.roads)}

    @cached_property
    def length(self) -> np.ndarray:
        return np.array([max(lanes[0].length, 0.1) for lanes in self.lanes])

    @cached_property
    def speed(self) -> np.ndarray:
        return np.array([max(0.5, *(lane.speed for lane in lanes)) for lanes in self.lanes])

    @cached_property
    def width(self) -> np.ndarray:
        """The number of lanes open to cars."""
        return np.array(list(map(len, self.lanes)))

    @cached_property
    def pairs(self) -> np.ndarray:
        """The keys of `turns` as rows, sorted."""
        return np.array(list(self.turns), dtype=np.int32).reshape(-1, 2)

    @cached_property
    def is_u_turn(self) -> np.ndarray:
        return np.array([movement.turn in "tT" for movement in self.turns.values()], dtype=bool)

    @cached_property
    def successors(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.roads]
        for source, target in self.turns:
            found[source].append(target)
        return found

    @cached_property
    def entries(self) -> np.ndarray:
        """Whether a road starts at the edge of the map: nothing but a U-turn leads onto it."""
        return np.bincount(self.pairs[~self.is_u_turn, 1], minlength=len(self)) == 0

    @cached_property
    def exits(self) -> np.ndarray:
        return np.bincount(self.pairs[~self.is_u_turn, 0], minlength=len(self)) == 0

    @cached_property
    def turn_seconds(self) -> np.ndarray:
        """For each turn, the free-flow time to make it and drive the road that follows."""
        inside = np.array([movement.length for movement in self.turns.values()])
        penalty = np.array([TURN_PENALTY.get(movement.turn, 0.0) for movement in self.turns.values()])
        targets = self.pairs[:, 1]
        return (inside + self.length[targets]) / self.speed[targets] + penalty

    def matrix(self, weights: np.ndarray) -> csr_array:
        """A value for each turn, as scipy's graph routines take it."""
        return csr_array((weights, (self.pairs[:, 0], self.pairs[:, 1])), shape=(len(self), len(self)))

    @cached_property
    def components(self) -> np.ndarray:
        """Roads with the same label can all reach each other."""
        return connected_components(self.matrix(np.ones(len(self.pairs))), connection="strong")[1]

    def shape(self, road: int) -> np.ndarray:
        return np.array(self.lanes[road][len(self.lanes[road]) // 2].shape)[:, :2]


def path_to(target: int, predecessors: np.ndarray) -> tuple[int, ...]:
    """The path to `target` in a tree of scipy's."""
    path = [target]
    while (target := predecessors.item(target)) >= 0:
        path.append(target)
    return tuple(reversed(path))
