"""Costs between signals: what the platoons of one's plan meet under the other's.

Here traffic is a fluid on a grid of time slices.
"""

from typing import NamedTuple

import numpy as np

from greenspin.arrays import Floats, Ints
from greenspin.compiled import kernel, part
from greenspin.control.predictive.arrivals import LEAST, Arrivals, Outlook, Singles, add_platoon
from greenspin.control.predictive.junction import FIRST_RUN, FIRST_WAIT, HEADWAY, RUN, YIELDING, Junction
from greenspin.control.predictive.search import Plans
from greenspin.control.predictive.structure import Structure
from greenspin.control.predictive.tuning import BIN, BINS, Tuning

_BALANCE_AT = 7  # the slice at whose end queues are compared
_PAIRED_BINS = 24  # later slices are too uncertain to price
_TYPICAL_DELAY = 8.0
_ZERO = np.float32(0)


class Flows(NamedTuple):
    capacity: Singles  # [queue, PLANS, BINS]
    release: Singles  # [queue, PLANS, BINS]


@part
def lay_out(
    at: Junction, first: int, last: int, balance: float, arrivals: Arrivals, plans: Plans, flows: Flows, signal: int
) -> None:
    """The capacity that each plan gives the queues from `first` to `last`, and what they release."""
    for plan in range(plans.number[signal]):
        total = squares = 0.0
        for queue in range(first, last):
            capacity, row, standing = flows.capacity[queue, plan], arrivals.row[queue], _ZERO
            for t in range(BINS):
                capacity[t] = 0.0 if row >= 0 else 0.5
            if row >= 0:
                _fill_capacity(
                    at,
                    plans.stage[signal, plan],
                    plans.until[signal, plan],
                    plans.length[signal, plan],
                    row,
                    arrivals.held[queue],
                    capacity,
                )
            for t in range(BINS):
                flows.release[queue, plan, t] = min(standing + arrivals.flow[queue, t], capacity[t])
                standing = max(standing + (arrivals.flow[queue, t] - capacity[t]), _ZERO)
                if t == _BALANCE_AT:
                    total, squares = total + float(standing), squares + float(standing) ** 2
        queues = max(last - first, 1)
        plans.cost[signal, plan] += balance * (squares - total * total / queues) / queues


@part
def _fill_capacity(
    at: Junction, stages: Ints, until: Floats, length: int, row: int, held: float, capacity: Singles
) -> None:
    untouched = True
    for n in range(length):
        service = at.service[stages[n], row]
        run = service[FIRST_RUN if untouched else RUN]
        if run < 0.5:
            continue
        start = until[n - 1] + at.opens[stages[n - 1], stages[n], row] if n else at.first_free[row]
        start = max(start - 0.5, held, service[FIRST_WAIT] if untouched else 0.0)
        headway = service[HEADWAY] * (1 + service[YIELDING])
        end = min(until[n] + at.yellow_used if n < length - 1 else np.inf, start + run * headway, BINS * BIN)
        untouched, rate, most = untouched and end <= start, 1 / headway, BIN / service[HEADWAY]
        for t in range(int(start / BIN), min(int(end / BIN) + 1, BINS)):
            covered = max(min(end, (t + 1) * BIN) - max(start, t * BIN), 0.0)
            capacity[t] = min(capacity[t] + covered * rate, most)


@part
def _queue_cost(at: Junction, flow: Singles, capacity: Singles, room: float, spillback: float) -> float:
    """The discounted delay, stops and spillback of one queue's arrivals under one plan."""
    standing = cost = 0.0
    for t in range(_PAIRED_BINS):
        standing = max(standing + (flow[t] - capacity[t]), 0.0)
        cost += at.discount[t] * (
            BIN * (standing + spillback * max(standing - room, 0.0)) + at.stop * min(flow[t], standing)
        )
    return cost


@part
def pair_costs(
    at: Junction,
    structure: Structure,
    share: Floats,
    tuning: Tuning,
    planned: Singles,
    outlook: Outlook,
    plans: Plans,
    flows: Flows,
    tables: Floats,
    signal: int,
    queue: int,
) -> None:
    """Add one queue's part to the tables of the edges that end at its signal. `planned` holds its arrivals.

    The signal's own costs already hold the platoons that its neighbours planned a second ago, so a table holds the
    difference that another upstream plan makes. Discounting alone would reward any later release; so each vehicle
    that the discount leaves out is charged the platoon's average cost.
    """
    others, trial, capacity, count, favourite = at.flow[0], at.flow[1], flows.capacity[queue], plans.number[signal], 0
    for plan in range(count):
        if plans.cost[signal, plan] < plans.cost[signal, favourite]:
            favourite = plan
    feed, last = structure.first_feed[queue], structure.first_feed[queue + 1]
    weight = 1 + tuning.tight * structure.is_tight[queue]
    while feed < last:  # One pass for each upstream signal, whose feeds lie together.
        edge, first, room, strongest = structure.feed_edge[feed], feed, 0.0, 0.15
        while feed < last and structure.feed_edge[feed] == edge:
            if share[feed] > strongest:
                strongest, room = share[feed], structure.feed_storage[feed]
            feed += 1
        upstream, platoon = structure.edges[edge, 0] if edge >= 0 else signal, 0.0
        if edge < 0 or room == 0 or plans.number[upstream] == 1:
            continue
        for t in range(BINS):
            others[t] = planned[t]
        for n in range(first, feed):
            if share[n] > LEAST:
                add_platoon(others, outlook.release[structure.feed_source[n]], structure.feed_time[n] - 1, -share[n])
        for t in range(_PAIRED_BINS):
            others[t] = max(others[t], _ZERO)
            platoon += at.discount[t] * (planned[t] - others[t])
        for plan in range(count):
            at.as_planned[plan] = _queue_cost(at, planned, capacity[plan], room, tuning.spillback)
        added = at.as_planned[favourite] - _queue_cost(at, others, capacity[favourite], room, tuning.spillback)
        average = (added + 0.05 * _TYPICAL_DELAY) / (platoon + 0.05)
        for source_plan in range(plans.number[upstream]):
            for t in range(BINS):
                trial[t] = others[t]
            for n in range(first, feed):
                if share[n] > LEAST:
                    add_platoon(
                        trial, flows.release[structure.feed_source[n], source_plan], structure.feed_time[n], share[n]
                    )
            left_out, difference = platoon, 0.0
            for t in range(_PAIRED_BINS):
                left_out -= at.discount[t] * (trial[t] - others[t])
                difference += at.discount[t] * abs(trial[t] - planned[t])
            for plan in range(count if difference > 0.02 else 0):
                cost = _queue_cost(at, trial, capacity[plan], room, tuning.spillback)
                tables[edge, source_plan, plan] += weight * (cost - at.as_planned[plan] + average * left_out)


@kernel
def adopt(queue_signal: Ints, flows: Flows, choice: Ints, outlook: Outlook) -> None:
    for queue in range(len(queue_signal)):
        plan = choice[queue_signal[queue]]
        for t in range(BINS):
            outlook.release[queue, t], outlook.capacity[queue, t] = (
                flows.release[queue, plan, t],
                flows.capacity[queue, plan, t],
            )
