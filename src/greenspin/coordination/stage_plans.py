"""The phasing of a programme that is a list of states, and the programme for a new timing of it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby, pairwise

from greenspin.coordination.phasing import Phasing, Slot, Timing
from greenspin.network.model import Network, Signal
from greenspin.network.programme import GREEN, Phase, Programme
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.rules import Rules, rules_of

_LONGEST_CLEARANCE = 6.0  # s
_CHANGING = "yYu"

Window = tuple[float, float, float]
"""A start and an end in the existing cycle, and the least time that must stay between them."""


def stage_phasing(network: Network, signal: Signal, windows: Iterable[Window] = ()) -> Phasing:
    """Changeovers stay as they are. A stage may shrink only as far as every minimum and intergreen still holds."""
    programme, rules = signal.programme, rules_of(network, signal)
    phases = programme.phases
    runs = [tuple(run) for _, run in groupby(range(len(phases)), key=lambda n: phases[n].state)]
    states = [phases[run[0]].state for run in runs]
    durations = [sum(phases[n].duration for n in run) for run in runs]
    fixed = [_is_changeover(states[n - 1], states[n], durations[n], rules.crossing) for n in range(len(runs))]
    stated = [sum(phases[n].minimum or 0.0 for n in run) for run in runs]
    least = [
        duration if is_fixed else min(duration, math.ceil(max(minimum, MIN_GREEN)))
        for duration, is_fixed, minimum in zip(durations, fixed, stated, strict=True)
    ]
    whole = ((dict.fromkeys(slots, 1.0), needed) for slots, needed in _needs(states, rules))
    for shares, needed in (*whole, *_covered(durations, windows)):
        for n in sorted(shares, key=lambda n: least[n] - durations[n]):
            if (short := needed - sum(least[m] * share for m, share in shares.items())) > 1e-6:
                least[n] = min(durations[n], least[n] + math.ceil(short / shares[n] - 1e-6))
    lock = ""
    if programme.kind not in ("static", "actuated", "delay_based"):
        lock = f"its programme is of type {programme.kind}"
    elif any(phase.next for phase in phases):
        lock = "its programme picks the next phase by its own logic"
    elif all(fixed) or len(runs) < 2 or sum(durations) < 1:
        lock = "it has no stage whose length could change"
    numbers = iter(range(1, len(runs) + 1))
    slots = tuple(
        Slot("" if is_fixed else str(next(numbers)), state, run, low, is_fixed)
        for state, run, low, is_fixed in zip(states, runs, least, fixed, strict=True)
    )
    cycle = max(sum(durations), 1.0)
    existing = Timing(cycle, tuple(durations), programme.offset % cycle)
    sides = tuple(((n,),) for n in range(len(slots)))
    return Phasing(programme, slots, sides, existing, "fixed-time" if programme.kind == "static" else "free", lock=lock)


def _is_changeover(before: str, state: str, duration: float, crossing: Sequence[bool]) -> bool:
    if any(letter in _CHANGING for letter in state) or not any(letter in GREEN for letter in state):
        return True
    if any(now in GREEN and (was not in GREEN or was + now == "gG") for was, now in zip(before, state, strict=True)):
        return False
    ended = [link for link, was in enumerate(before) if was in GREEN + "yY" and state[link] not in GREEN]
    return bool(ended) and (duration <= _LONGEST_CLEARANCE or any(crossing[link] for link in ended))


def _needs(states: Sequence[str], rules: Rules) -> Iterator[tuple[list[int], float]]:
    """Runs of slots with the time that they must last together: each green, and each gap before a foe's green."""
    count = len(states)
    green = [[state[link] in GREEN for state in states] for link in range(len(rules.min_green))]

    def run(first: int, shown: list[bool], wanted: bool) -> list[int]:
        order = [(first + step) % count for step in range(count)]
        return order[: next((step for step, n in enumerate(order) if shown[n] != wanted), count)]

    for link, shown in enumerate(green):
        for n in range(count):
            if shown[n] and not shown[n - 1]:
                yield run(n, shown, True), rules.min_green[link]
    for (link, foe), time in rules.intergreen.items():
        for n in range(count):
            if green[link][n - 1] and not green[link][n]:
                yield run(n, green[foe], False), time


def _covered(durations: Sequence[float], windows: Iterable[Window]) -> Iterator[tuple[dict[int, float], float]]:
    """For each window, the share of each slot that lies in it."""
    bounds = list(pairwise(accumulate(durations, initial=0.0)))
    for start, end, needed in windows:
        inside = ((n, min(end, b) - max(start, a)) for n, (a, b) in enumerate(bounds))
        yield {n: seconds / durations[n] for n, seconds in inside if seconds > 0}, needed


def stage_programme(phasing: Phasing, timing: Timing) -> Programme:
    phases = list(phasing.programme.phases)
    for slot, split in zip(phasing.slots, timing.splits, strict=True):
        change = split - sum(phases[n].duration for n in slot.phases)
        for n in sorted(slot.phases, key=lambda n: (phases[n].minimum or 0.0) - phases[n].duration):
            duration = max(phases[n].duration + change, min(phases[n].minimum or 0.0, phases[n].duration))
            change -= duration - phases[n].duration
            if not slot.fixed:
                phases[n] = _lasting(phases[n], round(duration, 3), actuated=phasing.control == "free")
    return replace(phasing.programme, phases=tuple(p for p in phases if p.duration), offset=round(timing.offset, 3))


def _lasting(phase: Phase, duration: float, *, actuated: bool) -> Phase:
    if phase.minimum is not None and phase.minimum == phase.maximum and actuated:
        return replace(phase, duration=duration, minimum=duration, maximum=duration)
    longest = None if phase.maximum is None else duration if actuated else max(phase.maximum, duration)
    return replace(phase, duration=duration, maximum=longest)
