"""Edits of a signal's timing. Each goes as far as the constraints of retiming allow, and says what stopped it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from greenspin.coordination.constraints import Constraints, constraints_of
from greenspin.errors import InputError
from greenspin.importing.own_plan import keyed_in
from greenspin.pages.sheets.package import signal_labels
from greenspin.retiming.evaluation import Evaluator
from greenspin.retiming.options import CYCLES
from greenspin.timing.crossings import assumed_crossings
from greenspin.timing.keying import Keyed, keyed, rekeyed
from greenspin.timing.plan import Pattern, PhaseOrder, Plan, Ring, exact
from greenspin.timing.plan_key import PlanKey
from greenspin.timing.validation import faults, yellow_traps

_PATTERN = {"cycle", "offset", "split", "max_green", "sequence"}


class Edited(NamedTuple):
    """New plans by the signal's index, and why they are not quite what was asked for, if they are not."""

    plans: dict[int, Plan]
    why: str = ""


class Editor:
    """With `crosswalks`, people are assumed to cross at a town junction whose map has none."""

    def __init__(self, evaluator: Evaluator, crosswalks: bool) -> None:
        self._evaluator, self._crosswalks, self._links = evaluator, crosswalks, evaluator.links
        self._today, self.labels = evaluator.plans({}), list(signal_labels(evaluator.network).values())
        self._controllers = Counter(plan.source for plan in self._today)
        self._known: dict[tuple[int, str, PhaseOrder], Constraints] = {}
        self._remembered = lru_cache(256)(self._allowed)

    def allowed(self, n: int, plan: Plan) -> Constraints:
        return self._remembered(n, PlanKey(plan))

    def _allowed(self, n: int, key: PlanKey) -> Constraints:
        """Today's, unless more than the pattern has changed. Else a green that grew could not shrink back."""
        plan, today = key.plan, self._constraints(n, self._today[n])
        if plan is today.plan:
            return today
        alike = plan.pattern.order in today.orders and _settings(today.plan.under(plan.running)) == _settings(plan)
        return today if alike else self._constraints(n, plan)

    def _constraints(self, n: int, plan: Plan) -> Constraints:
        if (key := (n, _settings(plan), plan.pattern.order)) not in self._known:
            links, standard = self._links[n], self._evaluator.standard
            assumed = assumed_crossings(links.network, [(links, plan)], standard)[0] if self._crosswalks else ()
            found, shared = constraints_of(links, plan, assumed, standard), self._controllers[plan.source] > 1
            if plan.source and shared:
                found = replace(found, lock="it shares its controller with another signal")
            self._known[key] = found
        return self._known[key]

    def shortest(self, n: int, plan: Plan) -> tuple[float, ...]:
        """By phase. A split that is too short already may stay so."""
        return tuple(map(min, self.allowed(n, plan).least, splits_of(plan)))

    def need(self, n: int, plan: Plan, number: int) -> str:
        allowed, at = self.allowed(n, plan), plan.place[number]
        return f"Phase {number} needs {allowed.least[at]:g} s for {allowed.reasons[at]}."

    def as_keyed(self, n: int, plan: Plan) -> Plan:
        """Exactly what a plan file that holds it gives back."""
        return keyed_in(self._links[n], self._today[n], keyed(plan), f"Signal {self.labels[n]}")

    def offset(self, n: int, plan: Plan, seconds: float) -> Edited:
        if plan.runs_free:
            raise InputError(f"Signal {self.labels[n]} runs free, so it has no offset.")
        pattern = replace(plan.pattern, offset=round(round(seconds, 1) % plan.cycle, 1))
        return Edited({n: self.as_keyed(n, replace(plan, pattern=pattern))})

    def split(self, n: int, plan: Plan, number: int, seconds: float) -> Edited:
        """The phase's end moves, and at a barrier every ring's. Time comes from the nearest phases that have it."""
        splits, shortest = (
            dict(zip(plan.place, own, strict=True)) for own in (splits_of(plan), self.shortest(n, plan))
        )
        asked, allowed = exact(round(seconds, 1) - splits[number]), self.allowed(n, plan)
        independent = allowed.groups == allowed.plan.pattern.order
        before, after = _sides(plan.pattern.order if independent else allowed.groups, number)
        if plan.runs_free:
            before, after = [(number,)], []
        giving, taking = (after, before) if asked > 0 else (before, after)
        spare = {ring: exact(sum(splits[phase] - shortest[phase] for phase in ring)) for ring in giving}
        moved, why = min([abs(asked), *spare.values()]), ""
        if moved < abs(asked):
            why = " ".join(self.need(n, plan, phase) for phase in min(spare, key=spare.__getitem__))
        elif plan.runs_free and asked > 0 and splits[number] + asked > CYCLES[1]:
            moved, why = max(CYCLES[1] - splits[number], 0), f"No split may pass {CYCLES[1]} s."
        for ring in taking if moved else ():
            splits[ring[0]] += moved
        for ring in giving:
            owed = moved
            for phase in ring:
                given = min(owed, splits[phase] - shortest[phase])
                splits[phase], owed = splits[phase] - given, owed - given
        why = why and f"Phase {number} stops at {splits[number]:g} s. {why}"
        if not moved:
            return Edited({}, why)
        if plan.runs_free:
            new = rekeyed(plan, Keyed(phase=[number], split=[exact(splits[number])]), f"Signal {self.labels[n]}")
            return Edited({n: self._safe(n, plan, new)}, why)
        return Edited({n: self._under(n, plan, replace(plan.running, splits=tuple(splits.values())))}, why)

    def cycle(self, plans: Mapping[int, Plan], seconds: float) -> Edited:
        """Spare green is shared as before. A signal on half the longest cycle stays on half."""
        longest, asked = max(plan.cycle for plan in plans.values()), round(seconds, 1)
        repeats = {n: 2 if math.isclose(2 * plan.cycle, longest) else 1 for n, plan in plans.items()}
        allowed = {n: replace(self.allowed(n, plan), least=self.shortest(n, plan)) for n, plan in plans.items()}
        least, tightest = max((exact(own.least_cycle * repeats[n]), n) for n, own in allowed.items())
        cycle, why = max(min(max(asked, CYCLES[0]), CYCLES[1]), least), ""
        if asked < least == cycle:
            half = ", and it runs two cycles in one" * (repeats[tightest] > 1)
            why = (
                f"The cycle stops at {cycle:g} s. The minimum greens, pedestrian times and clearances of signal "
                f"{self.labels[tightest]} come to {allowed[tightest].least_cycle:g} s{half}."
            )
        elif cycle != asked:
            why = f"The cycle stops at {cycle:g} s. It may be from {CYCLES[0]} to {CYCLES[1]} s."
        changing = ((n, plan, cycle / repeats[n]) for n, plan in plans.items() if cycle / repeats[n] != plan.cycle)
        return Edited({n: self._under(n, plan, allowed[n].fitted(plan.running, own)) for n, plan, own in changing}, why)

    def swap(self, n: int, plan: Plan, number: int) -> Edited:
        """Lead and lag change places in the phase's ring or, if only that is safe, in every ring."""
        if plan.staged:
            raise InputError(
                "The sequence of a stage plan is fixed, because its intergreens hold for that order alone."
            )

        def swapped(all_rings: bool) -> Plan:
            order = tuple(
                tuple(r[::-1] if number in r or (all_rings and len(r) == 2) else r for r in group)
                if any(number in ring for ring in group)
                else group
                for group in plan.pattern.order
            )
            return self._under(n, plan, replace(plan.running, order=order))

        try:
            return Edited({n: swapped(False)})
        except InputError as alone:
            try:
                return Edited({n: swapped(True)}, f"Both rings were swapped, because one alone is not safe. {alone}")
            except InputError:
                raise InputError(f"Lead and lag stay as they are. {alone}") from None

    def _under(self, n: int, plan: Plan, running: Pattern) -> Plan:
        """As in a controller, the keyed offset stays, and the other phases move round its reference."""
        new = plan.under(running)
        pattern = replace(new.pattern, offset=exact(plan.pattern.offset % running.cycle))
        return self._safe(n, plan, replace(new, pattern=pattern))

    def _safe(self, n: int, old: Plan, new: Plan) -> Plan:
        links = self._links[n]
        if (trapped := yellow_traps(links, new)) and trapped - yellow_traps(links, old):
            said = next(fault.message for fault in faults(links, new) if fault.code == "yellow-trap")
            raise InputError(f"It would set a yellow trap at signal {self.labels[n]}: {said}")
        return self.as_keyed(n, new)


