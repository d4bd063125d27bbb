"""A stage plan from the lights of one cycle, which is how simulators and signal-group diagrams state it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from greenspin.timing.clearance import LONGEST_CLEARANCE
from greenspin.timing.lights import CHANGING, GREENS, PERMITTED, PROTECTED, RED, YELLOWS, Lights
from greenspin.timing.plan import Pattern, Phase, Plan, Reference, Switch, exact
from greenspin.timing.timeline import change


class Display(NamedTuple):
    """Lights and how long they last, with any bounds that the source puts on that time."""

    lights: Lights
    seconds: float
    minimum: float = 0.0
    maximum: float | None = None


def stage_plan(cycle: Sequence[Display], crosswalks: Collection[int] = (), offset: float = 0.0) -> Plan:
    """The plan whose timeline is exactly `cycle`, which starts at `offset` on the master clock."""
    runs = [_joined(list(run)) for _, run in groupby(cycle, lambda display: display.lights)]
    if len(runs) > 1 and runs[0].lights == runs[-1].lights:
        offset -= runs[-1].seconds
        runs[0] = _joined([runs.pop(), runs[0]])
    starts = [n for n, run in enumerate(runs) if not _is_change(runs[n - 1].lights, run, crosswalks)] or [0]
    offset += sum(run.seconds for run in runs[: starts[0]])
    stages = [(runs * 2)[start:end] for start, end in pairwise([*starts, starts[0] + len(runs)])]
    phases = [_phase(n + 1, stage, stages[(n + 1) % len(stages)][0], crosswalks) for n, stage in enumerate(stages)]
    switched = map(_with_switches, phases, [*phases[1:], phases[0]], stages)
    splits = tuple(exact(sum(run.seconds for run in stage)) for stage in stages)
    length, order = exact(sum(splits)), ((tuple(phase.number for phase in phases),),)
    pattern = Pattern(length, splits, order, exact(offset % length) if length else 0.0, Reference((1,)))
    return Plan(len(runs[0].lights), tuple(switched), pattern, staged=True)


def _joined(run: Sequence[Display]) -> Display:
    bounded = any(display.maximum is not None for display in run)
    maximum = exact(sum(display.maximum or display.seconds for display in run)) if bounded else None
    return Display(run[0].lights, exact(sum(d.seconds for d in run)), exact(sum(d.minimum for d in run)), maximum)


def _is_change(before: Lights, run: Display, crosswalks: Collection[int]) -> bool:
    """Whether lights only lead from one stage to the next, so that their length is a matter of safety."""
    lights = run.lights
    if any(light in lights for light in CHANGING) or not any(light in lights for light in GREENS):
        return True
    pairs = list(zip(before, lights, strict=True))
    if any(now in GREENS and (was not in GREENS or (was, now) == (PERMITTED, PROTECTED)) for was, now in pairs):
        return False
    ended = [link for link, (was, now) in enumerate(pairs) if was in GREENS + YELLOWS and now not in GREENS]
    return bool(ended) and (run.seconds <= LONGEST_CLEARANCE or any(link in crosswalks for link in ended))


def _phase(number: int, stage: Sequence[Display], beyond: Display, crosswalks: Collection[int]) -> Phase:
    green, *changes = stage
    after = (changes[0] if changes else beyond).lights
    differing = {link for link, light in enumerate(green.lights) if light != after[link]}
    walking = frozenset(n for n in differing if n in crosswalks and (green.lights[n], after[n]) == (PROTECTED, RED))
    # While only crosswalks have ended, vehicles still have their green: that is pedestrian clearance, not red.
    clearing = changes.pop(0).seconds if changes and walking == differing else 0.0
    protected, permitted = (frozenset(n for n, own in enumerate(green.lights) if own == light) for light in GREENS)
    yellows = (sum(run.seconds for run in changes if run.lights[n] in YELLOWS) for n in protected | permitted)
    yellow = exact(max(yellows, default=0.0))
    return Phase(
        number,
        protected - walking,
        permitted,
        walking,
        min_green=green.minimum,
        max_green=None if green.maximum is None else exact(green.maximum + clearing),
        yellow=yellow,
        red_clearance=exact(sum(run.seconds for run in changes) - yellow),
        pedestrian_clearance=clearing,
        others={link: light for link, light in enumerate(green.lights) if light not in (*GREENS, RED)},
    )


def _with_switches(phase: Phase, following: Phase, stage: Sequence[Display]) -> Phase:
    """Each link that departs from the usual change gets all its lights listed."""
    changes = stage[2 if phase.pedestrian_clearance else 1 :]
    bounds = list(pairwise(map(exact, accumulate((run.seconds for run in changes), initial=0.0))))
    unusual = {
        link
        for usual in change(phase, [following])
        for run, (start, end) in zip(changes, bounds, strict=True)
        if max(start, usual.start) < min(end, usual.end)
        for link, light in enumerate(run.lights)
        if usual.lights.get(link, RED) != light
    }
    switches = (
        Switch(start, link, run.lights[link])
        for n, (run, (start, _)) in enumerate(zip(changes, bounds, strict=True))
        for link in sorted(unusual)
        if n == 0 or run.lights[link] != changes[n - 1].lights[link]
    )
    return replace(phase, switches=tuple(switches))
