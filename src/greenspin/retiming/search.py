"""The search for a plan: the flow model proposes, SUMO judges, and what SUMO shows corrects the model."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from statistics import fmean
from typing import Any

from greenspin.coordination.model import Plan
from greenspin.coordination.optimiser import Optimiser
from greenspin.coordination.phasing import Timing
from greenspin.retiming.deadline import OutOfTime
from greenspin.retiming.feedback import calibrate
from greenspin.retiming.trials import Trial, Trials
from greenspin.simulation.spec import RunSpec

SEARCH_SEEDS = (101, 102)
_FIRST_PLANS, _FINALISTS = 3, 2
_FEWEST_FOR_A_SECOND_SEED = 8
_MODEL_TIME = 0.5  # of what is left, when simulations are to follow

Progress = Callable[[str, float], None]


class Search:
    """At most `budget` simulations, with time left over for `reserved` more."""

    def __init__(self, trials: Trials, budget: int, reserved: int, progress: Progress) -> None:
        self.trials, self.budget, self.reserved, self._progress = trials, budget, reserved, progress
        self.brief, self.deadline, self.model = trials.brief, trials.deadline, trials.brief.model
        self.cut_short = False

    def best(self) -> Plan | None:
        """The plan to adopt, or None if nothing beat the existing one."""
        with self._until_time_ends():
            self._learn_from(self._try([None] if self.budget else [], SEARCH_SEEDS[0]))
        plans = self._proposed("first", lambda optimiser: optimiser.plans(_FIRST_PLANS if self.budget > 2 else 1))
        with self._until_time_ends():
            if self.trials.done:
                self._simulate(plans)
        if len(self.trials.done) < 2:
            return plans[0] if self.model.load(plans[0]) < self.model.load(self.model.existing) else None
        return self._ranked()[0]

    @contextmanager
    def _until_time_ends(self) -> Iterator[None]:
        try:
            yield
        except OutOfTime:
            self.cut_short = True

    def _learn_from(self, trials: Sequence[Trial]) -> None:
        for trial in trials:
            calibrate(self.model, trial.plan or self.model.existing, trial.turns)

    def _simulate(self, plans: Sequence[Plan]) -> None:
        confirming = (_FINALISTS + 1) * (self.budget >= _FEWEST_FOR_A_SECOND_SEED)
        exploring = self.budget - confirming
        # Mended detectors under today's timing are a plan too.
        first = [plans[0], *[self.model.existing] * bool(self.brief.mendings), *plans[1:]][: exploring - 1]
        self._learn_from(self._try(first[:1], SEARCH_SEEDS[0], optional=False))
        self._learn_from(self._try(first[1:], SEARCH_SEEDS[0]))
        with self._until_time_ends():
            for step in range(exploring - len(self.trials.done)):
                self._check_time(1 + confirming)
                self._refine(step)
        if confirming:
            finalists = [plan for plan in self._ranked() if plan][:_FINALISTS]
            self._try([None, *finalists], SEARCH_SEEDS[1])

    def _refine(self, step: int) -> None:
        """In turn: search afresh under the corrected model, and polish the best plan so far."""
        leader = next(plan for plan in self._ranked() if plan)
        afresh = step % 2 == 0 or leader == self.model.existing
        plans = self._proposed(
            f"{step} {leader}",
            lambda optimiser: optimiser.plans(1) if afresh else [optimiser.polished(leader)],
        )
        tried = [trial.plan for trial in self.trials.done]
        self._learn_from(self._try([plan for plan in plans if plan not in tried], SEARCH_SEEDS[0]))

    def _check_time(self, simulations: int) -> None:
        rounds = math.ceil(simulations / self.trials.workers) + math.ceil(self.reserved / self.trials.workers)
        if rounds * self.trials.seconds > self.deadline.left:
            raise OutOfTime

    def _try(self, plans: Sequence[Plan | None], seed: int, *, optional: bool = True) -> list[Trial]:
        if not plans:
            return []
        if optional:
            self._check_time(len(plans))
        self._progress("Trying plans in SUMO", len(self.trials.done) / self.budget)
        return self.trials.run(plans, seed)

    def _ranked(self) -> list[Plan | None]:
        """Best first, among the plans that were tried on the most seeds. The existing plan wins a tie."""
        delays: dict[Plan | None, list[float]] = {}
        for trial in self.trials.done:
            delays.setdefault(trial.plan, []).append(trial.delay)
        seeds = sorted(map(len, delays.values()))[-2]
        return sorted((p for p, own in delays.items() if len(own) >= seeds), key=lambda p: fmean(delays[p][:seeds]))

    def _proposed(self, key: str, propose: Callable[[Optimiser], list[Plan]]) -> list[Plan]:
        key = f"plans {key} {self.budget} {self.model.lanes.efficiency.tolist()} {self.model.lanes.flow.tolist()}"
        stop = self.deadline.left * (1 - _MODEL_TIME) if self.budget else 0.0

        def proceed(share: float) -> bool:
            if len(self.trials.done) < 2 and not math.isnan(share):
                self._progress("Optimising", share)
            self.cut_short |= self.deadline.left <= stop
            return self.deadline.left > stop

        def make() -> list[Any]:
            return [astuple(plan) for plan in propose(Optimiser(self.model, self.brief.bounds, proceed))]

        today = RunSpec(self.brief.scenario, end=self.trials.end)
        plans = self.trials.store.value(today, f"{self.brief.wishes} {key}", make, lambda: self.deadline.left > stop)
        return [_plan(*stored) for stored in plans]


def _plan(timings: Sequence[Any], periods: Sequence[int]) -> Plan:
    rebuilt = (
        Timing(cycle, tuple(splits), offset, tuple(map(tuple, order))) for cycle, splits, offset, order in timings
    )
    return Plan(tuple(rebuilt), tuple(periods))
