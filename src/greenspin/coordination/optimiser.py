"""The search in the flow model: splits for each cycle length, offsets and groups by SB, then local polish."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from greenspin.coordination.model import Model, SystemPattern, whole
from greenspin.coordination.problem import Coordination, OffsetProblem, grouping_problem
from greenspin.optimise.solvers import solve
from greenspin.timing.plan import Pattern, exact

_CYCLE_RATIO = 1.1
_SB_STEPS = 200
_GROUPING_MARGIN = 0.5  # One group is easier to maintain than two, and the model knows drifting signals least well.
# An actuated signal gaps out in most cycles, so its maximum greens lie above the best fixed ones.
_ACTUATED_HEADROOM = 1.3
_HALF_CYCLE_WITHIN = 1.15


@dataclass(frozen=True)
class Bounds:
    shortest: int
    longest: int

    def cycles(self) -> list[int]:
        """Even cycles about a tenth apart, so that each has a half."""
        count = max(1, round(math.log(self.longest / self.shortest, _CYCLE_RATIO)))
        between = (self.shortest * (self.longest / self.shortest) ** (n / count) for n in range(1, count))
        return sorted({self.shortest, self.longest, *(2 * round(cycle / 2) for cycle in between)})


class Optimiser:
    """`proceed` is told the share that is done, and answers whether there is time for more."""

    def __init__(self, model: Model, bounds: Bounds, proceed: Callable[[float], bool] = lambda _: True) -> None:
        self.model, self.bounds, self._proceed = model, bounds, proceed
        self._alone: list[dict[int, tuple[Pattern, float]]] = [{} for _ in model.constraints]
        self._timed = [n for n, allowed in enumerate(model.constraints) if not allowed.plan.runs_free]

    def proposals(self, count: int) -> list[SystemPattern]:
        """Up to `count`: the best with groups, then the best with one cycle as far as signals allow it."""
        periods = sorted({*self.bounds.cycles(), *self._own_periods()})
        choices = []
        for done, period in enumerate(_coarse_to_fine(periods), 1):
            if variants := {s: found for s in self._timed if (found := self._variants(s, period))}:
                choices.append(self._coordinate(period, variants))
            if not self._proceed(0.7 * done / len(periods)):
                break
        grouped = self._grouped(choices)
        groupings = [grouped]
        for choice in sorted(choices, key=lambda choice: self._cost_with(choice, choices, grouped)):
            if (common := grouped | dict.fromkeys(choice.patterns, choice.period)) not in groupings:
                groupings.append(common)
        systems = []
        for done, groups in enumerate(groupings[:count], 1):
            if (system := self.polished(self._assembled(groups))) not in systems:
                systems.append(system)
            if not self._proceed(0.7 + 0.3 * done / count):
                break
        return systems

    def _own_periods(self) -> Iterator[int]:
        """The cycles of locked signals, which others may join."""
        for allowed in (self.model.constraints[signal] for signal in self._timed):
            if allowed.lock and self.bounds.shortest <= allowed.plan.running.cycle <= self.bounds.longest:
                yield whole(allowed.plan.running.cycle)

    def alone(self, signal: int, cycle: int) -> tuple[Pattern, float]:
        """The best splits for one cycle when traffic arrives evenly, and their cost."""
        known, allowed = self._alone[signal], self.model.constraints[signal]
        if cycle not in known:
            like = known[min(known, key=lambda other: abs(other - cycle))][0] if known else allowed.plan.running
            self.model.isolate(signal, cycle)
            start = replace(allowed.fitted(like, cycle), offset=0.0)
            known[cycle] = self.model.improved(signal, start, (3, 1), in_step=False)
        return known[cycle]

    def _variants(self, signal: int, period: int) -> list[Pattern]:
        allowed = self.model.constraints[signal]
        if allowed.lock:
            return (
                [allowed.plan.running] if period in (allowed.plan.running.cycle, 2 * allowed.plan.running.cycle) else []
            )
        if period < allowed.least_cycle:
            return []
        pattern, cost = self.alone(signal, period)
        found = [replace(pattern, order=order) for order in allowed.orders]
        if period % 2 == 0 and period // 2 >= max(allowed.least_cycle, self.bounds.shortest):
            half, half_cost = self.alone(signal, period // 2)
            found += [half] * (half_cost < _HALF_CYCLE_WITHIN * cost)
        return found

    def _coordinate(self, period: int, variants: Mapping[int, Sequence[Pattern]]) -> Coordination:
        offsets = OffsetProblem(self.model, period, variants)
        return offsets.decode(solve(offsets.problem, "sb", steps=_SB_STEPS).state)

    def _grouped(self, choices: Sequence[Coordination]) -> dict[int, int]:
        """The period of each signal that can share one."""
        if not (signals := sorted({signal for choice in choices for signal in choice.patterns})):
            return {}
        state = solve(grouping_problem(signals, choices, _GROUPING_MARGIN), "sb", steps=_SB_STEPS).state
        return {signal: choices[n].period for signal, n in zip(signals, state, strict=True)}

    @staticmethod
    def _cost_with(choice: Coordination, choices: Sequence[Coordination], grouped: Mapping[int, int]) -> float:
        by_period = {other.period: other for other in choices}
        return choice.cost + sum(by_period[p].own[signal] for signal, p in grouped.items() if signal not in choice.own)

    def _assembled(self, groups: Mapping[int, int]) -> SystemPattern:
        patterns: dict[int, Pattern] = {}
        periods: dict[int, int] = {}
        for period in sorted(set(groups.values())):
            members = {signal: self._variants(signal, period) for signal, own in groups.items() if own == period}
            found = self._coordinate(period, members).patterns
            patterns |= found
            # If all run the half cycle, that is the group's cycle.
            periods |= dict.fromkeys(found, whole(max(pattern.cycle for pattern in found.values())))
        signals = range(len(self.model.constraints))
        chosen = tuple(patterns.get(signal) or self._by_itself(signal) for signal in signals)
        return SystemPattern(chosen, tuple(periods.get(signal, 0) for signal in signals))

    def _by_itself(self, signal: int) -> Pattern:
        allowed = self.model.constraints[signal]
        if allowed.lock:
            return allowed.plan.running
        least = math.ceil(allowed.least_cycle)
        cycles = [cycle for cycle in self.bounds.cycles() if cycle >= least] or [least]
        best = min(cycles, key=lambda cycle: self.alone(signal, cycle)[1])
        if allowed.plan.runs_free:
            best = min(round(best * _ACTUATED_HEADROOM), cycles[-1])
        return self.alone(signal, best)[0]

    def polished(self, system: SystemPattern) -> SystemPattern:
        """Each signal in turn takes the best splits, offset and order under the platoons that really reach it."""
        system = self._anchored(system)
        patterns = list(system.patterns)
        self.model.load(system)
        for steps in ((4, 1), (2, 1)):
            for signal, allowed in enumerate(self.model.constraints):
                if not allowed.lock and self._proceed(math.nan):
                    in_step = system.periods[signal] > 0
                    patterns[signal], _ = self.model.improved(signal, patterns[signal], steps, in_step=in_step)
        return self._anchored(SystemPattern(tuple(patterns), system.periods))

    def _anchored(self, system: SystemPattern) -> SystemPattern:
        """Each master back at its keyed offset. Its group moves with it, unless another signal there holds it."""
        constraints, patterns = self.model.constraints, list(system.patterns)
        for signal, allowed in enumerate(constraints):
            if allowed.plan.master and not allowed.lock:
                late = exact(allowed.plan.under(patterns[signal]).pattern.offset - allowed.plan.pattern.offset)
                others = [
                    n for n, own in enumerate(system.periods) if n != signal and own == system.periods[signal] > 0
                ]
                held = any(constraints[n].lock or constraints[n].plan.master for n in others)
                for n in [signal] if held else [signal, *others]:
                    patterns[n] = patterns[n].shifted(-late)
        return SystemPattern(tuple(patterns), system.periods)


def _coarse_to_fine(periods: Sequence[int]) -> list[int]:
    """The longest first, then ever finer, so that a search cut short has still looked across the range."""
    return [period for _, period in sorted(enumerate(reversed(periods)), key=lambda item: -math.gcd(item[0], 4))]
