"""Each green that a signal showed, against the advice of when to end it."""

from collections import Counter
from dataclasses import dataclass

SOONER, AGREED, LATER, UNADVISED = VERDICTS = ("sooner", "agreed", "later", "no advice")
TOLERANCE = 2.0
"""Seconds by which advice may lead the street and still agree with it."""


@dataclass(slots=True)
class Ending:
    """`asked` is when the advice first was to end the green, and `held` whether its last word was to go on."""

    signal: str
    phase: int
    start: float
    end: float = 0.0
    asked: float | None = None
    held: bool = False

    @property
    def lead(self) -> float:
        return 0.0 if self.asked is None else self.end - self.asked

    @property
    def verdict(self) -> str:
        if self.asked is None:
            return LATER if self.held else UNADVISED
        return SOONER if self.lead > TOLERANCE else AGREED


class Differences:
    """Only the first difference in a green counts: had it been followed, the rest would not have come about."""

    def __init__(self) -> None:
        self.endings: list[Ending] = []
        self.heard = Counter[str]()
        self._running: dict[str, tuple[float, dict[int, Ending | None]]] = {}

    def add(self, time: float, signal: str, green: frozenset[int], wanted: frozenset[int] | None) -> None:
        """What was green in the second before `time`, and what was advised from then on. None is no advice."""
        last, running = self._running.get(signal, (float("-inf"), {}))
        if not 0 < time - last <= 5:  # A green that began or ended unseen is left out.
            running = dict.fromkeys(green)
        for over in filter(None, map(running.pop, sorted(running.keys() - green))):
            over.end = time - 1
            self.endings.append(over)
        for phase in green:
            if ending := running.setdefault(phase, Ending(signal, phase, time - 1)):
                ending.held = wanted is not None and phase in wanted
                if wanted is not None and not ending.held and ending.asked is None:
                    ending.asked = time
        self._running[signal] = time, running
        self.heard[signal] += 1
