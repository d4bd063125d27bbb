"""First-in-first-out queues leaving under a stage."""

import numpy as np

from greenspin.compiled import part
from greenspin.control.predictive.arrivals import GATE, SIZE, STOP, TIME, WEIGHT
from greenspin.control.predictive.junction import FIRST_RUN, FIRST_WAIT, HEADWAY, LONGEST, RUN, YIELDING, Junction

_ONE = np.uint64(1)


@part
def copy_node(at: Junction, source: int, target: int) -> None:
    for row in range(at.rows):
        at.next_job[target, row], at.free[target, row] = at.next_job[source, row], at.free[source, row]
    at.cost[target], at.length[target] = at.cost[source], at.length[source]
    for n in range(at.length[source]):
        at.stage[target, n], at.until[target, n] = at.stage[source, n], at.until[source, n]


@part
def _oncoming(
    at: Junction, node: int, priors: np.uint64, before: int, stage: int, begin: float, end: float
) -> np.uint64:
    """One bit for each second from `begin` in which a vehicle of the rows in `priors` passes."""
    bits = np.uint64(0)
    for row in range(at.rows):
        if (priors >> np.uint64(row)) & _ONE:
            free, due = max(at.free[node, row], begin + at.opens[before, stage, row]), 0.5
            for n in range(at.next_job[node, row], at.count[row]):
                leaves, size = max(at.jobs[row, n, TIME], free), at.jobs[row, n, SIZE]
                if leaves >= min(end, begin + 63):
                    break
                free, due = leaves + at.headway[row] * size, due + size
                if due >= 1:
                    bits, due = bits | _ONE << np.uint64(leaves - begin), due - 1
    return bits


@part
def discharge(at: Junction, node: int, stage: int, end: float, commit: bool) -> None:
    """Run `stage` from the end of the node's plan until `end`.

    With `commit` the node moves on. Without, its `served[t]` gains the weight that the t-th second would add.
    """
    last = at.length[node] - 1
    before, begin, closes = at.stage[node, last], at.until[node, last], end + at.yellow_used
    gap, cost = (_ONE << np.uint64(at.gap)) - _ONE, 0.0
    for turn in range(2):  # Those that yield go first, while the rows that they yield to have not yet moved on.
        for member in range(at.member_count[stage]):
            row = at.members[stage, member]
            n, count, priors = at.next_job[node, row], at.count[row], at.priors[stage, row]
            if n == count or (priors == 0) != turn or at.jobs[row, n, TIME] > closes:
                continue
            service, jobs = at.service[stage, row], at.jobs[row]
            free, run = max(at.free[node, row], begin + at.opens[before, stage, row]), service[RUN]
            if n == 0:
                free, run = max(free, service[FIRST_WAIT]), service[FIRST_RUN]
            oncoming = _oncoming(at, node, priors, before, stage, begin, closes) if priors else priors
            may_sneak = commit
            while n < count and run >= max(jobs[n, SIZE], 0.5):
                leaves = max(jobs[n, TIME], free, jobs[n, GATE])
                if leaves > closes:
                    break
                if oncoming:
                    second = clear = min(int(leaves - begin), 63)
                    while clear < 63 and (oncoming >> np.uint64(max(clear - 1, 0))) & gap:
                        clear += 1
                    leaves += service[YIELDING] * (clear - second)
                    if leaves > closes:
                        if not may_sneak:
                            break
                        leaves, may_sneak = closes, False  # One waits inside the junction and leaves on yellow.
                delay = leaves - jobs[n, TIME]
                if commit:
                    cost += jobs[n, WEIGHT] * (delay + at.stop * jobs[n, STOP] * min(delay * 0.4, 1.0))
                    cost += at.overdue * max(leaves - at.deadline[row], 0.0) if n == 0 else 0.0
                else:
                    at.served[node, min(int(max(leaves - at.yellow_used - begin + 0.999, 0.0)), LONGEST)] += jobs[
                        n, WEIGHT
                    ]
                free, run = leaves + service[HEADWAY] * jobs[n, SIZE], run - jobs[n, SIZE]
                n += 1
            if commit:
                at.next_job[node, row], at.free[node, row] = n, min(free, closes + service[HEADWAY])
    if commit:
        at.cost[node] += cost
        last += stage != before
        at.stage[node, last], at.until[node, last], at.length[node] = stage, end, last + 1


@part
def profile(at: Junction, node: int, stage: int, longest: int) -> None:
    """Fill the node's `served` with the weight that each duration of `stage` would serve."""
    for t in range(LONGEST + 1):
        at.served[node, t] = 0.0
    discharge(at, node, stage, at.until[node, at.length[node] - 1] + longest, False)
    total = 0.0
    for t in range(longest + 1):
        total += at.served[node, t]
        at.served[node, t] = total


@part
def shortest(at: Junction, node: int, stage: int) -> int:
    """The fewest seconds for which `stage` binds the signal if it follows the node's plan."""
    before = at.stage[node, at.length[node] - 1]
    least = at.dwell[before, stage]
    for member in range(at.member_count[stage] - 1, -1, -1):
        row = at.members[stage, member]
        if at.queue[row] >= 0:
            break
        if at.next_job[node, row] == 0:
            least = max(least, at.opens[before, stage, row] + at.walk[row])
    return min(int(least), LONGEST)


@part
def leftover_cost(at: Junction, node: int) -> float:
    """Those still waiting at the horizon are served later, with green half of the time."""
    cost = 0.0
    for row in range(at.rows):
        leaves, jobs = at.horizon + at.leftover, at.jobs[row]
        cost += at.overdue * max(leaves - at.deadline[row], 0.0) if at.next_job[node, row] == 0 else 0.0
        for n in range(at.next_job[node, row], at.count[row]):
            cost += jobs[n, WEIGHT] * (max(leaves - jobs[n, TIME], at.leftover) + at.stop * jobs[n, STOP])
            leaves += 2 * at.headway[row] * jobs[n, SIZE]
    return cost
