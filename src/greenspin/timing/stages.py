"""The stages of a signal: what its own programme shows, less the changeovers and made free of conflicts."""

import math
from dataclasses import dataclass
from itertools import combinations

from greenspin.errors import InputError
from greenspin.network.model import Movement, Network, Signal
from greenspin.network.programme import GREEN

_RANK = {"G": 3, "g": 2, "r": 0}  # Other letters, such as right on red, rank 1.
_CHANGING = "yYu"
MOST_STAGES = 32


@dataclass(frozen=True, slots=True)
class Stage:
    """`duration` is the stage's share of the programme, used when the signal falls back to fixed time."""

    state: str
    duration: float


def movements_of(network: Network, signal: Signal, link: int) -> list[Movement]:
    return [network.movements[movement] for movement in signal.links[link]]


def is_crossing(network: Network, signal: Signal, link: int) -> bool:
    movements = movements_of(network, signal, link)
    return bool(movements) and all(movement.crossing is not None for movement in movements)


def stages_of(network: Network, signal: Signal) -> list[Stage]:
    """The stages in the programme's order. One that another stage wholly contains is folded into that one."""
    steady: dict[str, float] = {}
    passing: dict[str, float] = {}
    for phase in signal.programme.shown():
        letters = [letter if link else "r" for letter, link in zip(phase.state, signal.links, strict=True)]
        found = passing if any(letter in _CHANGING for letter in letters) else steady
        state = _yielding(network, signal, ["r" if letter in _CHANGING else letter for letter in letters])
        found[state] = found.get(state, 0.0) + phase.duration
    for state, duration in passing.items():  # Some links are green only while others show yellow.
        if any(letter in GREEN and all(s[link] not in GREEN for s in steady) for link, letter in enumerate(state)):
            steady[state] = duration
    kept = {s: 0.0 for s in steady if not any(other != s and _contains(other, s) for other in steady)}
    for state, duration in steady.items():
        if any(letter in GREEN for letter in state):
            kept[next(other for other in kept if _contains(other, state))] += duration
    if len(kept) > MOST_STAGES:
        raise InputError(
            f"signal {signal.id!r} has {len(kept)} different stages, and the limit is {MOST_STAGES}. "
            "Split its controller, or set leave_alone for it in a policy file."
        )
    return [Stage(state, duration) for state, duration in kept.items()] or [Stage("r" * len(signal.links), 0.0)]


def traps(network: Network, signal: Signal) -> list[tuple[int, int]]:
    """Pairs of a turn across traffic and the oncoming through link that it must not lose its green before."""
    across = "rRt" if network.left_hand else "lLt"

    def oncoming(turn: Movement, through: Movement) -> bool:
        angle = network.lanes[turn.source].heading - network.lanes[through.source].heading
        on_wheels = turn.crossing is None and through.crossing is None
        return on_wheels and turn.turn in across and through.turn == "s" and math.cos(angle) < -0.5

    return [
        (i, j)
        for i, j in sorted(signal.crossing_foes)
        if any(oncoming(a, b) for a in movements_of(network, signal, i) for b in movements_of(network, signal, j))
    ]


def _contains(outer: str, inner: str) -> bool:
    return all(a == b or _RANK.get(a, 1) > _RANK.get(b, 1) for a, b in zip(outer, inner, strict=True))


def _yielding(network: Network, signal: Signal, letters: list[str]) -> str:
    """Of two protected greens that cross, the one that must give way gets a yielding green."""

    def precedence(link: int, other: int) -> tuple[bool, bool, int]:
        turns = [movement.turn for movement in movements_of(network, signal, link)]
        return is_crossing(network, signal, link), (other, link) in signal.yields, turns.count("s") - len(turns)

    for i, j in combinations([link for link, letter in enumerate(letters) if letter == "G"], 2):
        if (i, j) in signal.crossing_foes and letters[i] == letters[j] == "G":
            letters[j if precedence(i, j) >= precedence(j, i) else i] = "g"
    return "".join(letters)
