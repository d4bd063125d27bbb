"""Candidate plans for one signal: every sensible opening, each played out to the horizon by a greedy rule.

An opening is how long to hold the stage in force, which stage follows, and for how long. The greedy rule then keeps
taking the stage and duration that serve the most weight for each second spent, changeover included.
"""

from typing import NamedTuple

import numpy as np

from greenspin.compiled import part
from greenspin.models.predictive.discharge import LONGEST, Nodes, copy_node, discharge, leftover_cost, shortest
from greenspin.models.predictive.service import Junction
from greenspin.models.predictive.tuning import PLANS, SEGMENTS, Tuning
from greenspin.signals.observation import Status
from greenspin.signals.table import Floats, Ints

_ROOT, _HELD, _TRIAL, _BEST = range(4)
NODES = 4
# One holding time is tried from each of these ranges of seconds.
_HOLDS = (0, 1, 3, 6, 11, 19, 31, LONGEST)
_MOST_FOLLOWERS = 3


class Plans(NamedTuple):
    cost: Floats  # [signal, PLANS] infinite where a signal has fewer
    length: Ints  # [signal, PLANS]
    stage: Ints  # [signal, PLANS, SEGMENTS] the first is the stage in force
    until: Floats  # [signal, PLANS, SEGMENTS]


class Scratch(NamedTuple):
    nodes: Nodes
    served: Floats  # [3, LONGEST + 1]
    merit: Floats  # [stage]


@part
def _profile(junction: Junction, tuning: Tuning, nodes: Nodes, node: int, stage: int, served: Floats) -> int:
    """The weight served by each duration of `stage`, and the longest duration that the horizon allows."""
    begin = nodes.until[node, nodes.length[node] - 1]
    longest = min(int(tuning.horizon - begin), LONGEST)
    for t in range(LONGEST + 1):
        served[t] = 0.0
    discharge(junction, tuning, nodes, node, stage, begin + longest, served, False)
    for t in range(1, LONGEST + 1):
        served[t] += served[t - 1]
    return longest


@part
def _best_rate(served: Floats, least: int, longest: int) -> tuple[float, int]:
    best, duration = served[least], least
    for t in range(least + 1, longest + 1):
        if served[t] * duration > best * t:
            best, duration = served[t], t
    return best / duration, duration


@part
def _gap_out(served: Floats, least: int, longest: int, price: float) -> int:
    """The duration after which a second of green serves less than `price`."""
    duration = least
    for t in range(least + 1, longest + 1):
        if served[t] - price * t > served[duration] - price * duration:
            duration = t
    return duration


@part
def _play_out(junction: Junction, tuning: Tuning, nodes: Nodes, served: Floats, ordered: bool, switch: float) -> None:
    stages, may_stay = junction.shape[1], False
    while nodes.length[_TRIAL] < SEGMENTS:
        last = nodes.length[_TRIAL] - 1
        current, begin = nodes.stage[_TRIAL, last], nodes.until[_TRIAL, last]
        if begin > tuning.horizon - 3:
            break
        best_rate, best_stage, best_duration = 0.0, -1, 0
        for stage in range(stages):
            if (stage == current and not may_stay) or (ordered and (stage - current) % stages > 1):
                continue
            longest = _profile(junction, tuning, nodes, _TRIAL, stage, served)
            least = min(max(int(shortest(junction, nodes, _TRIAL, stage)), 4), longest)
            rate, duration = _best_rate(served, least, longest)
            if rate > best_rate or (ordered and best_stage < 0 and stage != current):
                best_rate, best_stage, best_duration = rate, stage, duration
        if best_stage >= 0:
            discharge(junction, tuning, nodes, _TRIAL, best_stage, begin + best_duration, served, True)
        elif may_stay:
            if begin + LONGEST >= tuning.horizon:
                break
            discharge(junction, tuning, nodes, _TRIAL, current, begin + 16, served, True)
        may_stay = True
    nodes.cost[_TRIAL] += leftover_cost(junction, tuning, nodes, _TRIAL)
    for n in range(nodes.length[_TRIAL] - 1):
        nodes.cost[_TRIAL] += switch * max(1 - nodes.until[_TRIAL, n] / tuning.horizon, 0.0)


@part
def _keep(nodes: Nodes, node: int, plans: Plans, signal: int) -> None:
    """Put the node's plan in place of the dearest so far, if it is cheaper."""
    worst = 0
    for plan in range(PLANS):
        if plans.cost[signal, plan] > plans.cost[signal, worst]:
            worst = plan
    if nodes.cost[node] < plans.cost[signal, worst]:
        plans.cost[signal, worst], plans.length[signal, worst] = nodes.cost[node], nodes.length[node]
        for n in range(nodes.length[node]):
            plans.stage[signal, worst, n], plans.until[signal, worst, n] = nodes.stage[node, n], nodes.until[node, n]


