"""First-in-first-out queues leaving under a stage."""

import numpy as np

from greenspin.compiled import part
from greenspin.control.predictive.tuning import LONGEST
from greenspin.control.predictive.workspace import Rollout, Workspace

_ONE, EVERY_ROW = np.uint64(1), np.uint64(2**64 - 1)


@part
def _opposing_seconds(work: Workspace, rollout: Rollout, rows: np.uint64, stage: int, end: float) -> np.uint64:
    """One bit for each second of `stage` in which a vehicle passes from one of the `rows` whose bits are set."""
    plan, seconds = rollout.plan, np.uint64(0)
    before, begin = plan.stage[plan.length - 1], plan.until[plan.length - 1]
    for row in range(work.rows):
        if (rows >> np.uint64(row)) & _ONE:
            free, due = max(rollout.free[row], begin + work.opens[before, stage, row]), 0.5
            for n in range(rollout.next_packet[row], work.count[row]):
                leaves, size = max(work.packets[row, n].time, free), work.packets[row, n].size
                if leaves >= min(end, begin + 63):
                    break
                free, due = leaves + work.headway[row] * size, due + size
                if due >= 1:
                    seconds, due = seconds | _ONE << np.uint64(leaves - begin), due - 1
    return seconds


@part
def discharge(work: Workspace, rollout: Rollout, stage: int, end: float, commit: bool) -> None:
    """Run `stage` from the end of the rollout's plan until `end`.

    With `commit` the rollout moves on. Without, its `served[t]` gains the weight that the t-th second would add.
    """
    plan, tuning, last = rollout.plan, work.tuning, rollout.plan.length - 1
    before, begin, closes = plan.stage[last], plan.until[last], end + tuning.yellow_used
    gap, cost = (_ONE << np.uint64(tuning.gap)) - _ONE, 0.0
    for unopposed in range(2):  # Those that yield go first, while the rows that they yield to have not yet moved on.
        for member in range(work.member_count[stage]):
            row = work.members[stage, member]
            n, count, terms = rollout.next_packet[row], work.count[row], work.terms[stage, row]
            if n == count or (terms.opposing == 0) != unopposed or work.packets[row, n].time > closes:
                continue
            if not (commit or work.profiled >> np.uint64(row) & _ONE):
                continue
            free, run = max(rollout.free[row], begin + work.opens[before, stage, row]), terms.run
            if n == 0:
                free, run = max(free, terms.first_wait), terms.first_run
            opposed = np.uint64(0) if unopposed else _opposing_seconds(work, rollout, terms.opposing, stage, closes)
            may_sneak = commit
            while n < count:
                packet = work.packets[row, n]
                leaves = max(packet.time, free, packet.blocked_until)
                if run < max(packet.size, 0.5) or leaves > closes:
                    break
                if opposed:
                    second = clear = min(int(leaves - begin), 63)
                    while clear < 63 and (opposed >> np.uint64(max(clear - 1, 0))) & gap:
                        clear += 1
                    leaves += terms.yielding * (clear - second)
                    if leaves > closes:
                        if not may_sneak:
                            break
                        leaves, may_sneak = closes, False  # One waits inside the junction and leaves on yellow.
                if commit:
                    delay = leaves - packet.time
                    cost += packet.weight * (delay + tuning.stop * packet.stop * min(delay * 0.4, 1.0))
                    cost += tuning.overdue * max(leaves - work.deadline[row], 0.0) if n == 0 else 0.0
                else:
                    green = int(max(leaves - tuning.yellow_used - begin + 0.999, 0.0))
                    rollout.served[min(green, LONGEST)] += packet.weight
                free, run, n = leaves + terms.headway * packet.size, run - packet.size, n + 1
            if commit:
                rollout.next_packet[row], rollout.free[row] = n, min(free, closes + terms.headway)
    if commit:
        last += stage != before
        plan.cost, plan.stage[last], plan.until[last], plan.length = plan.cost + cost, stage, end, last + 1


@part
def profile(work: Workspace, rollout: Rollout, stage: int, longest: int, rows: np.uint64) -> None:
    """Fill the rollout's `served` with the weight that each duration of `stage` would serve in these rows."""
    work.profiled = rows
    for t in range(LONGEST + 1):
        rollout.served[t] = 0.0
    discharge(work, rollout, stage, rollout.plan.until[rollout.plan.length - 1] + longest, False)
    total = 0.0
    for t in range(longest + 1):
        total += rollout.served[t]
        rollout.served[t] = total


@part
def shortest(work: Workspace, rollout: Rollout, stage: int) -> int:
    """The fewest seconds for which `stage` binds the signal if it follows the rollout's plan."""
    before = rollout.plan.stage[rollout.plan.length - 1]
    least = work.least_hold[before, stage]
    for member in range(work.member_count[stage] - 1, -1, -1):  # Crossings come last.
        row = work.members[stage, member]
        if work.queue[row] >= 0:
            break
        if rollout.next_packet[row] == 0:
            least = max(least, work.opens[before, stage, row] + work.walk[row])
    return min(int(least), LONGEST)


@part
def leftover_cost(work: Workspace, rollout: Rollout) -> float:
    """Those still waiting at the horizon are served later, with green half of the time."""
    tuning, cost = work.tuning, 0.0
    for row in range(work.rows):
        leaves = tuning.horizon + tuning.leftover
        cost += tuning.overdue * max(leaves - work.deadline[row], 0.0) if rollout.next_packet[row] == 0 else 0.0
        for n in range(rollout.next_packet[row], work.count[row]):
            packet = work.packets[row, n]
            cost += packet.weight * (max(leaves - packet.time, tuning.leftover) + tuning.stop * packet.stop)
            leaves += 2 * work.headway[row] * packet.size
    return cost
