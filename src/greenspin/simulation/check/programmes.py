"""The times that a signal's own programme states, from SUMO's `tlLogic`."""

import math
from itertools import accumulate, pairwise, product
from typing import NamedTuple

from greenspin.io.sumo.programmes import Programme
from greenspin.simulation.check.links import LinkGeometry
from greenspin.simulation.check.log import GREEN, LoggedLights, right_of_way, spells, starts
from greenspin.timing.lights import CHANGING, GREENS, PROTECTED, YELLOW, Lights

LONGEST_RED, _LONGEST_CROSSING = 6.0, 45.0


class StatedTimes(NamedTuple):
    """Times are by link, and zero where the programme has none."""

    states: list[Lights]
    cycle: float
    yellow: dict[int, float]
    green: dict[int, float]
    red: dict[tuple[int, int], float]
    """From the end of a link's yellow to a foe's green."""
    shortest: dict[int, float]
    """Its green when every step has its stated minimum, or else its duration."""
    rings: bool = False


def stated_times(programme: Programme, links: dict[int, LinkGeometry]) -> StatedTimes:
    return (_nema if programme.kind == "NEMA" else _listed)(programme, links)


def _listed(programme: Programme, links: dict[int, LinkGeometry]) -> StatedTimes:
    """A list of steps shows its times, so three cycles of it are measured just as a run is."""
    steps, states = programme.steps, [step.state.encode() for step in programme.steps]
    times = list(accumulate((step.duration for step in steps * 3), initial=0.0))
    shown = [LoggedLights(*span, lights) for span, lights in zip(pairwise(times), states * 3, strict=True)]
    minimums = [(s.state.encode(), s.minimum) for s in steps if s.minimum is not None and programme.kind != "static"]
    yellow, green = {}, {}
    for n in links:
        after_green = (b for a, b in pairwise(spells(shown, n)[:-1]) if (a.colour, b.colour) == (GREEN, YELLOW))
        yellow[n] = min((spell.end - spell.start for spell in after_green), default=0.0)
        green[n] = min((minimum for lights, minimum in minimums if lights[n] in GREENS), default=0.0)

    gaps: dict[tuple[int, int], float] = {}
    for now, start, ended in starts(shown, right_of_way):
        for n in ended.keys() & links.keys():
            gaps[n, start] = min(gaps.get((n, start), math.inf), max(now.start - ended[n] - yellow[n], 0.0))
    # A link's usual red is the longest before a foe that follows it directly, or else the signal's all-red.
    all_red = max((end - start for start, end, lights in shown if set(lights).isdisjoint(GREENS + CHANGING)), default=0)
    usual = dict.fromkeys(links, min(all_red, LONGEST_RED))
    for _, start, ended in starts(shown):
        foes = {n: ended[n] for n in links[start].foes if n in ended} if start in links else {}
        for n in (n for n, time in foes.items() if time == max(foes.values()) and n in links[start].conflicts):
            if gaps[n, start] <= (_LONGEST_CROSSING if links[n].crossing else LONGEST_RED):
                usual[n] = max(usual[n], gaps[n, start])
    red = {(n, foe): min(gaps.get((n, foe), math.inf), usual[n]) for n in links for foe in links[n].foes}
    least = accumulate((min(step.duration, step.minimum or math.inf) for step in steps * 3), initial=0.0)
    hurried = [LoggedLights(*span, lights) for span, lights in zip(pairwise(least), states * 3, strict=True)]
    runs = {n: [s.end - s.start for s in spells(hurried, n)[1:-1] if s.colour == GREEN] for n in links}
    return StatedTimes(
        states, times[len(steps)], yellow, green, red, {n: min(own, default=0.0) for n, own in runs.items()}
    )


def _nema(programme: Programme, links: dict[int, LinkGeometry]) -> StatedTimes:
    """Each phase states its times. A link has those of the phases that protect it, or else of those that permit it."""
    phases = {step.name: step for step in programme.steps}
    listed = {key: value.replace(" ", "").split(",") for key, value in programme.parameters.items()}
    barriers = listed.get("barrierPhases", []) + listed.get("barrier2Phases", listed.get("coordinatePhases", []))
    rings = []
    for names in (listed.get("ring1", []), listed.get("ring2", [])):
        cut = 2 if len(names) == 4 else min((names.index(name) + 1 for name in barriers if name in names), default=4)
        rings.append([[phases[name] for name in side if name in phases] for side in (names[:cut], names[cut:])])
    states, cycle = [], 0.0
    for one, two in zip(*rings, strict=True):
        pairs = (zip(a.state.encode(), b.state.encode(), strict=True) for a, b in product(one or two, two or one))
        states += [bytes(max(both, key=right_of_way) for both in pair) for pair in pairs]
        cycle += max(sum((p.maximum or p.duration) + (p.yellow or 0) + (p.red or 0) for p in own) for own in (one, two))

    yellow, green, red = {}, {}, {}
    for n in links:
        serving = [phase for phase in phases.values() if ord(phase.state[n]) in GREENS]
        serving = [phase for phase in serving if ord(phase.state[n]) == PROTECTED] or serving
        yellow[n] = min((phase.yellow or 0.0 for phase in serving if not links[n].crossing), default=0.0)
        green[n] = min((phase.minimum or 0.0 for phase in serving), default=0.0)
        red[n] = min((phase.red or 0.0 for phase in serving), default=0.0)
    reds = {(n, foe): red[n] for n in links for foe in links[n].foes}
    return StatedTimes(states, cycle, yellow, green, reds, green, rings=True)
