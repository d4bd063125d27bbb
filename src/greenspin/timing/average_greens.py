"""The mean cycle of an actuated signal, after the Highway Capacity Manual's chapter 31."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.plan import Pattern, Phase, Plan, Reference

START_UP = 2.0  # s lost as a queue starts, and won back in the yellow
_USUAL_PASSAGE, _USUAL_ZONE, _VEHICLE = 3.0, 6.0, 5.5  # s, m, m
_PUSH_SHARE = 0.51  # of people, who press the button


class PhaseLoad(NamedTuple):
    """A phase's vehicles a second, their lanes and speed, and the seconds that its longest queue takes to clear."""

    flow: float
    lanes: int
    speed: float
    queue_service: float


def longest_green(plan: Plan, phase: Phase) -> float:
    return phase.max_green if plan.runs_free and phase.max_green is not None else plan.green(phase)


def mean_green(
    plan: Plan, phase: Phase, loads: Mapping[int, PhaseLoad], cycle: float, longest: float | None = None
) -> tuple[float, float]:
    """The share of cycles in which the phase is called, and its green in those. `longest` overrides its split's."""
    longest, load = longest or longest_green(plan, phase), loads[phase.number]
    if not plan.gaps_out(phase):
        return 1.0, longest
    group = next(group for group in plan.pattern.order if any(phase.number in ring for ring in group))
    last = [ring[-1] for ring in group if ring]
    together = [loads[n] for n in last] if phase.number in last and phase.simultaneous_gap else [load]
    served = START_UP + load.queue_service
    zone = max((own.setback + own.length for own in plan.detectors if phase.number in own.extends), default=_USUAL_ZONE)
    headway = (_USUAL_PASSAGE if phase.passage is None else phase.passage) + (zone + _VEHICLE) / max(load.speed, 1.0)
    extension = _extension(sum(o.flow for o in together), sum(o.lanes for o in together), headway, longest - served)
    green = min(max(served + extension, phase.min_green or MIN_GREEN), longest)
    calling = sum(loads[n].flow for n in last) if phase.dual_entry and phase.number in last else load.flow
    vehicle = 1.0 if phase.recall else -math.expm1(-calling * cycle)
    person = 1.0 if phase.recall == "pedestrian" else -math.expm1(-_PUSH_SHARE * phase.pedestrian_calls * cycle / 3600)
    crossing = phase.walk + phase.pedestrian_clearance
    crossing = max(green, crossing if plan.runs_free else min(crossing, longest))
    called = max(1 - (1 - vehicle) * (1 - person), 1e-3)
    return called, green + (crossing - green) * person / called


def _extension(flow: float, lanes: int, headway: float, room: float) -> float:
    """The mean time for which random arrivals, partly in bunches, hold a green after its queue has gone."""
    if flow <= 0 or room <= 0:
        return 0.0
    bunched, factor = (1.5, 0.6) if lanes == 1 else (0.5, 0.5 if lanes == 2 else 0.8)
    flow = min(flow, 0.98 / bunched)
    free = math.exp(-factor * bunched * flow)
    holds = min(1 - free * math.exp(-free * flow / (1 - bunched * flow) * max(headway - bunched, 0)), 0.9999)
    return holds**2 * (1 - holds ** (flow * room)) / (flow * (1 - holds))


def mean_plan(plan: Plan, greens: Mapping[int, tuple[float, float]]) -> Plan:
    """A plan that shows the mean cycle. The coordinated phases take the spare time, and end when they always do."""
    phases, splits = [], []
    for phase in plan.phases:
        called, green = greens[phase.number]
        if called < 1 and not plan.staged:
            phase = replace(phase, yellow=phase.yellow * called, red_clearance=phase.red_clearance * called)
        phases.append(phase)
        splits.append(phase.clearance + max(called * green, 0.01, phase.pedestrian_clearance * plan.staged))
    ending = Reference(plan.pattern.reference.phases, "yellow")
    cycle = 0.0 if plan.runs_free else plan.cycle
    pattern = Pattern(cycle, tuple(splits), plan.pattern.order, plan.offset_to(ending), ending)
    return replace(plan, phases=tuple(phases), pattern=pattern)
