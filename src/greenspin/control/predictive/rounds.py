"""Candidate plans for one signal under street rules: every sensible opening, played out round the rings.

An opening is which change comes next, and when. After it each ring goes on to its next phase that will be called, and
holds it until it gaps out. A signal with a band keeps to its pattern's force-offs instead, and pays for leaving them.
"""

import numpy as np

from greenspin.cabinet.rounds import Rings, bit_count, merit, toward
from greenspin.cabinet.status import Status
from greenspin.compiled import part
from greenspin.control.predictive.candidates import HOLDS, begin_search, copy_rollout, drop_hopeless, finish, gap_out
from greenspin.control.predictive.discharge import discharge, profile
from greenspin.control.predictive.prediction import Candidates
from greenspin.control.predictive.tuning import LONGEST, SEGMENTS
from greenspin.control.predictive.workspace import Rollout, Workspace

_ANY = -1
_A_CALL = 0.5  # vehicles
_GLANCE = 6.0  # seconds


@part
def _calls(work: Workspace, rollout: Rollout, until: float, worth_protecting: float) -> int:
    """The phases that will be called by then, and those that would protect so many waiting vehicles."""
    stage, called = rollout.plan.stage[rollout.plan.length - 1], rollout.due
    for row in range(work.rows):
        waiting, n = 0.0, rollout.next_packet[row]
        while n < work.count[row] and work.packets[row, n].time <= until and waiting < worth_protecting:
            waiting, n = waiting + work.packets[row, n].size, n + 1
        called |= work.terms[stage, row].calls * (waiting >= _A_CALL) | work.protects[row] * (
            waiting >= worth_protecting
        )
    return called


@part
def _follower(rings: Rings, stage: int, called: int, ending: int) -> int:
    """The best change that ends just these phases, or `_ANY`; the stage itself if there is none."""
    best, most = stage, 1
    for following in range(rings.stages):
        if ending == _ANY or rings.phases[stage] & ~rings.phases[following] == ending:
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
def _profile_until(work: Workspace, rollout: Rollout, following: int) -> int:
    """Profile the stage in force for the rows that the change would stop, and count them."""
    stage, rows, count = rollout.plan.stage[rollout.plan.length - 1], np.uint64(0), 0
    for member in range(work.member_count[stage]):
        row = work.members[stage, member]
        now, then = work.terms[stage, row], work.terms[following, row]
        if then.run < now.run or then.yielding > now.yielding or work.opens[stage, following, row] > 0:
            rows, count = rows | np.uint64(1) << np.uint64(row), count + 1
    profile(work, rollout, stage, LONGEST, rows)
    return count


@part
def _force_off(work: Workspace, ending: int, earliest: float) -> float:
    """When the pattern ends these phases: next, or just past."""
    time = -np.inf
    for phase in range(work.phases):
        if ending >> phase & 1:
            late = work.band.cycle / 4
            time = max(
                time, earliest - late + (work.band.force_off[phase] - work.now - earliest + late) % work.band.cycle
            )
    return time


@part
def _end(work: Workspace, rings: Rings, rollout: Rollout, following: int, price: float) -> float:
    """When the stage in force should give way to `following`."""
    stage, begin = rollout.plan.stage[rollout.plan.length - 1], rollout.plan.until[rollout.plan.length - 1]
    ending = rings.phases[stage] & ~rings.phases[following]
    earliest = _earliest(work, rollout, ending)
    latest = max(_force_off(work, ending, earliest), earliest) if price < 0 else begin + LONGEST
    if earliest >= begin + LONGEST or (price < 0 and ending & work.band.coordinated):
        return np.ceil(latest if price < 0 else earliest)
    _profile_until(work, rollout, following)
    least, longest = int(earliest - begin + 0.999), int(min(latest - begin + 0.999, LONGEST))
    return begin + gap_out(rollout, least, longest, abs(price))


