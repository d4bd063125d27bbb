"""The rules of every signal as flat arrays, for compiled code. Links are numbered across the whole network."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Flags, Floats, Ints, offsets
from greenspin.network.programme import GREEN
from greenspin.timing.clearance import MIN_YELLOW
from greenspin.timing.lights import PERMITTED, PROTECTED, RED
from greenspin.timing.rules import Rules


class SignalTable(NamedTuple):
    """Times are rounded up to whole seconds. Stages are numbered within their signal."""

    first_link: Ints  # [signal + 1]
    stages: Ints  # [signal]
    duration: Floats  # [signal, stage] of fixed time, for falling back
    entry: Floats  # [signal] the longest changeover
    dwell: Floats  # [signal, stage, 2] the longest that a stage binds once entered: without and with a walk
    max_wait: Floats  # [signal]
    max_green: Floats  # [signal]
    ordered: Flags  # [signal]
    letters: NDArray[np.uint8]  # [link, stage]
    opens: NDArray[np.float32]  # [link, stage, next stage] seconds into a change at which the link turns green
    home: Ints  # [link] the stage that serves it best, or -1
    crossing: Flags  # [link]
    yellow: Floats  # [link]
    min_green: Floats  # [link]
    clearance: Floats  # [link] the longest intergreen after it
    first_foe: Ints  # [link + 1]
    foe: Ints
    intergreen: Floats  # from that foe's green to this link's


def _whole(seconds: float) -> float:
    return float(math.ceil(seconds - 1e-6))


def build_table(signals: Sequence[Rules]) -> SignalTable:
    first_link = offsets([len(rules.yellow) for rules in signals])
    count, links, widest = len(signals), int(first_link[-1]), max((len(r.stages) for r in signals), default=1)
    foes: list[list[tuple[int, float]]] = [[] for _ in range(links)]
    clearance = np.zeros(links)
    for rules, first in zip(signals, first_link, strict=False):
        for (ending, starting), seconds in rules.intergreen.items():
            foes[first + starting].append((first + ending, _whole(seconds)))
            clearance[first + ending] = max(clearance[first + ending], _whole(seconds))
    table = SignalTable(
        first_link=first_link,
        stages=np.array([len(rules.stages) for rules in signals], np.int32),
        duration=np.zeros((count, widest)),
        entry=np.zeros(count),
        dwell=np.zeros((count, widest, 2)),
        max_wait=np.array([rules.max_wait for rules in signals], float),
        max_green=np.array([rules.limits.max_green for rules in signals], float),
        ordered=np.array([rules.limits.fixed_order for rules in signals], bool),
        letters=np.full((links, widest), RED, np.uint8),
        opens=np.full((links, widest, widest), np.inf, np.float32),
        home=np.full(links, -1, np.int32),
        crossing=np.array([flag for rules in signals for flag in rules.crossing], bool),
        yellow=np.array([_whole(time) for rules in signals for time in rules.yellow]),
        min_green=np.array([_whole(time) for rules in signals for time in rules.min_green]),
        clearance=clearance,
        first_foe=offsets([len(found) for found in foes]),
        foe=np.array([foe for found in foes for foe, _ in found], np.int32),
        intergreen=np.array([seconds for found in foes for _, seconds in found], float),
    )
    for signal, rules in enumerate(signals):
        _fill(table, signal, rules)
    return table


def _fill(table: SignalTable, signal: int, rules: Rules) -> None:
    links = slice(table.first_link[signal], table.first_link[signal + 1])
    states = [stage.state for stage in rules.stages]
    letters = np.array([list(state.encode()) for state in states], np.uint8).T
    table.letters[links, : len(states)] = letters
    table.duration[signal, : len(states)] = [stage.duration for stage in rules.stages]
    green = (letters == PROTECTED) | (letters == PERMITTED)
    # Protection first, then the stage that serves most others too.
    merit = green * (green.sum(axis=0) + len(letters) * (letters == PROTECTED))
    table.home[links] = np.where(green.any(axis=1), merit.argmax(axis=1), -1)
    for before, after in product(range(len(states)), repeat=2):
        table.opens[links, before, after] = _opening_times(rules, states[before], states[after])
    crossing = table.crossing[links]
    vehicle_gaps = (table.clearance[links][~crossing], table.yellow[links] + 1)
    table.entry[signal] = max(MIN_YELLOW, *(gaps.max(initial=0) for gaps in vehicle_gaps))
    binds = table.min_green[links] + crossing * np.maximum(table.clearance[links] - MIN_YELLOW, 0)
    table.dwell[signal, : len(states), 0] = (green * (binds * ~crossing)[:, None]).max(axis=0)
    table.dwell[signal, : len(states), 1] = (green * binds[:, None]).max(axis=0)


def _opening_times(rules: Rules, before: str, after: str) -> list[float]:
    """Zero for a link that stays green, and infinity for one that the next stage leaves out."""
    ending = {link for link, letter in enumerate(before) if letter in GREEN and after[link] not in GREEN}
    # No yellow trap: oncoming traffic stops with a turn that yields to it, and then starts again.
    while trapped := {j for i, j in rules.traps if i in ending and before[i] == "g" and before[j] in GREEN} - ending:
        ending |= trapped
    times = [
        math.inf if letter not in GREEN else _whole(rules.yellow[link]) + 1 if link in ending else 0.0
        for link, letter in enumerate(after)
    ]
    for (old, new), seconds in rules.intergreen.items():
        losing = old in ending or before[old] + after[old] == "Gg"
        if losing and not rules.crossing[old] and (new in ending or before[new] not in GREEN):
            times[new] = max(times[new], _whole(seconds))
    return times
