"""Candidate plans for one signal: every sensible opening, each played out to the horizon by a greedy rule.

An opening is how long to hold the stage in force, which stage follows, and for how long. The greedy rule then keeps
taking the stage with most weight ready to leave, for the duration that serves most for each second spent.
"""

from typing import NamedTuple

import numpy as np

from greenspin.arrays import Floats, Ints
from greenspin.compiled import part
from greenspin.control.predictive.arrivals import GATE, SIZE, TIME, WEIGHT
from greenspin.control.predictive.discharge import copy_node, discharge, leftover_cost, profile, shortest
from greenspin.control.predictive.junction import FIRST_RUN, FIRST_WAIT, LONGEST, NODES, RUN, YIELDING, Junction
from greenspin.control.predictive.tuning import PLANS, SEGMENTS

_ROOT, _HELD, _TRIAL, _BEST = range(NODES)
# One holding time is tried from each of these ranges of seconds.
_HOLDS = (0, 1, 3, 6, 11, 19, 31, LONGEST)
_FOLLOWERS = 3
_CHANGE, _GLANCE = 4.0, 10.0  # the greedy rule counts what a green of _GLANCE seconds, after _CHANGE, would serve


class Plans(NamedTuple):
    number: Ints  # [signal]
    cost: Floats  # [signal, PLANS] infinite beyond that number
    length: Ints  # [signal, PLANS]
    stage: Ints  # [signal, PLANS, SEGMENTS] the first is the stage in force
    until: Floats  # [signal, PLANS, SEGMENTS]


@part
def _best_rate(at: Junction, node: int, least: int, longest: int) -> int:
    """The duration that serves most for each second."""
    best, duration = at.served[node, least], least
    for t in range(least + 1, longest + 1):
        if at.served[node, t] * duration > best * t:
            best, duration = at.served[node, t], t
    return duration


@part
def _gap_out(at: Junction, node: int, least: int, longest: int, price: float) -> int:
    """The duration after which a second of green serves less than `price`."""
    best, duration = at.served[node, least] - price * least, least
    for t in range(least + 1, longest + 1):
        if at.served[node, t] - price * t > best:
            best, duration = at.served[node, t] - price * t, t
    return duration


@part
def _rank_stages(at: Junction, node: int, glance: float) -> None:
    """Fill `merit` with roughly what each stage would serve next."""
    last = at.length[node] - 1
    current, begin = at.stage[node, last], at.until[node, last]
    closes = begin + _CHANGE + glance
    for row in range(at.rows):
        free, ready, jobs = begin + _CHANGE, 0.0, at.jobs[row]
        for n in range(at.next_job[node, row], at.count[row]):
            leaves = max(jobs[n, TIME], free, jobs[n, GATE])
            if leaves > closes:
                break
            ready += jobs[n, WEIGHT] * (1.5 - (leaves - begin - _CHANGE) / glance)
            free = leaves + at.headway[row] * jobs[n, SIZE]
        at.ready[row] = ready + at.overdue * (at.next_job[node, row] == 0 and closes > at.deadline[row] and ready > 0)
    for stage in range(at.stages):
        merit = 0.0
        for member in range(at.member_count[stage]):
            row = at.members[stage, member]
            service, is_first = at.service[stage, row], at.next_job[node, row] == 0
            run = service[FIRST_RUN] * (service[FIRST_WAIT] < closes) if is_first else service[RUN]
            merit += min(at.ready[row], 1.5 * run) * (1 - 0.5 * service[YIELDING]) * (run >= 0.5)
        if at.ordered and stage != current:
            merit = merit + 0.5 if stage == (current + 1) % at.stages else 0.0
        at.merit[stage] = merit


@part
def _take_best(at: Junction) -> int:
    """The stage of most merit, which is then struck off; -1 if none has any."""
    best = 0
    for stage in range(at.stages):
        if at.merit[stage] > at.merit[best]:
            best = stage
    if at.merit[best] <= 0:
        return -1
    at.merit[best] = 0.0
    return best


@part
def _play_out(at: Junction) -> None:
    may_stay = False
    while at.length[_TRIAL] < SEGMENTS:
        last = at.length[_TRIAL] - 1
        current, begin = at.stage[_TRIAL, last], at.until[_TRIAL, last]
        longest = min(int(at.horizon - begin), 36)
        if longest < 4:
            break
        _rank_stages(at, _TRIAL, _GLANCE)
        at.merit[current] *= may_stay
        stage, may_stay = _take_best(at), True
        if stage < 0:
            discharge(at, _TRIAL, current, begin + min(_GLANCE, longest), True)
            continue
        profile(at, _TRIAL, stage, longest)
        least = min(max(shortest(at, _TRIAL, stage), 4), longest)
        discharge(at, _TRIAL, stage, begin + _best_rate(at, _TRIAL, least, longest), True)
    at.cost[_TRIAL] += leftover_cost(at, _TRIAL)
    for n in range(at.length[_TRIAL] - 1):
        at.cost[_TRIAL] += at.switch * max(1 - at.until[_TRIAL, n] / at.horizon, 0.0)


