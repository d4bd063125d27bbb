"""What retiming keeps of a signal's programme, and the times that it may change."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from typing import Literal

import numpy as np

from greenspin.network.programme import Programme

RED, ON_RED, AMBER, PERMITTED, PROTECTED = range(5)
_CODES = {"s": ON_RED, "y": AMBER, "Y": AMBER, "g": PERMITTED, "o": PERMITTED, "G": PROTECTED, "O": PROTECTED}

Ring = tuple[int, ...]
Move = tuple[tuple[int, ...], tuple[int, ...]]
"""The slots that gain time, and those that lose as much."""


@dataclass(frozen=True, slots=True)
class Slot:
    """A NEMA phase with its clearance, or a stretch of a programme that shows one state.

    `phases` are its places in the programme. `least` is its shortest split, and the only one if it is `fixed`.
    """

    name: str
    state: str
    phases: tuple[int, ...]
    least: float
    fixed: bool = False
    yellow: float = 0.0
    red: float = 0.0


@dataclass(frozen=True, slots=True)
class Timing:
    """`offset` is the master clock's time when the first side starts. `swapped` rings run their phases in reverse."""

    cycle: float
    splits: tuple[float, ...]
    offset: float = 0.0
    swapped: tuple[Ring, ...] = ()

    def shifted(self, seconds: float) -> "Timing":
        return Timing(self.cycle, self.splits, (self.offset + seconds) % self.cycle, self.swapped)

    def moved(self, move: Move, seconds: float, shift: float = 0.0) -> "Timing":
        splits = list(self.splits)
        for slots, change in zip(move, (seconds, -seconds), strict=True):
            for slot in slots:
                splits[slot] += change
        return Timing(self.cycle, tuple(splits), (self.offset + shift) % self.cycle, self.swapped)


@dataclass(frozen=True)
class Phasing:
    """`sides` holds, for each stretch between barriers, each ring's slots in order. Stages are sides of one slot.

    A `free` signal is actuated and keeps no cycle. `orders` lists the safe values of `Timing.swapped`. `lock` says
    why the signal must stay as it is, if it must.
    """

    programme: Programme
    slots: tuple[Slot, ...]
    sides: tuple[tuple[Ring, ...], ...]
    existing: Timing
    control: Literal["fixed-time", "coordinated", "free"]
    orders: tuple[tuple[Ring, ...], ...] = ((),)
    lock: str = ""

    @cached_property
    def codes(self) -> np.ndarray:
        return np.array([[_CODES.get(letter, RED) for letter in slot.state] for slot in self.slots], np.int8)

    @cached_property
    def green_shares(self) -> list[float]:
        """Each link's green in the existing timing, as a share of the cycle."""
        links = range(self.codes.shape[1])
        return [sum(b - a for a, b in self.greens(self.existing, link)) / self.existing.cycle for link in links]

    @cached_property
    def _least_sides(self) -> list[float]:
        return [max(sum(self.slots[n].least for n in ring) for ring in side) for side in self.sides]

    @property
    def least_cycle(self) -> float:
        return sum(self._least_sides)

    def spans(self, timing: Timing) -> list[tuple[float, float, float]]:
        """When each slot starts, turns yellow and turns red, in seconds from the start of the first side."""
        found, barrier = [(0.0, 0.0, 0.0)] * len(self.slots), 0.0
        for side in self.sides:
            latest = barrier
            for ring in side:
                time = barrier
                for n in ring[::-1] if ring in timing.swapped else ring:
                    slot, end = self.slots[n], time + timing.splits[n]
                    found[n] = (time, end - slot.red - slot.yellow, end - slot.red)
                    time = end
                latest = max(latest, time)
            barrier = latest
        return found

    def allows(self, timing: Timing) -> bool:
        return all(split >= slot.least - 1e-6 for split, slot in zip(timing.splits, self.slots, strict=True))

    @cached_property
    def moves(self) -> list[Move]:
        """Every way to pass time from one slot to another that keeps the cycle and the barriers."""
        found = [((a,), (b,)) for side in self.sides for ring in side for a, b in combinations(ring, 2)]
        choices = [list(product(*side)) for side in self.sides if not self.slots[side[0][0]].fixed]
        across = [move for one, two in combinations(choices, 2) for move in product(one, two)]
        return [way for a, b in (*found, *across) for way in ((a, b), (b, a))]

    def fitted(self, like: Timing, cycle: float) -> Timing:
        """A timing of `cycle` seconds whose spare time is shared as in `like`."""
        spare = [
            0.0 if s.fixed else max(split - s.least, 0) + 1 for split, s in zip(like.splits, self.slots, strict=True)
        ]
        weights = [min(sum(spare[n] for n in ring) for ring in side) for side in self.sides]
        splits = [0.0] * len(self.slots)
        for side, length in zip(self.sides, _shared(cycle, self._least_sides, weights), strict=True):
            for ring in side:
                shares = _shared(length, [self.slots[n].least for n in ring], [spare[n] for n in ring])
                for n, split in zip(ring, shares, strict=True):
                    splits[n] = split
        return replace(like, cycle=cycle, splits=tuple(splits), offset=round(like.offset) % cycle)

    def greens(self, timing: Timing, link: int) -> Iterator[tuple[float, float]]:
        """The stretches of green of one link within a cycle, joined where they touch, on the master clock."""
        spans = (span for span, codes in zip(self.spans(timing), self.codes, strict=True) if codes[link] >= PERMITTED)
        joined: list[list[float]] = []
        for start, end, _ in sorted(spans):
            if joined and start <= joined[-1][1] + 1e-6:
                joined[-1][1] = max(joined[-1][1], end)
            else:
                joined.append([start, end])
        if len(joined) > 1 and joined[0][0] < 1e-6 and joined[-1][1] > timing.cycle - 1e-6:
            joined[-1][1] += joined.pop(0)[1]
        return ((start + timing.offset, end + timing.offset) for start, end in joined)


def _shared(total: float, least: Sequence[float], weights: Sequence[float]) -> list[float]:
    """`least` plus whole seconds in proportion to `weights`; the heaviest takes what rounding leaves."""
    spare, weight = total - sum(least), sum(weights) or 1.0
    parts = [low + math.floor(spare * share / weight) for low, share in zip(least, weights, strict=True)]
    parts[weights.index(max(weights))] += total - sum(parts)
    return [round(part, 3) for part in parts]
