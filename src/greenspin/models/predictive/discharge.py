"""First-in-first-out queues leaving under a stage. A node is the state of a signal part of the way through a plan."""

from typing import NamedTuple

import numpy as np

from greenspin.compiled import part
from greenspin.models.predictive.arrivals import GATE, SIZE, STOP, TIME, WEIGHT
from greenspin.models.predictive.service import FIRST_RUN, FIRST_WAIT, HEADWAY, RUN, YIELDING, Junction
from greenspin.models.predictive.tuning import SEGMENTS, Tuning
from greenspin.signals.table import Floats, Ints

LONGEST = 48
"""The most seconds that one segment of a plan is given at a time."""
_ONE = np.uint64(1)


class Nodes(NamedTuple):
    next_job: Ints  # [node, row]
    free: Floats  # [node, row] when its next vehicle can pass
    cost: Floats  # [node]
    length: Ints  # [node] segments so far
    stage: Ints  # [node, segment]
    until: Floats  # [node, segment] when the change to the next begins


def new_nodes(count: int, rows: int) -> Nodes:
    return Nodes(
        next_job=np.zeros((count, rows), np.int32),
        free=np.zeros((count, rows)),
        cost=np.zeros(count),
        length=np.zeros(count, np.int32),
        stage=np.zeros((count, SEGMENTS), np.int32),
        until=np.zeros((count, SEGMENTS)),
    )


@part
def copy_node(nodes: Nodes, source: int, target: int, rows: int) -> None:
    for row in range(rows):
        nodes.next_job[target, row], nodes.free[target, row] = nodes.next_job[source, row], nodes.free[source, row]
    nodes.cost[target], nodes.length[target] = nodes.cost[source], nodes.length[source]
    for n in range(nodes.length[source]):
        nodes.stage[target, n], nodes.until[target, n] = nodes.stage[source, n], nodes.until[source, n]


@part
def _oncoming(
    junction: Junction, nodes: Nodes, node: int, row: int, before: int, stage: int, begin: float
) -> np.uint64:
    """One bit for each second from `begin` in which a vehicle passes that `row` must yield to."""
    bits, jobs = np.uint64(0), junction.jobs
    for other in range(junction.shape[0]):
        if junction.yields[row, stage, other]:
            free, due = max(nodes.free[node, other], begin + junction.opens[other, before, stage]), 0.5
            for n in range(nodes.next_job[node, other], junction.count[other]):
                leaves = max(jobs[other, n, TIME], free)
                if leaves - begin >= 63:
                    break
                free, due = (
                    leaves + junction.service[other, stage, HEADWAY] * jobs[other, n, SIZE],
                    due + jobs[other, n, SIZE],
                )
                if due >= 1:
                    bits, due = bits | _ONE << np.uint64(leaves - begin), due - 1
    return bits


@part
def discharge(
    junction: Junction, tuning: Tuning, nodes: Nodes, node: int, stage: int, end: float, served: Floats, commit: bool
) -> None:
    """Run `stage` from the end of the node's plan until `end`.

    With `commit` the node moves on. Without, `served[t]` gains the weight that t seconds of it would add.
    """
    last = nodes.length[node] - 1
    before, begin, jobs = nodes.stage[node, last], nodes.until[node, last], junction.jobs
    window, cost = (_ONE << np.uint64(tuning.gap)) - _ONE, 0.0
    for row in range(junction.shape[0]):
        n, count = nodes.next_job[node, row], junction.count[row]
        run = junction.service[row, stage, RUN if n else FIRST_RUN]
        if n == count or run < 0.5:
            continue
        headway, yielding = junction.service[row, stage, HEADWAY], junction.service[row, stage, YIELDING]
        free = max(nodes.free[node, row], begin + junction.opens[row, before, stage])
        if n == 0:
            free = max(free, junction.service[row, stage, FIRST_WAIT])
        oncoming = _oncoming(junction, nodes, node, row, before, stage, begin) if yielding > 0 else np.uint64(0)
        closes, may_sneak = end + tuning.yellow_used, commit
        while n < count and run >= jobs[row, n, SIZE]:
            leaves = max(jobs[row, n, TIME], free, jobs[row, n, GATE])
            if leaves > closes:
                break
            if oncoming:
                second = clear = min(int(leaves - begin), 63)
                while clear < 63 and (oncoming >> np.uint64(max(clear - 1, 0))) & window:
                    clear += 1
                leaves += yielding * (clear - second)
                if leaves > closes:
                    if not may_sneak:
                        break
                    leaves, may_sneak = closes, False  # One waits inside the junction and leaves on yellow.
            delay = leaves - jobs[row, n, TIME]
            if commit:
                cost += jobs[row, n, WEIGHT] * (delay + tuning.stop * jobs[row, n, STOP] * min(delay * 0.4, 1.0))
            else:
                served[min(int(max(leaves - tuning.yellow_used - begin + 0.999, 0.0)), LONGEST)] += jobs[row, n, WEIGHT]
            free, run = leaves + headway * jobs[row, n, SIZE], run - jobs[row, n, SIZE]
            n += 1
        if commit:
            nodes.next_job[node, row], nodes.free[node, row] = n, min(free, closes + headway)
    if commit:
        nodes.cost[node] += cost
        last += stage != before
        nodes.stage[node, last], nodes.until[node, last], nodes.length[node] = stage, end, last + 1


@part
def shortest(junction: Junction, nodes: Nodes, node: int, stage: int) -> float:
    """The least time for which `stage` binds the signal if it follows the node's plan."""
    before = nodes.stage[node, nodes.length[node] - 1]
    least = junction.dwell[before, stage]
    for row in range(junction.shape[0] - 1, -1, -1):
        if junction.queue[row] >= 0:
            break
        if nodes.next_job[node, row] == 0 and junction.service[row, stage, RUN] > 0:
            least = max(least, junction.opens[row, before, stage] + junction.walk[row])
    return min(least, LONGEST)


@part
def leftover_cost(junction: Junction, tuning: Tuning, nodes: Nodes, node: int) -> float:
    """Those still waiting at the horizon are served later, with green half of the time."""
    cost, jobs = 0.0, junction.jobs
    for row in range(junction.shape[0]):
        leaves = tuning.horizon + 8
        for n in range(nodes.next_job[node, row], junction.count[row]):
            cost += jobs[row, n, WEIGHT] * (max(leaves - jobs[row, n, TIME], 8.0) + tuning.stop * jobs[row, n, STOP])
            leaves += 2 * tuning.headway * jobs[row, n, SIZE]
    return cost
