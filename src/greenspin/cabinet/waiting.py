"""The maximum wait: whether everyone who has called can still be served in time, oldest call first.

Calls are grouped into jobs, two for each stage: its vehicles, and its crossings. Serving jobs in order of age never
lengthens anyone's worst case, so whatever leaves that order feasible is safe to allow.
"""

from typing import NamedTuple

import numpy as np

from greenspin.arrays import Floats
from greenspin.cabinet.table import SignalTable
from greenspin.compiled import part
from greenspin.timing.lights import PERMITTED, PROTECTED


class Hold(NamedTuple):
    """A stage, with its crossings if `walking`, that holds for `busy` seconds from now."""

    stage: int
    walking: bool
    busy: float


@part
def is_green(letter: int) -> bool:
    return (letter == PROTECTED) | (letter == PERMITTED)


@part
def changeover(table: SignalTable, signal: int, tick: float) -> float:
    """The longest that a change of stage can take, when decisions come every `tick` seconds."""
    return table.entry[signal] + 2 * tick - 1


@part
def slack(table: SignalTable, signal: int, waited: Floats, hold: Hold, tick: float, ages: Floats) -> tuple[float, int]:
    """The seconds to spare after this hold, and the oldest job left."""
    stage, walking, busy = hold
    count = table.stages[signal]
    for job in range(2 * count):
        ages[job] = -1.0
    for link in range(table.first_link[signal], table.first_link[signal + 1]):
        served = is_green(table.letters[link, stage]) and (walking or not table.crossing[link])
        if waited[link] >= 0 and not served:
            job = 2 * table.home[link] + table.crossing[link]
            ages[job] = max(ages[job], waited[link])
    entry, spare, oldest = changeover(table, signal, tick), np.inf, -1
    while True:
        job = 0
        for other in range(2 * count):
            if ages[other] > ages[job]:
                job = other
        if ages[job] < 0:
            return spare, oldest
        if oldest < 0:
            oldest = job
        begins = busy
        if table.ordered[signal]:
            for ahead in range(1, (job // 2 - stage - 1) % count + 1):
                begins += entry + table.dwell[signal, (stage + ahead) % count, 1]
        else:
            busy += entry + table.dwell[signal, job // 2, job % 2]
        spare = min(spare, table.max_wait[signal] - ages[job] - begins - entry)
        ages[job] = -1.0


def longest_wait(table: SignalTable, tick: float = 1.0) -> Floats:
    """The wait that each signal guarantees: its maximum, unless one round of shortest stages takes longer."""
    if len(table.rings):
        return np.maximum(table.max_wait, table.rings["reach"].max(axis=(1, 2)) + table.rings["walking"].max(axis=1))
    entry = (table.entry + 2 * tick - 1)[:, None]
    used = np.arange(table.dwell.shape[1]) < table.stages[:, None]
    walks = np.zeros_like(used)
    owner = np.repeat(np.arange(len(table.stages)), np.diff(table.first_link))
    crossings = table.crossing & (table.home >= 0)
    walks[owner[crossings], table.home[crossings]] = True
    longest = entry + table.dwell[:, :, 1]
    one_round = (used * (entry + table.dwell[:, :, 0]) + walks * longest).sum(axis=1)
    return np.maximum(table.max_wait, one_round + longest.max(axis=1))
