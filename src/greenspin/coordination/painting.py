"""A plan's lights in each second of a cycle, quickly enough to try thousands of patterns."""

from typing import NamedTuple

import numpy as np

from greenspin.compiled import part
from greenspin.timing.lights import (
    DARK,
    FLASHING,
    LIGHTS,
    PERMITTED,
    PROTECTED,
    PROTECTED_YELLOW,
    RED,
    STOP_FIRST,
    YELLOW,
)
from greenspin.timing.plan import PhaseOrder, Plan
from greenspin.timing.timeline import Showing, change, successors

# The lights that let traffic flow, each as the plain one that it acts like.
_FLOWING = {PROTECTED: PROTECTED, DARK: PROTECTED, PERMITTED: PERMITTED, FLASHING: PERMITTED}
_FLOWING |= dict.fromkeys((YELLOW, PROTECTED_YELLOW), YELLOW)


class Strokes(NamedTuple):
    """Each is one light on one link, timed from the end of a phase's green. The most permissive come last."""

    resting: np.ndarray  # [link]
    what: np.ndarray  # [stroke] its phase, link and light
    when: np.ndarray  # [stroke] its start and end


def strokes_of(plan: Plan, order: PhaseOrder) -> Strokes:
    resting, found, following = np.full(plan.links, RED, np.uint8), [], successors(order)
    for n, phase in enumerate(plan.phases):
        for start, end, lights in (
            Showing(-np.inf, 0.0, phase.lights),
            *change(phase, map(plan.phase, following[phase.number])),
        ):
            resting[[link for link, light in lights.items() if light == STOP_FIRST]] = STOP_FIRST
            found += [((n, link, _FLOWING[light]), (start, end)) for link, light in lights.items() if light in _FLOWING]
    resting[list(plan.resting)] = list(plan.resting.values())
    found.sort(key=lambda stroke: -LIGHTS.index(stroke[0][2]))
    what, when = ([stroke[n] for stroke in found] for n in (0, 1))
    return Strokes(resting, np.array(what, np.int64).reshape(-1, 3), np.array(when, float).reshape(-1, 2))


@part
def paint(lights: np.ndarray, strokes: Strokes, spans: np.ndarray, offset: float, cycle: int, period: int) -> None:
    """Fill `period` seconds of each link's row. `spans` are the phases', and `cycle` may be half the period."""
    for link in range(len(strokes.resting)):
        for t in range(cycle):
            lights[link, t] = strokes.resting[link]
    for n in range(len(strokes.what)):
        phase, link = strokes.what[n, 0], strokes.what[n, 1]
        start = int(offset + max(spans[phase, 0], spans[phase, 1] + strokes.when[n, 0]) + 0.5)
        t = start % cycle
        for _ in range(start, int(offset + spans[phase, 1] + strokes.when[n, 1] + 0.5)):
            lights[link, t] = strokes.what[n, 2]
            t = t + 1 if t + 1 < cycle else 0
    for link in range(len(strokes.resting)):
        for t in range(cycle, period):
            lights[link, t] = lights[link, t - cycle]
