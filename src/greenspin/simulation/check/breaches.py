"""Where what a signal showed breaks a promise."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from enum import StrEnum
from itertools import pairwise, product
from typing import NamedTuple

from greenspin.simulation.check.log import GREEN, OFF, LoggedLights, right_of_way, spells, starts
from greenspin.simulation.check.promises import Promises, longest_visits
from greenspin.simulation.check.replay import Wait
from greenspin.timing.lights import CHANGING, GREENS, PERMITTED, PROTECTED, RED, YELLOW, YELLOWS, Lights

_DETECTION = 3.0  # s for a sensor to notice someone and the signal to act


class SafetyRule(StrEnum):
    CONFLICT = "conflicting greens"
    YELLOW = "yellow"
    INTERGREEN = "intergreen"
    MIN_GREEN = "minimum green"
    WALK = "walk"
    CLEARANCE = "pedestrian clearance"
    TRAP = "yellow trap"
    MAX_WAIT = "maximum wait"
    MAX_GREEN = "maximum green"
    ORDER = "fixed order"
    SKIP = "skipped call"


class Breach(NamedTuple):
    rule: SafetyRule
    time: float
    words: str


class Inspection(NamedTuple):
    """One signal's run against its promises. A time may be out by `rounding` seconds."""

    promises: Promises
    shown: Sequence[LoggedLights]
    waits: Sequence[Wait]
    rounding: float
    commanded: bool

    def breaches(self) -> list[Breach]:
        checks = self._conflicts, self._lengths, self._gaps, self._traps, self._waits, self._long_greens, self._order
        return [breach for check in (*checks, self._skips) for breach in check()]

    def _name(self, link: int) -> str:
        return f"link {link} ({self.promises.links[link].name})" if link in self.promises.links else f"link {link}"

    def _conflicts(self) -> Iterator[Breach]:
        links, together = self.promises.links, self.promises.together
        foes = [(a, b) for a in links for b in links[a].foes if a < b or b not in links]
        for (time, _, lights), (a, b) in product(self.shown, foes):
            if lights[a] in GREENS and lights[b] in GREENS:
                protected = lights[a] == lights[b] == PROTECTED and b in links[a].conflicts
                if protected or (a, b) not in together:
                    yield Breach(SafetyRule.CONFLICT, time, f"{self._name(a)} and {self._name(b)} both have green")

    def _lengths(self) -> Iterator[Breach]:
        """The first and the last spell are cut short by the run's own beginning and end."""
        for n, link in self.promises.links.items():
            own, yellow, green = spells(self.shown, n), self.promises.yellow[n], self.promises.green[n]
            for before, spell in pairwise(own):
                length, is_whole = spell.end - spell.start, spell is not own[-1]
                if spell.colour == GREEN and is_whole and length + self.rounding < green:
                    words = f"{self._name(n)} has {length:g} s of green, and needs {green:.3g} s"
                    yield Breach(SafetyRule.WALK if link.crossing else SafetyRule.MIN_GREEN, spell.start, words)
                elif before.colour == GREEN and spell.colour != OFF and (is_whole or spell.colour == RED):
                    length *= spell.colour == YELLOW
                    if length + self.rounding < yellow:
                        words = f"{self._name(n)} has {length:g} s of yellow, and needs {yellow:.3g} s"
                        yield Breach(SafetyRule.YELLOW, spell.start, words)

    def _gaps(self) -> Iterator[Breach]:
        for now, start, ended in starts(self.shown, right_of_way):
            for n in (n for n in ended if (n, start) in self.promises.intergreen):
                on_foot, gap = self.promises.links[n].crossing, now.start - ended[n]
                beside_a_walk, needed = on_foot and now.lights[n] in GREENS, self.promises.intergreen[n, start]
                # A plan's rings may start a yielding turn at any time beside the crosswalk. The sequencer may not.
                beside_a_walk |= (
                    on_foot
                    and (self.promises.street or not self.commanded)
                    and now.lights[start] == PERMITTED
                    and (n, start) in self.promises.together
                )
                if gap + self.rounding < needed and not beside_a_walk:
                    words = f"{self._name(start)} starts {gap:g} s after {self._name(n)} ends, and needs {needed:.3g} s"
                    yield Breach(SafetyRule.CLEARANCE if on_foot else SafetyRule.INTERGREEN, now.start, words)

    def _traps(self) -> Iterator[Breach]:
        pairs = [(turn, through) for turn, link in self.promises.links.items() for through in link.oncoming]
        for (_, time, old), (_, _, new) in pairwise(self.shown):
            for turn, through in pairs:
                if (
                    old[turn] == PERMITTED
                    and new[turn] in YELLOWS
                    and old[through] in GREENS
                    and new[through] in GREENS
                ):
                    words = f"{self._name(turn)} gets yellow while the oncoming {self._name(through)} keeps green"
                    yield Breach(SafetyRule.TRAP, time, words)

    def _waits(self) -> Iterator[Breach]:
        limit = self.promises.max_wait
        for n, since, until in self.waits:
            if until - since > limit and n in self.promises.links:
                going = [spell for spell in spells(self.shown, n) if spell.colour in (GREEN, OFF)]
                reds = zip([since, *(spell.end for spell in going)], [*(s.start for s in going), until], strict=True)
                length, start = max((min(end, until) - max(start, since), max(start, since)) for start, end in reds)
                if length > limit + self.rounding:
                    words = f"someone waits {length:g} s at {self._name(n)}, and the limit is {limit:g} s"
                    yield Breach(SafetyRule.MAX_WAIT, start, words)

    def _visits(self, link: int) -> int:
        """How often a cycle of the programme starts its green."""
        states = self.promises.states
        return max(sum(a[link] != b[link] in GREENS for a, b in pairwise([*states, states[0]])), 1)

    def _skips(self) -> Iterator[Breach]:
        """Someone waits at red while a link that is never green with theirs comes round again."""
        links = self.promises.links
        if not self.promises.street:
            return
        shown = {n: spells(self.shown, n) for n in links}
        for n, since, until in (wait for wait in self.waits if wait.link in links and not links[wait.link].crossing):
            for red in (s for s in shown[n] if s.colour == RED and s.start < until and s.end > since):
                first, last = max(red.start, since) + _DETECTION, min(red.end, until)
                for foe in (foe for foe in links[n].conflicts & links.keys() if (n, foe) not in self.promises.together):
                    greens = [s.start for s in shown[foe] if s.colour == GREEN and first < s.start < last]
                    if len(greens) > self._visits(foe):
                        words = f"someone waits at {self._name(n)} while {self._name(foe)} comes round again"
                        yield Breach(SafetyRule.SKIP, greens[-1], words)
                        break

    def _long_greens(self) -> Iterator[Breach]:
        """Minimum times come before the maximum, and so does a changeover."""
        limit, longest = self.promises.max_green, max(self.promises.max_green, longest_visits(self.promises)[1])
        for start, end, lights in (showing for showing in self.shown if showing.end - showing.start > longest):
            for n, since, until in (wait for wait in self.waits if wait.link in self.promises.links):
                if lights[n] not in GREENS and min(end, until) > max(start + longest, since + _DETECTION) + 1:
                    words = (
                        f"a stage is held {end - start:g} s though {self._name(n)} waits, and the limit is {limit:g} s"
                    )
                    yield Breach(SafetyRule.MAX_GREEN, start, words)
                    break

    def _order(self) -> Iterator[Breach]:
        """A stage is known by its green vehicle links, unless another stage has all of those and more."""

        def greens(lights: Lights) -> frozenset[int]:
            return frozenset(n for n, link in self.promises.links.items() if lights[n] in GREENS and not link.crossing)

        if not self.promises.fixed_order:
            return
        if self.promises.street and self.promises.rings:
            yield from self._left_out()
            return
        steady = [greens(state) for state in self.promises.states if set(state).isdisjoint(CHANGING)]
        stages = [stage for stage in steady if not any(stage < other for other in steady)]
        # A programme may come back to a stage within its cycle, which a round of stages need not do.
        follows = {pair for order in (stages, list(dict.fromkeys(stages))) for pair in pairwise(order + order[:1])}
        seen = [(time, stage) for time, _, lights in self.shown if (stage := greens(lights)) in stages]
        for (_, before), (time, stage) in pairwise(seen):
            if before != stage and (before, stage) not in follows:
                words = f"the stage of links {sorted(stage)} follows that of {sorted(before)}"
                yield Breach(SafetyRule.ORDER, time, words)

    def _left_out(self) -> Iterator[Breach]:
        """Rings change apart, so no one order of stages holds. Each round must give every link a green."""
        links = {n: link for n, link in self.promises.links.items() if not link.crossing}
        for through in (n for n, link in links.items() if link.through):
            begun = [spell.start for spell in spells(self.shown, through)[1:] if spell.colour == GREEN]
            for start, end in zip(begun, begun[self._visits(through) :], strict=False):
                first, last = (
                    bisect_left(self.shown, time, key=lambda showing: showing.start) for time in (start, end)
                )
                for n in links[through].conflicts & links.keys():
                    if all(showing.lights[n] not in GREENS for showing in self.shown[first:last]):
                        yield Breach(SafetyRule.ORDER, end, f"{self._name(n)} is left out of a round")
