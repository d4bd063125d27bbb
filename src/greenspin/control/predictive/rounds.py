"""Candidate plans for one signal under street rules: every sensible opening, played out round the rings.

An opening is which change comes next, and when. After it each ring goes on to its next phase that will be called, and
holds it until it gaps out.
"""

import numpy as np

from greenspin.arrays import Floats
from greenspin.cabinet.rounds import Rings, bit_count, merit, toward
from greenspin.cabinet.status import Status
from greenspin.compiled import part
from greenspin.control.predictive.candidates import (
    HOLDS,
    NEW,
    begin_search,
    copy_rollout,
    drop_hopeless,
    finish,
    gap_out,
    hold_in,
    hopeful_cost,
)
from greenspin.control.predictive.discharge import discharge, profile
from greenspin.control.predictive.prediction import Candidates
from greenspin.control.predictive.tuning import LONGEST, PLANS, SEGMENTS
from greenspin.control.predictive.workspace import Rollout, Workspace

_A_CALL, _WORTH_PROTECTING = 0.5, 2.5  # waiting vehicles
_LATER = 0.6  # Traffic that a later green serves counts for less, and so must what that green is worth.
_KEENNESS = (0.4, 2.5)
_GLANCE = 6.0  # seconds


@part
def _calls(work: Workspace, rollout: Rollout, until: float, worth_protecting: float) -> int:
    """The phases that will be called by then, and those that would protect so many waiting vehicles."""
    stage, called = rollout.plan.stage[rollout.plan.length - 1], rollout.due
    for row in range(work.rows):
        waiting, n = 0.0, rollout.next_packet[row]
        while n < work.count[row] and work.packets[row, n].time <= until and waiting < worth_protecting:
            waiting, n = waiting + work.packets[row, n].size, n + 1
        called |= work.terms[stage, row].calls * (waiting >= _A_CALL)
        called |= work.protects[row] * (waiting >= worth_protecting)
    return called & ~(work.barred * (rollout.plan.length == 1))


@part
def _follower(rings: Rings, stage: int, called: int, kept: int) -> int:
    """The best change that ends none of the `kept` phases; the stage itself if there is none."""
    best, most = stage, 1
    for following in range(rings.stages):
        if not kept & ~rings.phases[following]:
            found = merit(rings, stage, following, called)
            if found >= most:
                best, most = following, found
    return best


@part
def _earliest(work: Workspace, rollout: Rollout, ending: int) -> float:
    time = rollout.plan.until[rollout.plan.length - 1]
    for phase in range(work.phases):
        time = max(time, rollout.ends[phase] * (ending >> phase & 1))
    return time


@part
def _profile_until(work: Workspace, rollout: Rollout, following: int) -> None:
    """Profile the stage in force for the rows that the change would stop."""
    stage, rows = rollout.plan.stage[rollout.plan.length - 1], np.uint64(0)
    for member in range(work.member_count[stage]):
        row = work.members[stage, member]
        now, then = work.terms[stage, row], work.terms[following, row]
        if then.run < now.run or then.yielding > now.yielding or work.opens[stage, following, row] > 0:
            rows |= np.uint64(1) << np.uint64(row)
    profile(work, rollout, stage, LONGEST, rows)


@part
def _end(work: Workspace, rings: Rings, rollout: Rollout, following: int, price: float) -> float:
    """When the stage in force should give way to `following`."""
    stage, begin = rollout.plan.stage[rollout.plan.length - 1], rollout.plan.until[rollout.plan.length - 1]
    earliest = _earliest(work, rollout, rings.phases[stage] & ~rings.phases[following])
    latest = begin + LONGEST
    for phase in range(work.phases):
        if not rings.phases[stage] >> phase & 1:
            latest = min(latest, rollout.latest[phase] - rings.reach[stage, phase])
    if earliest + 1 > latest:
        return np.ceil(earliest)
    _profile_until(work, rollout, following)
    return begin + gap_out(rollout, int(earliest - begin + 0.999), int(latest - begin), price)


