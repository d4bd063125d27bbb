"""How each turn fares under a plan, and what the plan could not achieve."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from greenspin.coordination.model import Plan
from greenspin.coordination.traffic import Storage, Traffic, queue_metres
from greenspin.network.findings import SEVERITIES, Finding
from greenspin.retiming.brief import Brief
from greenspin.retiming.ring_views import RingView
from greenspin.timing.audit import signal_faults

_LEVELS = (10, 20, 35, 55, 80)  # s of delay, up to which the level of service is A, B, C, D and E
_NORMAL_95 = 1.645
_TURNS = {"s": "through", "l": "left", "L": "left", "r": "right", "R": "right", "t": "U-turn", "T": "U-turn"}
_COMPASS = ("EB", "NB", "WB", "SB")


class Performance(NamedTuple):
    """Of a turn's worst lane, but for `delay`, which is the mean. `queue` is the 95th percentile, in metres."""

    saturation: float
    delay: float
    queue: float
    storage: Storage

    @property
    def level(self) -> str:
        return "F" if self.saturation > 1 else "ABCDEF"[bisect_left(_LEVELS, self.delay)]


def performance(brief: Brief, plan: Plan | None) -> dict[int, Performance]:
    """By turn, for those with traffic."""
    model, found = brief.model, {}
    model.load(plan or model.existing)
    saturation = model.lanes.flow / np.maximum(model.capacities(), 1e-3)
    queue = model.state.queue + _NORMAL_95 * np.sqrt(model.state.queue)
    for turn, flows in enumerate(model.streams.of_turn):
        if streams := list(flows):
            worst = max(streams, key=lambda stream: queue[stream] / model.streams.storage[stream].metres)
            delay = float(np.average(model.state.delay[streams], weights=list(flows.values())))
            metres = queue_metres(float(queue[worst]))
            found[turn] = Performance(float(saturation[streams].max()), delay, metres, model.streams.storage[worst])
    return found


def turn_name(traffic: Traffic, turn: int) -> tuple[str, str]:
    """Such as ("NB left", "Main Street"). A road without a name is given by its id."""
    own, network = traffic.turns[turn], traffic.network
    heading = network.lanes[own.ways[0].movement.source].heading
    road = network.roads[own.roads[0]]
    return f"{_COMPASS[round(heading / (math.pi / 2)) % 4]} {_TURNS.get(own.letter, '')}".strip(), road.name or road.id


def findings(
    brief: Brief, plan: Plan | None, served: Mapping[int, Performance], views: Sequence[RingView]
) -> list[Finding]:
    """By signal: demand over capacity, wishes not met, faults that remain, and what was mended. Gravest first."""
    found = [*_overloads(brief, served), *_unmet(brief, plan, views)]
    found += brief.mendings if plan else [replace(f, severity="warning", code="to-mend") for f in brief.mendings]
    return sorted(found, key=lambda finding: SEVERITIES.index(finding.severity))


def _overloads(brief: Brief, served: Mapping[int, Performance]) -> Iterator[Finding]:
    for turn, own in served.items():
        if own.saturation > 1:
            signal = brief.network.signals[brief.traffic.turns[turn].signal].id
            movement, street = turn_name(brief.traffic, turn)
            message = f"Demand is over capacity for {movement} from {street}: v/c is {own.saturation:.2f}."
            yield Finding("over-capacity", "error", f"signal {signal}", message, signal)


def _unmet(brief: Brief, plan: Plan | None, views: Sequence[RingView]) -> Iterator[Finding]:
    programmes, bounds = brief.programmes(plan), brief.bounds
    for signal, phasing, view in zip(brief.network.signals, brief.phasings, views, strict=True):
        source, cycle = f"signal {signal.id}", view.plan.cycle
        if phasing.lock:
            yield Finding("unchanged", "note", source, f"Its timing is kept, because {phasing.lock}.", signal.id)
        if cycle > (brief.wishes.max_cycle or math.inf) or cycle < (brief.wishes.min_cycle or 0):
            cause = "its timing is kept"
            if plan and not phasing.lock and phasing.least_cycle > bounds.longest:
                cause = f"its minimum greens, pedestrian times and clearances come to {phasing.least_cycle:g} s"
            message = f"Its cycle of {cycle:g} s is outside {bounds.shortest} to {bounds.longest} s, because {cause}."
            yield Finding("cycle-bounds", "error", source, message, signal.id)
        yield from (replace(finding, source=source) for finding in view.plan.findings(signal.id))
        for code, severity, message in signal_faults(brief.network, replace(signal, programme=programmes[signal.id])):
            if severity == "error" or code == "yellow-trap":
                yield Finding(code, severity, source, f"Retiming does not cure this: {message}", signal.id)
