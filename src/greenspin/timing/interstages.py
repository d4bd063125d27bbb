"""The change from one stage to any other, made from the intergreens, and a check of the changes that a plan states."""

from collections.abc import Sequence
from dataclasses import replace

from greenspin.timing.lights import GREENS, PROTECTED, RED, RED_AMBER, YELLOW, YELLOWS
from greenspin.timing.links import Links
from greenspin.timing.plan import Phase, Plan, Switch, exact
from greenspin.timing.safety import SafetyTimes
from greenspin.timing.timeline import change, stretches, timeline


class Interstages:
    """A crosswalk's clearance is no part of a change: it is timed before the stage ends."""

    def __init__(self, links: Links, plan: Plan, times: SafetyTimes) -> None:
        self._oncoming, self._times, intervals = links.oncoming, times, timeline(plan)
        self._red_amber = [
            max((end - start for start, end in stretches(intervals, link, [RED_AMBER])), default=0.0)
            for link in range(links.count)
        ]

    def between(self, stage: Phase, following: Sequence[Phase]) -> Phase:
        """The stage as it ends. A turn that loses its protection gets a yellow, and one that gains it stays green."""
        onward = {link: light for other in following for link, light in other.lights.items() if light in GREENS}
        moving = stage.protected | stage.permitted
        kept = {link for link in moving if onward.get(link) in (stage.lights[link], PROTECTED)}
        # No yellow trap: oncoming traffic stops with a turn that yields to it, and then starts again.
        while trapped := {through for turn, through in self._oncoming if turn in stage.permitted - kept} & kept:
            kept -= trapped
        ending, starting = moving - kept, onward.keys() - kept
        yellow = max((self._times.yellow[link] for link in ending), default=0.0)
        gaps = [time for (link, foe), time in self._times.intergreen.items() if link in ending and foe in starting]
        amber = max((self._red_amber[link] for link in starting), default=0.0)
        total = max([yellow + max(amber, bool(ending & starting)), *gaps])
        switches = [Switch(0.0, link, stage.lights[link]) for link in kept]
        switches += [Switch(at, link, light) for link in ending for at, light in ((0.0, YELLOW), (yellow, RED))]
        switches += [Switch(exact(total - self._red_amber[n]), n, RED_AMBER) for n in starting if self._red_amber[n]]
        timed = sorted((switch for switch in switches if switch.after < total), key=lambda s: (s.after, s.link))
        return replace(stage, yellow=yellow, red_clearance=exact(total - yellow), switches=tuple(timed))

    def is_safe(self, stage: Phase, following: Phase) -> bool:
        """Whether the stage's own change keeps every yellow and intergreen, and traps no turn."""
        shown = [*change(stage, [following]), (stage.clearance, stage.clearance, following.lights)]
        before = {link: stage.lights[link] for link in stage.protected | stage.permitted}
        ended, started = dict[int, float](), dict[int, float]()
        for start, _, lights in shown:
            now = {link: light for link, light in lights.items() if light in GREENS}
            ending = before.keys() - now.keys()
            if any(before[turn] != PROTECTED and through in before.keys() & now.keys()
                   for turn, through in self._oncoming if turn in ending):  # fmt: skip
                return False
            if any(before[link] == PROTECTED != now[link] for link in before.keys() & now.keys()):
                return False
            ended |= dict.fromkeys(ending, start)
            started |= dict.fromkeys(now.keys() - before.keys(), start)
            before = now
        yellows = {n: sum(end - start for start, end, lights in shown if lights.get(n) in YELLOWS) for n in ended}
        return all(yellows[link] >= self._times.yellow[link] for link in ended) and all(
            exact(started[foe] - ended[link]) >= time
            for (link, foe), time in self._times.intergreen.items()
            if link in ended and foe in started and (started[foe] >= ended[link] or link not in started)
        )
