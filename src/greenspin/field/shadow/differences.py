"""Each green that a signal showed, against the advice of when to end it."""

from dataclasses import dataclass

from greenspin.timing.plan import Pattern

SOONER, AGREED, LATER, RETIMED, UNADVISED = VERDICTS = ("sooner", "agreed", "later", "new pattern", "no advice")
TOLERANCE = 2.0
"""Seconds by which advice may lead the street and still agree with it."""


@dataclass(slots=True)
class Ending:
    """`asked` is when the advice first was to end the green, and `held` whether its last word was to go on.

    It is `retimed` if that word was to run another pattern than the signal's own.
    """

    signal: str
    phase: int
    start: float
    end: float = 0.0
    asked: float | None = None
    held: bool = False
    retimed: bool = False

    @property
    def lead(self) -> float:
        return 0.0 if self.asked is None else self.end - self.asked

    @property
    def verdict(self) -> str:
        if self.asked is None:
            return LATER if self.held else RETIMED if self.retimed else UNADVISED
        return SOONER if self.lead > TOLERANCE else AGREED


class Differences:
    """Only the first difference in a green counts: had it been followed, the rest would not have come about."""

    def __init__(self) -> None:
        self.endings: list[Ending] = []
        self.patterns: dict[str, Pattern] = {}
        """The last new one advised for each signal, where its times are known."""
        self._running: dict[str, tuple[float, dict[int, Ending | None]]] = {}

    def add(
        self, time: float, signal: str, green: frozenset[int], wanted: frozenset[int] | None, retimed: bool = False
    ) -> None:
        """What was green in the second before `time`, and the advice from then on. None leaves it to a pattern."""
        last, running = self._running.get(signal, (float("-inf"), {}))
        if not 0 < time - last <= 5:  # A green that began or ended unseen is left out.
            running = dict.fromkeys(green)
        for over in filter(None, map(running.pop, sorted(running.keys() - green))):
            over.end = time - 1
            self.endings.append(over)
        for phase in green:
            if ending := running.setdefault(phase, Ending(signal, phase, time - 1)):
                ending.held, ending.retimed = wanted is not None and phase in wanted, retimed
                if wanted is not None and not ending.held and ending.asked is None:
                    ending.asked = time
        self._running[signal] = time, running