@part
def _change(work: Workspace, rings: Rings, rollout: Rollout, end: float, following: int) -> None:
    """Hold the stage in force until `end`, and start the change to `following`."""
    plan = rollout.plan
    stage = plan.stage[plan.length - 1]
    discharge(work, rollout, stage, end, True)
    ending, starting = rings.phases[stage] & ~rings.phases[following], rings.phases[following] & ~rings.phases[stage]
    begins = end
    for phase in range(work.phases):
        begins = max(begins, end + rings.change[phase] * (ending >> phase & 1))
    for phase in range(work.phases):
        if ending >> phase & 1:
            rollout.latest[phase] = end + work.max_wait + _GLANCE
        if starting >> phase & 1:
            walks = (rollout.waiting | work.usual_walks) >> phase & 1
            rollout.ends[phase] = begins + (rings.walking[phase] if walks else rings.least[phase])
            if starting == rings.phases[following] and bit_count(starting) == 1:
                rollout.ends[phase] = max(rollout.ends[phase], end + work.least_hold[stage, following])
            plan.cost += work.people[phase] * begins * (rollout.waiting >> phase & 1)
    rollout.due = rollout.due & ~starting | rings.recalled
    rollout.waiting &= ~starting
    plan.stage[plan.length], plan.until[plan.length] = following, end
    plan.length += 1
    for member in range(work.member_count[following]):
        row = work.members[following, member]
        rollout.free[row] = max(rollout.free[row], end + work.opens[stage, following, row])


@part
def _play_out(work: Workspace, rings: Rings, keenness: float) -> None:
    """A green is held while it serves enough vehicles a second: the first one `keenness` times the usual."""
    trial, plan, horizon = work.trial, work.trial.plan, work.tuning.horizon
    usual = _LATER * work.tuning.worth_holding
    price = keenness * usual
    while plan.length < SEGMENTS and plan.until[plan.length - 1] < horizon:
        stage = plan.stage[plan.length - 1]
        running, soon = rings.phases[stage], _earliest(work, trial, rings.phases[stage]) + _GLANCE
        called = _calls(work, trial, soon, _WORTH_PROTECTING)
        following = _follower(rings, stage, called, 0)
        if following == stage:
            discharge(work, trial, stage, min(soon, horizon), True)
            continue
        end = _end(work, rings, trial, following, price)
        for phase in range(work.phases if bit_count(running) > 1 else 0):  # One ring may be ready before the others.
            alone = _follower(rings, stage, called, running & ~(1 << phase)) if running >> phase & 1 else stage
            sooner = _end(work, rings, trial, alone, price) if alone != stage and alone != following else end
            if sooner < end:
                end, following = sooner, alone
        if end >= horizon:
            discharge(work, trial, stage, horizon, True)
            break
        if end > soon and rings.passes[stage, following]:
            following = toward(rings, stage, following, _calls(work, trial, end, _WORTH_PROTECTING))
            end = max(end, _earliest(work, trial, running & ~rings.phases[following]))
        _change(work, rings, trial, end, following)
        price = usual
    for phase in range(work.phases):
        plan.cost += work.people[phase] * (horizon + work.tuning.leftover) * (trial.waiting >> phase & 1)


@part
def _hold(work: Workspace, rings: Rings, seconds: float) -> None:
    """Open `trial` at the present. People at the stage in force walk at once if it holds long enough."""
    copy_rollout(work, work.root, work.trial)
    running = rings.phases[work.root.plan.stage[0]] & ~work.walked
    for phase in range(work.phases):
        if running >> phase & 1 and seconds >= rings.walking[phase]:
            work.trial.waiting &= ~(1 << phase)
            work.trial.due &= ~(1 << phase) | rings.recalled