def splits_of(plan: Plan) -> tuple[float, ...]:
    """As they run. A free signal's are its maximums, which need not meet at a barrier."""
    return (plan.pattern if plan.runs_free else plan.running).splits


def _settings(plan: Plan) -> str:
    return keyed(plan).model_dump_json(exclude=_PATTERN)


def _sides(groups: PhaseOrder, number: int) -> tuple[Sequence[Ring], Sequence[Ring]]:
    """Ring by ring, the phases that change with this one and those after its end, nearest first."""
    at, ring = next((n, ring) for n, group in enumerate(groups) for ring in group if number in ring)
    later, earlier = ring[ring.index(number) + 1 :], ring[: ring.index(number)]
    if len(groups) == 1 and len(ring) > 1:
        return [(number,)], [later + earlier]
    if later:
        return [(number,)], [later]
    if len(groups) == 1:
        raise InputError(f"Phase {number} fills the whole cycle. Change the cycle instead.")
    onward = [*groups[at + 1 :], *groups[:at]]
    after = [own for own in onward[0] if own]
    if all(sum(map(bool, group)) == 1 for group in onward):  # One ring, so time can come from beyond its barriers.
        after = [tuple(phase for group in onward for own in group for phase in own)]
    return [(number,) if own is ring else own[::-1] for own in groups[at] if own], after
