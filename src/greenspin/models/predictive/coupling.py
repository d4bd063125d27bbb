"""Costs between signals: what the platoons of one's plan meet under the other's.

Here traffic is a fluid on a grid of time slices, with a signal's plans side by side so that the loops vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from greenspin.compiled import kernel, part
from greenspin.models.predictive.arrivals import Arrivals, Outlook, Singles, add_platoon
from greenspin.models.predictive.learning import Knowledge
from greenspin.models.predictive.search import Plans
from greenspin.models.predictive.service import FIRST_RUN, FIRST_WAIT, HEADWAY, RUN, YIELDING, Junction
from greenspin.models.predictive.structure import Structure
from greenspin.models.predictive.tuning import BIN, BINS, PLANS, SPACING, Tuning
from greenspin.signals.approaches import Approaches
from greenspin.signals.table import Floats, Ints

_BALANCE_AT = 7  # the slice at whose end queues are compared
_ZERO = np.float32(0)


class Flows(NamedTuple):
    capacity: Singles  # [queue, BINS, PLANS]
    release: Singles  # [queue, PLANS, BINS]


class Workspace(NamedTuple):
    by_slice: Singles  # [3, BINS]
    by_plan: Singles  # [4, PLANS]


@part
def lay_out(
    junction: Junction,
    roads: Approaches,
    tuning: Tuning,
    arrivals: Arrivals,
    plans: Plans,
    flows: Flows,
    work: Workspace,
    signal: int,
) -> None:
    """The capacity that each plan gives each of a signal's queues, and what they release."""
    standing, total, squares = work.by_plan[0], work.by_plan[1], work.by_plan[2]
    first, last = roads.first_queue[signal], roads.first_queue[signal + 1]
    for plan in range(PLANS):
        total[plan] = squares[plan] = 0.0
    for queue in range(first, last):
        capacity, row = flows.capacity[queue], junction.row_of[queue - first]
        for t in range(BINS):
            for plan in range(PLANS):
                capacity[t, plan] = 0.0 if row >= 0 else 0.5
        for plan in range(PLANS):
            standing[plan] = 0.0
            if row >= 0 and plans.cost[signal, plan] < np.inf:
                _fill_capacity(junction, tuning, plans, signal, plan, row, arrivals.held[queue], capacity)
        for t in range(BINS):
            for plan in range(PLANS):
                waiting = standing[plan] + arrivals.flow[queue, t]
                flows.release[queue, plan, t] = min(waiting, capacity[t, plan])
                standing[plan] = max(waiting - capacity[t, plan], _ZERO)
            for plan in range(PLANS if t == _BALANCE_AT else 0):
                total[plan] += standing[plan]
                squares[plan] += standing[plan] ** 2
    for plan in range(PLANS if last > first else 0):
        plans.cost[signal, plan] += (
            tuning.balance * (squares[plan] - total[plan] ** 2 / (last - first)) / (last - first)
        )


@part
def _fill_capacity(
    junction: Junction, tuning: Tuning, plans: Plans, signal: int, plan: int, row: int, held: float, capacity: Singles
) -> None:
    length, untouched = plans.length[signal, plan], True
    for n in range(length):
        stage = plans.stage[signal, plan, n]
        service = junction.service[row, stage]
        run = service[FIRST_RUN if untouched else RUN]
        if run < 0.5:
            continue
        start = junction.free[row]
        if n:
            start = plans.until[signal, plan, n - 1] + junction.opens[row, plans.stage[signal, plan, n - 1], stage]
        start = max(start - 0.5, held, service[FIRST_WAIT] if untouched else 0.0)
        headway = service[HEADWAY] * (1 + service[YIELDING])
        end = min(
            plans.until[signal, plan, n] + tuning.yellow_used if n < length - 1 else np.inf,
            start + run * headway,
            BINS * BIN,
        )
        untouched = untouched and end <= start
        for t in range(int(start / BIN), min(int(end / BIN) + 1, BINS)):
            covered = max(min(end, (t + 1) * BIN) - max(start, t * BIN), 0.0)
            capacity[t, plan] = min(capacity[t, plan] + covered / headway, BIN / service[HEADWAY])