@part
def _try_opening(work: Workspace, rings: Rings, hold: float, following: int, keenness: float) -> None:
    _hold(work, rings, hold)
    _change(work, rings, work.trial, hold, following)
    _play_out(work, rings, keenness)


@part
def _try_change(
    work: Workspace, rings: Rings, following: int, earliest: int, latest: int, candidates: Candidates
) -> None:
    """Keep a plan for each time at which the change is worth trying."""
    hold = -1
    _profile_until(work, work.root, following)
    for window in range(len(HOLDS) - 1):
        found = hold_in(work, window, earliest, latest, hold)
        if found >= 0:
            hold = found
            _try_opening(work, rings, float(hold), following, 1.0)
            finish(work, candidates, NEW)


@part
def _try_rest(work: Workspace, rings: Rings, seconds: float) -> None:
    _hold(work, rings, seconds)
    discharge(work, work.trial, work.root.plan.stage[0], seconds, True)
    _play_out(work, rings, 1.0)


@part
def begin_rounds(work: Workspace, rings: Rings, status: Status, signal: int, candidates: Candidates) -> None:
    begin_search(work, status.stage[signal], candidates)
    root, phasing = work.root, status.phasing[signal]
    root.due, root.waiting = phasing.called & ~phasing.starting | rings.recalled, phasing.walks & ~phasing.starting
    root.due |= work.clearing & ~phasing.barred
    work.walked, work.barred = phasing.walked, phasing.barred


@part
def follow_gaps(work: Workspace, rings: Rings, free_in: Floats, held: int, candidates: Candidates) -> None:
    """The one candidate of a signal whose phases end unless they are `held`. The rest of it is a forecast."""
    root, stage = work.root, work.root.plan.stage[0]
    for phase in range(work.phases):
        held |= (1 << phase) * (root.ends[phase] > 0)
    following = _follower(rings, stage, _calls(work, root, 0.0, _WORTH_PROTECTING), held)
    if following != stage and free_in[following] <= 0:
        _try_opening(work, rings, 0.0, following, 1.0)
    else:
        _try_rest(work, rings, 1.0)
    finish(work, candidates, NEW)
    candidates.count = 1


@part
def search_rounds(work: Workspace, rings: Rings, status: Status, signal: int, candidates: Candidates) -> None:
    """Fill the candidates of the signal in the workspace."""
    root, stage, free_in = work.root, work.root.plan.stage[0], status.free_in[signal]
    running = rings.phases[stage]
    soon, tried = _earliest(work, root, running) + 2 * _GLANCE, 1 << stage
    due_in = min(max(status.due_in[signal], 0.0), LONGEST)
    for option in range(-3, work.phases if bit_count(running) > 1 else 0):
        if option >= 0 and not running >> option & 1:
            continue
        # Those who call now; those who soon will; and those too whom a protected turn would help.
        called = root.due if option == -3 else _calls(work, root, soon, _A_CALL if option == -1 else np.inf)
        following = _follower(rings, stage, called, 0 if option < 0 else running & ~(1 << option))
        earliest = int(free_in[following] + 0.999)
        if not tried >> following & 1 and earliest < LONGEST:
            tried |= 1 << following
            _try_change(work, rings, following, earliest, max(int(due_in), earliest), candidates)
    hopeful = hopeful_cost(candidates)
    for place in range(PLANS):
        plan = candidates.plans[place]
        # While its change cannot begin, a plan serves only to tell the neighbours what is coming.
        for option in range(len(_KEENNESS) if plan.cost < hopeful and free_in[plan.stage[1]] <= 0 else 0):
            _try_opening(work, rings, plan.until[0], plan.stage[1], _KEENNESS[option])
            finish(work, candidates, place)
    # One plan always rests, and one follows the rule from the start.
    for option in range(2):
        _try_rest(work, rings, max(due_in if option else 0.0, 1.0))
        finish(work, candidates, NEW)
    drop_hopeless(candidates, work.tuning.margin)