@part
def _change(work: Workspace, rings: Rings, rollout: Rollout, end: float, following: int) -> None:
    """Hold the stage in force until `end`, and start the change to `following`."""
    plan = rollout.plan
    stage = plan.stage[plan.length - 1]
    discharge(work, rollout, stage, end, True)
    ending, starting = rings.phases[stage] & ~rings.phases[following], rings.phases[following] & ~rings.phases[stage]
    if work.band.price > 0 and ending & work.band.coordinated:
        off = abs(end - _force_off(work, ending & work.band.coordinated, end - work.band.cycle / 4))
        plan.cost += work.band.price * off * (end < work.tuning.horizon)
    begins = end
    for phase in range(work.phases):
        begins = max(begins, end + rings.change[phase] * (ending >> phase & 1))
    for phase in range(work.phases):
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
def _play_out(work: Workspace, rings: Rings, first_price: float, price: float) -> None:
    """A green is held while it serves `price` vehicles a second. A negative price also keeps to the band."""
    trial, plan, horizon = work.trial, work.trial.plan, work.tuning.horizon
    while plan.length < SEGMENTS and plan.until[plan.length - 1] < horizon:
        stage = plan.stage[plan.length - 1]
        running, soon = rings.phases[stage], _earliest(work, trial, rings.phases[stage]) + _GLANCE
        called = _calls(work, trial, soon, work.tuning.worth_protecting)
        following = _follower(rings, stage, called, _ANY)
        if following == stage:
            discharge(work, trial, stage, min(soon, horizon), True)
            continue
        end = _end(work, rings, trial, following, first_price)
        for phase in range(work.phases if bit_count(running) > 1 else 0):  # One ring may be ready before the others.
            alone = _follower(rings, stage, called, 1 << phase) if running >> phase & 1 else stage
            sooner = _end(work, rings, trial, alone, first_price) if alone != stage and alone != following else end
            if sooner < end:
                end, following = sooner, alone
        if end >= horizon:
            discharge(work, trial, stage, horizon, True)
            break
        if end > soon and rings.passes[stage, following]:
            following = toward(rings, stage, following, _calls(work, trial, end, work.tuning.worth_protecting))
            end = max(end, _earliest(work, trial, running & ~rings.phases[following]))
        _change(work, rings, trial, end, following)
        first_price = price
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
def _try_change(
    work: Workspace, rings: Rings, following: int, earliest: int, latest: int, thorough: bool, candidates: Candidates
) -> None:
    root, worth, previous = work.root, work.tuning.worth_holding, -1
    _profile_until(work, root, following)
    banded = work.band.price > 0
    for window in range(len(HOLDS) - 1):
        first, last = earliest + HOLDS[window], min(earliest + HOLDS[window + 1] - 1, latest)
        if first > last:
            break
        hold = gap_out(root, first, last, worth)
        idle = previous >= 0 and root.served[hold] - root.served[previous] < 0.05 * (hold - previous)
        if (idle and not banded and (window % 2 == 0 or window > 3 or not thorough)) or (window == 1 and not thorough):
            continue
        previous, work.best.cost = hold, np.inf
        for option in range(3 if thorough else 1):
            _hold(work, rings, hold)
            _change(work, rings, work.trial, hold, following)
            price = work.tuning.tail * (-1 if banded and work.tuning.x2 > 0 else 1)
            _play_out(work, rings, price if option == 0 else abs(price) * (0.4 if option == 1 else 2.5), price)
            finish(work, candidates, option == (2 if thorough else 0))


@part
def search_rounds(work: Workspace, rings: Rings, status: Status, signal: int, candidates: Candidates) -> None:
    """Fill the candidates of the signal in the workspace."""
    root, stage, phasing, free_in = work.root, status.stage[signal], status.phasing[signal], status.free_in[signal]
    begin_search(work, stage, candidates)
    running = rings.phases[stage]
    starting = running * (phasing.begins >= 0)
    root.due, root.waiting = phasing.called & ~starting | rings.recalled, phasing.walks & ~starting
    work.walked = phasing.walked
    for phase in range(work.phases):
        root.ends[phase] = phasing.ends[phase]
    soon, tried = _earliest(work, root, running) + 2 * _GLANCE, 1 << stage
    due_in = min(max(status.due_in[signal], 0.0), LONGEST)
    for option in range(-3, work.phases if bit_count(running) > 1 else 0):
        if option >= 0 and not running >> option & 1:
            continue
        # Those who call now; those who soon will; and those too whom a protected turn would help.
        called = root.due if option == -3 else _calls(work, root, soon, _A_CALL if option == -1 else np.inf)
        following = _follower(rings, stage, called, _ANY if option < 0 else 1 << option)
        if not tried >> following & 1 and free_in[following] < LONGEST:
            tried, earliest = tried | 1 << following, int(free_in[following] + 0.999)
            _try_change(work, rings, following, earliest, max(int(due_in), earliest), earliest == 0, candidates)
    # One plan always rests, and one follows the rule from the start.
    for option in range(2):
        rest = max(due_in if option else 0.0, 1.0)
        work.best.cost = np.inf
        _hold(work, rings, rest)
        discharge(work, work.trial, stage, rest, True)
        price = work.tuning.tail * (-1 if work.band.price > 0 and work.tuning.x2 > 0 else 1)
        _play_out(work, rings, price, price)
        finish(work, candidates, True)
    drop_hopeless(candidates, work.tuning.margin)
