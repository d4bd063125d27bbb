"""The times that one signal must keep, read from its own programme and completed from kinematics."""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise, permutations

from greenspin.network.model import Network, Signal
from greenspin.network.programme import GREEN, YELLOW
from greenspin.timing import clearance
from greenspin.timing.stages import Stage, is_crossing, movements_of, stages_of, traps

MAX_WAIT = 120.0
# A longer red between two vehicle links is a stage for someone the network leaves out, not a clearance.
_LONGEST_RED = 6.0
_LONGEST_CROSSING = 45.0

Span = tuple[str, float, float]


@dataclass(frozen=True, slots=True)
class Limits:
    """What an agency may tighten at one signal. Each only ever adds to the programme's own rules."""

    min_green: float = clearance.MIN_GREEN
    max_green: float = math.inf
    max_wait: float | None = None
    yellow: float = clearance.MIN_YELLOW
    all_red: float = 0.0
    fixed_order: bool = False


@dataclass(frozen=True, slots=True)
class Rules:
    """Lists are by link. For a crossing, `min_green` is the walk time and the intergreen is its clearance."""

    stages: list[Stage]
    crossing: list[bool]
    yellow: list[float]
    min_green: list[float]
    intergreen: dict[tuple[int, int], float]
    """From the end of the first link's green to the start of the second's."""
    traps: list[tuple[int, int]]
    max_wait: float
    limits: Limits


def rules_of(network: Network, signal: Signal, limits: Limits | None = None) -> Rules:
    limits = limits or Limits()
    links = range(len(signal.links))
    stages = stages_of(network, signal)
    crossing = [is_crossing(network, signal, link) for link in links]
    own = _NemaTimes(signal) if signal.programme.kind == "NEMA" else _PhaseTimes(signal)
    conflicts = _conflicts(signal, stages)
    yellow, min_green, intergreen = [], [], {}
    for link in links:
        movements = movements_of(network, signal, link)
        speed = max((network.lanes[movement.source].speed for movement in movements), default=0.0)
        own_yellow, own_green = own.yellow(link), max(own.min_green(link), clearance.MIN_GREEN)
        if crossing[link]:
            length = max(network.lanes[m.crossing].length for m in movements if m.crossing is not None)
            walk, clear = signal.pedestrian_times.get(link, (own_green, clearance.crossing_time(length)))
            yellow.append(own_yellow)
            min_green.append(max(walk, clearance.MIN_GREEN))
            least_red = max(clear - own_yellow, 0.0)
        else:
            yellow.append(max(own_yellow or clearance.yellow_time(speed), limits.yellow, clearance.MIN_YELLOW))
            min_green.append(max(own_green, limits.min_green))
            path = max((movement.length for movement in movements), default=0.0)
            least_red = max(limits.all_red, 0.0 if own_yellow else clearance.red_time(path, speed))
        longest = _LONGEST_CROSSING if crossing[link] else _LONGEST_RED
        for foe, red in own.reds(link, conflicts, longest).items():
            intergreen[link, foe] = yellow[link] + max(red, least_red)
    max_wait = limits.max_wait or max(MAX_WAIT, signal.programme.cycle)
    return Rules(stages, crossing, yellow, min_green, intergreen, traps(network, signal), max_wait, limits)


def _conflicts(signal: Signal, stages: list[Stage]) -> dict[int, list[int]]:
    """For each link, those it needs an intergreen with. Where foes are unknown, the programme is the witness."""
    found: dict[int, list[int]] = {link: [] for link in range(len(signal.links))}
    served = [link for link in found if any(stage.state[link] in GREEN for stage in stages)]
    for i, j in permutations(served, 2):
        if (i, j) in signal.foes:
            apart = (i, j) in signal.crossing_foes or not any(s.state[i] == s.state[j] == "G" for s in stages)
        elif i in signal.unchecked or j in signal.unchecked or not signal.foes:
            apart = not any(s.state[i] in GREEN and s.state[j] in GREEN for s in stages)
        else:
            apart = False
        if apart:
            found[i].append(j)
    return found


class _NemaTimes:
    """A NEMA phase states its times. A link keeps those of the phases that protect it."""

    def __init__(self, signal: Signal) -> None:
        phases = signal.programme.phases
        self.phases = [
            [p for p in phases if p.state[link] == "G"] or [p for p in phases if p.state[link] == "g"]
            for link in range(len(signal.links))
        ]

    def yellow(self, link: int) -> float:
        return max((phase.yellow or 0.0 for phase in self.phases[link]), default=0.0)

    def min_green(self, link: int) -> float:
        return min((phase.minimum or 0.0 for phase in self.phases[link]), default=0.0)

    def reds(self, link: int, conflicts: dict[int, list[int]], longest: float) -> dict[int, float]:
        total = max(((phase.yellow or 0.0) + (phase.red or 0.0) for phase in self.phases[link]), default=0.0)
        return dict.fromkeys(conflicts[link], total - self.yellow(link))


class _PhaseTimes:
    """A list of phases shows its times: they are measured on the middle one of three cycles."""

    def __init__(self, signal: Signal) -> None:
        programme = signal.programme
        self.phases = programme.phases
        self.adaptive = programme.kind != "static"
        self.spans = [self._spans(link) for link in range(len(signal.links))]
        self.starts = [[a for colour, a, _ in spans[1:] if colour == "G"] for spans in self.spans]
        self.ends = [[b for colour, _, b in spans[:-1] if colour == "G"] for spans in self.spans]
        dark = [phase.duration for phase in self.phases if not set(phase.state) & set(GREEN + YELLOW)]
        self.all_red = min(_LONGEST_RED, max(dark, default=0.0))

    def _spans(self, link: int) -> list[Span]:
        def colour(letter: str) -> str:
            return "G" if letter in GREEN else "y" if letter in YELLOW else "r"

        spans, time = [], 0.0
        for shown, group in groupby(self.phases * 3, key=lambda phase: colour(phase.state[link])):
            start, time = time, time + sum(phase.duration for phase in group)
            spans.append((shown, start, time))
        return spans

    def yellow(self, link: int) -> float:
        after_green = [
            b - a for (before, _, _), (colour, a, b) in pairwise(self.spans[link][:-1]) if before + colour == "Gy"
        ]
        return min(after_green, default=0.0)

    def min_green(self, link: int) -> float:
        # SUMO ignores minDur in a static programme.
        stated = [p.minimum for p in self.phases if self.adaptive and p.state[link] in GREEN and p.minimum is not None]
        return min(stated, default=0.0)

    def reds(self, link: int, conflicts: dict[int, list[int]], longest: float) -> dict[int, float]:
        """The red between this link's yellow and each foe's green.

        Where the foe follows directly, the programme shows it. For a foe that the programme reaches only by way of
        another stage, the link's longest direct red stands in, or the signal's all-red.
        """
        shown, direct = {}, {}
        for foe in conflicts[link]:
            gaps = [(start - end, start, end) for end in self.ends[link] for start in self.starts[foe] if start >= end]
            gap, start, end = min(gaps, default=(math.inf, 0.0, 0.0))
            shown[foe] = max(gap - self.yellow(link), 0.0)
            between = any(end < time <= start for other in conflicts[foe] for time in self.ends[other])
            if gaps and not between and shown[foe] <= longest:
                direct[foe] = shown[foe]
        usual = max([self.all_red, *direct.values()])
        return {foe: direct.get(foe, min(shown[foe], usual)) for foe in conflicts[link]}
