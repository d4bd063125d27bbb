"""Spells of time in which something holds: a green, an occupied detector, a pre-emption."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Spells:
    """In order of time, and never overlapping. Each holds from its begin until just before its end."""

    begins: np.ndarray
    ends: np.ndarray

    @classmethod
    def of_states(cls, times: np.ndarray, holds: np.ndarray, last: float) -> "Spells":
        """From reports of whether it holds. One that still does at the final report ends at `last`."""
        change = np.diff(holds.astype(np.int8), prepend=0, append=0)
        times = np.append(times, last)
        return cls(times[change > 0], times[change < 0])

    @classmethod
    def union(cls, parts: Iterable["Spells"]) -> "Spells":
        parts = [NEVER, *parts]
        begins = np.sort(np.concatenate([part.begins for part in parts]))
        ends = np.sort(np.concatenate([part.ends for part in parts]))
        apart = begins[1:] > ends[:-1]
        return cls(begins[np.append(True, apart)], ends[np.append(apart, True)]) if len(begins) else NEVER

    def __len__(self) -> int:
        return len(self.begins)

    @property
    def lengths(self) -> np.ndarray:
        return self.ends - self.begins

    def where(self, chosen: np.ndarray) -> "Spells":
        return Spells(self.begins[chosen], self.ends[chosen])

    def during(self, other: "Spells") -> "Spells":
        times = np.unique(np.concatenate([self.begins, self.ends, other.begins, other.ends]))
        return Spells.of_states(times, self.holds(times) & other.holds(times), np.inf)

    def holds(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.begins, times, "right") > np.searchsorted(self.ends, times, "right")

    def seconds(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """For how long it holds between each begin and end, to the millisecond."""
        done, running = np.append(0, np.cumsum(self.lengths.round(3))), np.append(self.begins, np.inf)

        def until(times: np.ndarray) -> np.ndarray:
            over = np.searchsorted(self.ends, times, "right")
            return done[over] + np.maximum(times - running[over], 0)

        return np.round(until(ends) - until(begins), 3)


NEVER = Spells(np.zeros(0), np.zeros(0))
