"""Vehicles counted on roads and in turns over consecutive steps, as a NumPy archive."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from greenspin.errors import InputError
from greenspin.io.problems import balance_npz

NAME = "flows.npz"
"""What the file is called beside a scenario."""


@dataclass(frozen=True)
class Flows:
    """Roads that are not listed carry nothing. Without `turns`, turn shares are estimated from changes of flow."""

    roads: np.ndarray  # [roads]: SUMO edge ids
    q: np.ndarray  # [steps, roads]: vehicles on each road in each step
    turns: np.ndarray | None = None  # [turns, 2]: from one road straight into the next, as places in `roads`
    turned: np.ndarray | None = None  # [steps, turns]: vehicles that made each turn

    def __post_init__(self) -> None:
        if self.roads.ndim != 1 or self.roads.dtype.kind != "U" or len(set(self.roads.tolist())) != len(self.roads):
            raise InputError("roads must list edge ids as text, each once.")
        _check_counts("q", self.q, len(self.roads), "road")
        if self.turns is None and self.turned is None:
            return
        if self.turns is None or self.turned is None:
            raise InputError("turns and turned go together. Give both or neither.")
        pairs = self.turns.dtype.kind in "iu" and self.turns.shape[1:] == (2,)
        if not pairs or ((self.turns < 0) | (self.turns >= len(self.roads))).any():
            raise InputError(f"turns must hold pairs of places in roads, from 0 to {len(self.roads) - 1}.")
        _check_counts("turned", self.turned, len(self.turns), "turn")
        if len(self.turned) != len(self.q):
            raise InputError(f"q has {len(self.q)} steps and turned has {len(self.turned)}. Give both the same steps.")

    @classmethod
    def count(
        cls, trips: Iterable[tuple[Sequence[str], Sequence[float]]], starts: np.ndarray, width: float = 300.0
    ) -> "Flows":
        """Count trips, each its roads and the time of leaving each, in steps that begin at `starts` and may overlap."""
        roads: dict[str, list[float]] = {}
        turns: dict[tuple[str, str], list[float]] = {}
        for route, times in trips:
            for road, time in zip(route, times, strict=True):
                roads.setdefault(road, []).append(time)
            for turn, time in zip(pairwise(route), times, strict=False):
                turns.setdefault(turn, []).append(time)

        def by_step(passages: Iterable[list[float]]) -> np.ndarray:
            counts = [np.diff(np.searchsorted(sorted(times), [starts, starts + width]), axis=0) for times in passages]
            return np.reshape(counts, (-1, len(starts))).T

        place = {road: index for index, road in enumerate(roads)}
        pairs = np.array([(place[one], place[other]) for one, other in turns], int).reshape(-1, 2)
        return cls(np.array(list(roads), str), by_step(roads.values()), pairs, by_step(turns.values()))


def _check_counts(name: str, counts: np.ndarray, columns: int, what: str) -> None:
    if counts.dtype.kind not in "iuf" or counts.shape[1:] != (columns,) or not len(counts):
        raise InputError(f"{name} has shape {counts.shape}. It needs a row of numbers a step, and a column a {what}.")
    if (wrong := ~((counts >= 0) & (counts <= 1e9))).any():
        step, column = np.argwhere(wrong)[0]
        raise InputError(f"{name} is {counts[step, column]:g} at step {step}, {what} {column}. Give 0 to 1e9 vehicles.")


def read(path: Path) -> Flows:
    arrays = balance_npz.read_arrays(path, ("roads", "q"), ("turns", "turned"))
    try:
        return Flows(**arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write(path: Path, flows: Flows) -> None:
    balance_npz.write(path, {name: array for name, array in vars(flows).items() if array is not None})