@part
def _queue_cost(
    flow: Singles,
    capacity: Singles,
    discount: Singles,
    storage: float,
    tuning: Tuning,
    standing: Singles,
    cost: Singles,
) -> None:
    """The discounted delay, stops and spillback of one queue's arrivals under each plan."""
    room, stop, spill = np.float32(storage), np.float32(tuning.stop), np.float32(tuning.spillback * BIN)
    for plan in range(PLANS):
        standing[plan] = cost[plan] = 0.0
    for t in range(BINS):
        arriving, weight = flow[t], discount[t]
        for plan in range(PLANS):
            left = max(standing[plan] + arriving - capacity[t, plan], _ZERO)
            standing[plan] = left
            cost[plan] += weight * (
                np.float32(BIN) * left + stop * min(arriving, left) + spill * max(left - room, _ZERO)
            )


@part
def pair_costs(
    roads: Approaches,
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    arrivals: Arrivals,
    outlook: Outlook,
    plans: Plans,
    flows: Flows,
    work: Workspace,
    tables: Floats,
    signal: int,
) -> None:
    """Fill the tables of the edges that end at `signal`.

    Its own costs already hold the platoons that its neighbours planned a second ago, so a table holds the difference
    that another upstream plan makes. Discounting alone would reward any later release; so each vehicle that the
    discount leaves out is charged the platoon's average cost.
    """
    discount, others, trial = work.by_slice[0], work.by_slice[1], work.by_slice[2]
    standing, as_planned, cost = work.by_plan[0], work.by_plan[1], work.by_plan[2]
    favourite = 0
    for plan in range(PLANS):
        if plans.cost[signal, plan] < plans.cost[signal, favourite]:
            favourite = plan
    for t in range(BINS):
        discount[t] = tuning.pairs * math.exp(-(t + 0.5) * BIN / tuning.pair_trust)
    for queue in range(roads.first_queue[signal], roads.first_queue[signal + 1]):
        feed, last, capacity = structure.first_feed[queue], structure.first_feed[queue + 1], flows.capacity[queue]
        while feed < last:  # One pass for each upstream signal, whose feeds lie together.
            edge, first, storage, strongest = structure.feed_edge[feed], feed, 0.0, 0.1
            while feed < last and structure.feed_edge[feed] == edge:
                if known.feed[feed] > strongest:
                    strongest, storage = known.feed[feed], structure.feed_length[feed] / SPACING
                feed += 1
            if edge < 0 or storage == 0 or arrivals.count[queue] == 0:
                continue
            upstream = structure.edges[edge, 0]
            for t in range(BINS):
                others[t] = arrivals.flow[queue, t]
            for n in range(first, feed):
                if known.feed[n] > 0.1:
                    add_platoon(
                        others, outlook.release[structure.feed_source[n]], structure.feed_time[n] - 1, -known.feed[n]
                    )
            planned = 0.0
            for t in range(BINS):
                others[t] = max(others[t], _ZERO)
                planned += discount[t] * (arrivals.flow[queue, t] - others[t])
            _queue_cost(arrivals.flow[queue], capacity, discount, storage, tuning, standing, as_planned)
            _queue_cost(others, capacity, discount, storage, tuning, standing, cost)
            average = (as_planned[favourite] - cost[favourite] + 0.05 * 8) / (planned + 0.05)
            for source_plan in range(PLANS):
                if plans.cost[upstream, source_plan] == np.inf:
                    continue
                for t in range(BINS):
                    trial[t] = others[t]
                for n in range(first, feed):
                    if known.feed[n] > 0.1:
                        add_platoon(
                            trial,
                            flows.release[structure.feed_source[n], source_plan],
                            structure.feed_time[n],
                            known.feed[n],
                        )
                left_out = planned
                for t in range(BINS):
                    left_out -= discount[t] * (trial[t] - others[t])
                _queue_cost(trial, capacity, discount, storage, tuning, standing, cost)
                for plan in range(PLANS):
                    tables[edge, source_plan, plan] += cost[plan] - as_planned[plan] + average * left_out


@kernel
def adopt(roads: Approaches, flows: Flows, choice: Ints, outlook: Outlook) -> None:
    for queue in range(len(roads.queue_signal)):
        plan = choice[roads.queue_signal[queue]]
        for t in range(BINS):
            outlook.release[queue, t] = flows.release[queue, plan, t]
            outlook.capacity[queue, t] = flows.capacity[queue, t, plan]
