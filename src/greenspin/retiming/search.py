"""The search for a plan: the flow model proposes, SUMO judges, and what SUMO shows corrects the model."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from statistics import fmean
from typing import Any

from pydantic import TypeAdapter

from greenspin.coordination.model import SystemPattern
from greenspin.coordination.optimiser import CycleCost, Optimiser
from greenspin.retiming.deadline import OutOfTime
from greenspin.retiming.feedback import calibrate
from greenspin.retiming.trials import Trial, Trials
from greenspin.simulation.spec import RunSpec

SEARCH_SEEDS = (101, 102)
_FIRST_PLANS, _FINALISTS = 3, 2
_FEWEST_FOR_A_SECOND_SEED = 8
_MODEL_TIME = 0.5  # of what is left, when simulations are to follow
_STORED = TypeAdapter(tuple[list[SystemPattern], list[CycleCost]])

Progress = Callable[[str, float], None]


class PatternSearch:
    """At most `budget` simulations, with time left over for `reserved` more."""

    def __init__(self, trials: Trials, budget: int, reserved: int, progress: Progress) -> None:
        self.trials, self.budget, self.reserved, self._progress = trials, budget, reserved, progress
        self.problem, self.deadline, self.model = trials.problem, trials.deadline, trials.problem.model
        self.cut_short = False
        self.cycle_costs: list[CycleCost] = []

    def best(self) -> SystemPattern | None:
        """The plan to adopt, or None if nothing beat the existing one."""
        with self._until_time_ends():
            self._learn_from(self._try([None] if self.budget else [], SEARCH_SEEDS[0]))
        systems = self._proposed("first", self._first)
        with self._until_time_ends():
            if self.trials.done:
                self._simulate(systems)
        insisted = self.problem.options.overrule_delay
        if len(self.trials.done) < 2:
            better = self.model.load(systems[0]) < self.model.load(self.model.existing)
            return systems[0] if better or insisted else None
        return next(system for system in self._ranked() if system or not insisted)

    def _first(self, optimiser: Optimiser) -> list[SystemPattern]:
        """The best fresh plan and today's, polished, in the model's order; then other fresh ones."""
        best, *others = optimiser.proposals(_FIRST_PLANS if self.budget > 2 else 1)
        today = [optimiser.polished(own) for own in [self.problem.today] if own]
        return list(dict.fromkeys([*sorted([best, *today], key=optimiser.objective), *others]))

    @contextmanager
    def _until_time_ends(self) -> Iterator[None]:
        try:
            yield
        except OutOfTime:
            self.cut_short = True

    def _learn_from(self, trials: Sequence[Trial]) -> None:
        for trial in trials:
            calibrate(self.model, trial.system or self.model.existing, trial.turns)

    def _simulate(self, systems: Sequence[SystemPattern]) -> None:
        confirming = (_FINALISTS + 1) * (self.budget >= _FEWEST_FOR_A_SECOND_SEED)
        exploring = self.budget - confirming
        first = systems[: exploring - 1]
        self._learn_from(self._try(first[:1], SEARCH_SEEDS[0], optional=False))
        self._learn_from(self._try(first[1:], SEARCH_SEEDS[0]))
        with self._until_time_ends():
            for step in range(exploring - len(self.trials.done)):
                self._check_time(1 + confirming)
                self._refine(step)
        if confirming:
            finalists = [system for system in self._ranked() if system][:_FINALISTS]
            self._try([None, *finalists], SEARCH_SEEDS[1])

    def _refine(self, step: int) -> None:
        """In turn: search afresh under the corrected model, and polish the best plan so far."""
        leader = next(system for system in self._ranked() if system)
        afresh = step % 2 == 0

        def propose(optimiser: Optimiser) -> list[SystemPattern]:
            if not afresh:
                return [optimiser.polished(leader)]
            # Where SUMO has favoured one cycle over the model's groups, the search keeps to that.
            return optimiser.proposals(2 if len(set(leader.periods) - {0}) == 1 else 1)

        systems = self._proposed(f"{step} {leader}", propose)
        alike = [system for system in systems if len(set(system.periods)) <= len(set(leader.periods))]
        tried = [trial.system for trial in self.trials.done]
        self._learn_from(self._try([system for system in alike or systems if system not in tried][:1], SEARCH_SEEDS[0]))

    def _check_time(self, simulations: int) -> None:
        rounds = math.ceil(simulations / self.trials.workers) + math.ceil(self.reserved / self.trials.workers)
        if rounds * self.trials.seconds > self.deadline.left:
            raise OutOfTime

    def _try(self, systems: Sequence[SystemPattern | None], seed: int, *, optional: bool = True) -> list[Trial]:
        if not systems:
            return []
        if optional:
            self._check_time(len(systems))
        self._progress("Trying plans in SUMO", len(self.trials.done) / self.budget)
        return self.trials.run(systems, seed)

    def _ranked(self) -> list[SystemPattern | None]:
        """Best first, among the plans that were tried on the most seeds. The existing plan wins a tie."""
        delays: dict[SystemPattern | None, list[float]] = {}
        for trial in self.trials.done:
            delays.setdefault(trial.system, []).append(trial.delay)
        seeds = sorted(map(len, delays.values()))[-2]
        return sorted((p for p, own in delays.items() if len(own) >= seeds), key=lambda p: fmean(delays[p][:seeds]))

    def _proposed(self, key: str, propose: Callable[[Optimiser], list[SystemPattern]]) -> list[SystemPattern]:
        key = f"patterns {key} {self.budget} {self.model.lanes.efficiency.tolist()} {self.model.lanes.flow.tolist()}"
        stop = self.deadline.left * (1 - _MODEL_TIME) if self.budget else 0.0

        def proceed(share: float) -> bool:
            if len(self.trials.done) < 2 and not math.isnan(share):
                self._progress("Optimising", share)
            self.cut_short |= self.deadline.left <= stop
            return self.deadline.left > stop

        def make() -> list[Any]:
            optimiser = self.problem.optimiser(proceed)
            return _STORED.dump_python((propose(optimiser), optimiser.cycle_costs), mode="json")

        today = RunSpec(self.problem.simulated, end=self.trials.end)
        stored = self.trials.store.value(
            today, f"{self.problem.options} {key}", make, lambda: self.deadline.left > stop
        )
        systems, costs = _STORED.validate_python(stored)
        self.cycle_costs = costs or self.cycle_costs
        return systems