@part
def _keep(at: Junction, node: int, plans: Plans, signal: int) -> None:
    """Put the node's plan in place of the dearest so far, if it is cheaper."""
    worst = 0
    for plan in range(PLANS):
        if plans.cost[signal, plan] > plans.cost[signal, worst]:
            worst = plan
    if at.cost[node] < plans.cost[signal, worst]:
        plans.cost[signal, worst], plans.length[signal, worst] = at.cost[node], at.length[node]
        for n in range(at.length[node]):
            plans.stage[signal, worst, n], plans.until[signal, worst, n] = at.stage[node, n], at.until[node, n]


@part
def _drop_hopeless(plans: Plans, signal: int, margin: float) -> None:
    best, kept = np.inf, 0
    for plan in range(PLANS):
        best = min(best, plans.cost[signal, plan])
    for plan in range(PLANS):
        cost, plans.cost[signal, plan] = plans.cost[signal, plan], np.inf
        if cost <= best + margin:
            plans.cost[signal, kept], plans.length[signal, kept] = cost, plans.length[signal, plan]
            for n in range(plans.length[signal, plan]):
                plans.stage[signal, kept, n], plans.until[signal, kept, n] = (
                    plans.stage[signal, plan, n],
                    plans.until[signal, plan, n],
                )
            kept += 1
    plans.number[signal] = kept


@part
def _try_follower(at: Junction, stage: int, thorough: bool) -> None:
    """Leave in _BEST the cheapest plan that follows _HELD with `stage`."""
    begin, least = at.until[_HELD, 0], shortest(at, _HELD, stage)
    longest = max(min(int(at.horizon - begin), LONGEST), least)
    profile(at, _HELD, stage, longest)
    keen, patient = _best_rate(at, _HELD, least, longest), _gap_out(at, _HELD, least, longest, 0.5 * at.worth_holding)
    brief = least if keen <= least + 8 and patient != least else keen
    at.cost[_BEST] = np.inf
    for option in range(3 if thorough else 1):
        duration = keen if option == 0 else patient if option == 1 else brief
        if option == 0 or duration != keen:
            copy_node(at, _HELD, _TRIAL)
            discharge(at, _TRIAL, stage, begin + duration, True)
            _play_out(at)
            if at.cost[_TRIAL] < at.cost[_BEST]:
                copy_node(at, _TRIAL, _BEST)


@part
def search(at: Junction, current: int, free_in: Floats, due_in: float, plans: Plans, signal: int) -> None:
    for plan in range(PLANS):
        plans.cost[signal, plan] = np.inf
    for row in range(at.rows):
        at.next_job[_ROOT, row], at.free[_ROOT, row] = 0, at.first_free[row]
    at.cost[_ROOT], at.length[_ROOT], at.stage[_ROOT, 0], at.until[_ROOT, 0] = 0.0, 1, current, 0.0
    locked = LONGEST - 1.0
    for stage in range(at.stages):
        if stage != current:
            locked = min(locked, free_in[stage])
    earliest = int(locked + 0.999)
    latest = int(min(max(due_in, earliest), LONGEST))
    # While no change can begin, the plans serve only to tell the neighbours what is coming.
    thorough, previous = earliest == 0, -1
    profile(at, _ROOT, current, LONGEST)
    for window in range(len(_HOLDS) - 1):
        first, last = earliest + _HOLDS[window], min(earliest + _HOLDS[window + 1] - 1, latest)
        if first > last or at.stages == 1:
            break
        hold = _gap_out(at, _ROOT, first, last, at.worth_holding)
        idle = previous >= 0 and at.served[_ROOT, hold] - at.served[_ROOT, previous] < 0.05 * (hold - previous)
        if (idle and (window % 2 == 0 or window > 3 or not thorough)) or (window == 1 and not thorough):
            continue
        previous = hold
        copy_node(at, _ROOT, _HELD)
        discharge(at, _HELD, current, float(hold), True)
        _rank_stages(at, _HELD, 2 * _GLANCE)
        for stage in range(at.stages):
            at.merit[stage] *= stage != current and free_in[stage] <= hold
        followers = (_take_best(at), _take_best(at), _take_best(at))
        for n in range(_FOLLOWERS if thorough else 1):
            if followers[n] >= 0:
                _try_follower(at, followers[n], thorough)
                _keep(at, _BEST, plans, signal)

    copy_node(at, _ROOT, _TRIAL)  # Resting in the stage in force is always a plan.
    discharge(at, _TRIAL, current, max(latest, 1.0) if at.stages > 1 else at.horizon, True)
    _play_out(at)
    _keep(at, _TRIAL, plans, signal)
    _drop_hopeless(plans, signal, at.margin)
