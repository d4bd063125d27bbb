"""Patterns for signals that are already running: one spin problem for the whole network, with a price on change.

A signal's state is a cycle, the splits and order that suit it, and an offset. Its cycle moves by at most one rung of a
ladder that all signals share. The work is done in small pieces, so that it can be spread over many seconds.
"""

from collections import defaultdict
from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from greenspin.coordination.model import Model, SystemPattern
from greenspin.coordination.optimiser import Optimiser
from greenspin.coordination.problem import OffsetProblem, Pair
from greenspin.optimise.problems import PairwiseProblem
from greenspin.optimise.solvers import solve
from greenspin.timing.plan import Pattern

_SB_STEPS = 200


class Revision(NamedTuple):
    """`gains` are the vehicles by which being in step with its neighbours shortens each signal's queues and theirs."""

    system: SystemPattern
    gains: np.ndarray
    problem: PairwiseProblem
    start: np.ndarray


class _State(NamedTuple):
    period: int
    pattern: Pattern


def revise(
    optimiser: Optimiser, running: SystemPattern, now: float, price: float, solver: str, *, together: bool
) -> Generator[None, None, Revision]:
    """Yields after each signal's worth of work. To move a signal by a second costs `price` seconds of its traffic.

    A signal whose period is 0 may take any cycle. Unless `together`, no signal weighs what it does to another.
    """
    model, ladder = optimiser.model, optimiser.bounds.cycles()
    variants: dict[int, dict[int, list[Pattern]]] = defaultdict(dict)
    for signal, period in enumerate(running.periods):
        rung = min(range(len(ladder)), key=lambda n: abs(ladder[n] - period))
        for tried in ladder[max(rung - 1, 0) : rung + 2] if period else ladder:
            if found := optimiser.variants(signal, tried):
                variants[tried][signal] = found
            yield
    states: list[list[_State]] = [[] for _ in running.periods]
    unary: list[list[np.ndarray]] = [[] for _ in running.periods]
    blocks: dict[Pair, list[tuple[int, int, np.ndarray]]] = defaultdict(list)
    for period in _shortlist(optimiser, variants, running):
        offsets, members = OffsetProblem(model, period, variants[period]), list(variants[period])
        firsts, count = [len(states[signal]) for signal in members], len(offsets.offsets)
        for signal, costs in zip(members, offsets.problem.unary, strict=True):
            own = [_State(period, p.shifted(int(n))) for p in variants[period][signal] for n in offsets.offsets]
            states[signal] += own
            unary[signal].append(costs[: len(own)])
        for (a, b), table in zip(offsets.problem.edges.tolist(), offsets.problem.tables * together, strict=True):
            rows, columns = (len(variants[period][members[n]]) * count for n in (a, b))
            blocks[members[a], members[b]].append((firsts[a], firsts[b], table[:rows, :columns]))
        yield from [None] * len(members)
    flows = np.bincount(model.lanes.signal, model.lanes.flow, len(states))
    for signal, pattern in enumerate(running.patterns):
        if not states[signal]:  # It is locked to a cycle of its own, or has no traffic.
            states[signal], unary[signal] = [_State(0, pattern)], [np.zeros(1)]
    moves = [
        np.array([_shift(old, state.pattern, now) for state in own])
        for old, own in zip(running.patterns, states, strict=True)
    ]
    own_costs = [
        np.concatenate(costs) + price * flow * move for costs, flow, move in zip(unary, flows, moves, strict=True)
    ]
    problem, drifting = _joined(own_costs, blocks)
    start = np.array(
        [_nearest(own, move, period) for own, move, period in zip(states, moves, running.periods, strict=True)]
    )
    yield from [None] * len(states)
    chosen = solve(problem, solver, steps=_SB_STEPS, start=start).state
    yield from [None] * len(states)
    gains = np.zeros(len(states))
    for (a, b), table, apart in zip(problem.edges, problem.tables, drifting, strict=True):
        gains[[a, b]] += max(apart - table[chosen[a], chosen[b]], 0.0)
    periods, patterns = zip(*(own[n] for own, n in zip(states, chosen, strict=True)), strict=True)
    system = yield from _polished(model, SystemPattern(patterns, periods), together)
    return Revision(system, gains, problem, start)


def _shortlist(optimiser: Optimiser, variants: Mapping[int, Mapping[int, object]], running: SystemPattern) -> list[int]:
    """Every cycle that was tried or, with none in force yet, the three around the best for all."""
    periods = sorted(variants)
    if any(running.periods) or len(periods) < 4:
        return periods
    signals = {signal for own in variants.values() for signal in own if not optimiser.model.constraints[signal].lock}
    least = {signal: min(period for period in periods if signal in variants[period]) for signal in signals}
    costs = [sum(optimiser.alone(n, max(period, least[n]))[1] for n in signals) for period in periods]
    best = int(np.argmin(costs))
    return sorted({*periods[max(best - 1, 0) : best + 2], *(own for own in least.values() if own > periods[best])})


def _shift(old: Pattern, new: Pattern, now: float) -> float:
    """The seconds by which a signal must run ahead or fall behind, to be as far through the new cycle."""
    turns = (now - old.offset) / old.cycle - (now - new.offset) / new.cycle
    return abs((turns + 0.5) % 1 - 0.5) * new.cycle


def _nearest(states: Sequence[_State], moves: np.ndarray, period: int) -> int:
    return int(np.lexsort((moves, [abs(state.period - period) for state in states]))[0])


def _joined(
    unary: Sequence[np.ndarray], blocks: Mapping[Pair, Sequence[tuple[int, int, np.ndarray]]]
) -> tuple[PairwiseProblem, list[float]]:
    """Neighbours on different cycles drift through every offset, and so pay the mean. Also returns those means."""
    width = max(map(len, unary))
    drifting = [float(np.mean([block.mean() for *_, block in own])) for own in blocks.values()]
    tables = np.empty((len(blocks), width, width))
    for table, mean, own in zip(tables, drifting, blocks.values(), strict=True):
        table[:] = mean
        for row, column, block in own:
            table[row : row + block.shape[0], column : column + block.shape[1]] = block
    padded = [np.pad(costs, (0, width - len(costs)), constant_values=np.inf) for costs in unary]
    return PairwiseProblem(padded, list(blocks), tables), drifting


def _polished(model: Model, system: SystemPattern, together: bool) -> Generator[None, None, SystemPattern]:
    """Each signal in turn fits its splits and offset to the platoons that reach it."""
    patterns = list(system.patterns)
    if together:
        model.load(system)
        for signal, allowed in enumerate(model.constraints):
            if not allowed.lock and system.periods[signal]:
                patterns[signal] = model.improved(signal, patterns[signal], (2,), in_step=True)[0]
            yield from [None] * 2
    return SystemPattern(tuple(patterns), system.periods)
