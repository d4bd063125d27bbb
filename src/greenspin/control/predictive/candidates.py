"""What both searches share: copying rollouts, choosing a green's length, and keeping the cheapest plans."""

import numpy as np

from greenspin.compiled import part
from greenspin.control.predictive.discharge import leftover_cost
from greenspin.control.predictive.prediction import Candidates, Plan
from greenspin.control.predictive.tuning import LONGEST, PLANS
from greenspin.control.predictive.workspace import Rollout, Workspace

# One holding time is tried from each of these ranges of seconds.
HOLDS = (0, 1, 3, 6, 11, 19, 31, LONGEST)


@part
def begin_search(work: Workspace, stage: int, candidates: Candidates) -> None:
    root = work.root
    for n in range(PLANS):
        candidates.plans[n].cost = np.inf
    for row in range(work.rows):
        root.next_packet[row], root.free[row] = 0, work.first_free[row]
    root.plan.cost, root.plan.length, root.plan.stage[0], root.plan.until[0] = 0.0, 1, stage, 0.0


@part
def _copy_plan(old: Plan, new: Plan) -> None:
    new.cost, new.length = old.cost, old.length
    for n in range(old.length):
        new.stage[n], new.until[n] = old.stage[n], old.until[n]


@part
def copy_rollout(work: Workspace, old: Rollout, new: Rollout) -> None:
    for row in range(work.rows):
        new.next_packet[row], new.free[row] = old.next_packet[row], old.free[row]
    for phase in range(work.phases):
        new.ends[phase], new.latest[phase] = old.ends[phase], old.latest[phase]
    new.due, new.waiting = old.due, old.waiting
    _copy_plan(old.plan, new.plan)


@part
def gap_out(rollout: Rollout, least: int, longest: int, price: float) -> int:
    """The duration after which a second of green serves less than `price`."""
    best, duration = rollout.served[least] - price * least, least
    for t in range(least + 1, longest + 1):
        if rollout.served[t] - price * t > best:
            best, duration = rollout.served[t] - price * t, t
    return duration


@part
def hold_in(work: Workspace, window: int, earliest: int, latest: int, previous: int) -> int:
    """The holding time to try from one range of `HOLDS`, by the root's profile, or -1 if it would add nothing."""
    first, last = earliest + HOLDS[window], min(earliest + HOLDS[window + 1] - 1, latest)
    if first > last:
        return -1
    root, locked = work.root, earliest > 0
    hold = gap_out(root, first, last, work.tuning.worth_holding)
    idle = previous >= 0 and root.served[hold] - root.served[previous] < 0.05 * (hold - previous)
    return -1 if (idle and (window % 2 == 0 or window > 3 or locked)) or (window == 1 and locked) else hold


@part
def finish(work: Workspace, candidates: Candidates, last_of_its_kind: bool) -> None:
    """Price what `trial` leaves, and hold it in `best` if it is cheaper. The best of a kind becomes a candidate."""
    plan, plans, worst = work.trial.plan, candidates.plans, 0
    plan.cost += leftover_cost(work, work.trial)
    for n in range(plan.length - 1):
        plan.cost += work.switch_cost * max(1 - plan.until[n] / work.tuning.horizon, 0.0)
    if plan.cost < work.best.cost:
        _copy_plan(plan, work.best)
    for n in range(PLANS * last_of_its_kind):
        if plans[n].cost > plans[worst].cost:
            worst = n
    if last_of_its_kind and work.best.cost < plans[worst].cost:
        _copy_plan(work.best, plans[worst])


@part
def drop_hopeless(candidates: Candidates, margin: float) -> None:
    plans, best, candidates.count = candidates.plans, np.inf, 0
    for n in range(PLANS):
        best = min(best, plans[n].cost)
    for n in range(PLANS):
        if plans[n].cost <= best + margin:
            _copy_plan(plans[n], plans[candidates.count])
            candidates.count += 1
        if n >= candidates.count:
            plans[n].cost = np.inf