@part
def _try_follower(
    junction: Junction, tuning: Tuning, scratch: Scratch, stage: int, ordered: bool, switch: float, thorough: bool
) -> None:
    """Leave in _BEST the cheapest plan that follows _HELD with `stage`."""
    nodes, served, rows = scratch.nodes, scratch.served[1], junction.shape[0]
    begin = nodes.until[_HELD, 0]
    least = int(shortest(junction, nodes, _HELD, stage))
    longest = max(_profile(junction, tuning, nodes, _HELD, stage, served), least)
    keen = _best_rate(served, least, longest)[1]
    patient = _gap_out(served, least, longest, 0.5 * tuning.worth_holding)
    nodes.cost[_BEST] = np.inf
    for option, duration in enumerate((keen, patient, least)):
        repeated = option > 0 and (duration == keen or (option == 2 and (duration == patient or keen > least + 8)))
        if repeated or (option > 0 and not thorough):
            continue
        copy_node(nodes, _HELD, _TRIAL, rows)
        discharge(junction, tuning, nodes, _TRIAL, stage, begin + duration, served, True)
        _play_out(junction, tuning, nodes, scratch.served[2], ordered, switch)
        if nodes.cost[_TRIAL] < nodes.cost[_BEST]:
            copy_node(nodes, _TRIAL, _BEST, rows)


@part
def search(
    junction: Junction,
    tuning: Tuning,
    status: Status,
    scratch: Scratch,
    plans: Plans,
    signal: int,
    ordered: bool,
    switch: float,
) -> None:
    nodes, holding, merit = scratch.nodes, scratch.served[0], scratch.merit
    rows, stages, current = junction.shape[0], junction.shape[1], status.stage[signal]
    for plan in range(PLANS):
        plans.cost[signal, plan] = np.inf
    for row in range(rows):
        nodes.next_job[_ROOT, row], nodes.free[_ROOT, row] = 0, junction.free[row]
    nodes.cost[_ROOT], nodes.length[_ROOT], nodes.stage[_ROOT, 0], nodes.until[_ROOT, 0] = 0.0, 1, current, 0.0

    locked = float(LONGEST - 1)
    for stage in range(stages):
        if stage != current:
            locked = min(locked, status.free_in[signal, stage])
    earliest = int(locked + 0.999)
    latest = int(min(max(status.due_in[signal], earliest), LONGEST))
    thorough, previous = earliest <= 1, -1
    _profile(junction, tuning, nodes, _ROOT, current, holding)
    for window in range(len(_HOLDS) - 1):
        first, last = earliest + _HOLDS[window], min(earliest + _HOLDS[window + 1] - 1, latest)
        if first > last or stages == 1:
            break
        hold = _gap_out(holding, first, last, tuning.worth_holding)
        idle = previous >= 0 and holding[hold] - holding[previous] < 0.05 * (hold - previous)
        if idle and (not thorough or (window != 1 and window != 3)):
            continue
        previous = hold
        copy_node(nodes, _ROOT, _HELD, rows)
        discharge(junction, tuning, nodes, _HELD, current, hold, holding, True)
        for stage in range(stages):
            merit[stage] = -1.0
            allowed = stage == (current + 1) % stages if ordered else stage != current
            if allowed and status.free_in[signal, stage] <= hold:
                least = int(shortest(junction, nodes, _HELD, stage))
                longest = _profile(junction, tuning, nodes, _HELD, stage, scratch.served[1])
                merit[stage] = _best_rate(scratch.served[1], least, longest)[0] + 1e-6 * ordered
        for _ in range(_MOST_FOLLOWERS if thorough else 1):
            stage = 0
            for other in range(stages):
                if merit[other] > merit[stage]:
                    stage = other
            if merit[stage] <= 0:
                break
            merit[stage] = -1.0
            _try_follower(junction, tuning, scratch, stage, ordered, switch, thorough)
            _keep(nodes, _BEST, plans, signal)

    copy_node(nodes, _ROOT, _TRIAL, rows)  # Resting in the stage in force is always a plan.
    discharge(junction, tuning, nodes, _TRIAL, current, max(latest, 1) if stages > 1 else tuning.horizon, holding, True)
    _play_out(junction, tuning, nodes, scratch.served[2], ordered, switch)
    _keep(nodes, _TRIAL, plans, signal)
