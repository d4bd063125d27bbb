"""The earliest and the latest time at which each light of a followed cabinet can end, short of a pre-emption.

There is a latest time only once the cabinet is committed. Until then a hold, or the lack of a call, can last for ever.
"""

from collections.abc import Iterator, Mapping
from copy import copy
from itertools import count
from typing import NamedTuple

from greenspin.cabinet.monitor import Monitor
from greenspin.cabinet.phase_timer import NEVER, SOON, Indication, PedestrianIndication
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.lights import LIGHTS, PROTECTED, PROTECTED_YELLOW, RED, YELLOW, Light, Lights


class Bounds(NamedTuple):
    light: Light
    earliest: float
    latest: float


def bounds_of(monitor: Monitor, now: float) -> list[Bounds]:
    """By link, after the monitor has heard of `now`. A crosswalk that clears counts as a protected yellow."""
    blur = max((monitor.timers[ring.timer.number].blur for ring in monitor.rings if ring.timer), default=NEVER)
    ends = {number: max(timer.earliest_end(), now + 1) for number, timer in monitor.timers.items() if timer.running}
    for number, start in monitor.starts.items() if monitor.committed else ():
        ends[number] = start + (monitor.plan.phase(number).min_green or MIN_GREEN)
    starts, shown, ahead = _earliest_starts(monitor, now, ends), monitor.heads.lights, list(_ahead(monitor, now))
    crosswalks = {link for phase in monitor.plan.phases for link in phase.crosswalks}
    found = []
    for link, light in enumerate(shown):
        if link in crosswalks:
            light, earliest, latest = _crosswalk(monitor, link, now, starts)
        else:
            due = next((time for time, lights in ahead if lights[link] != light), NEVER)
            possible = min(_possible_changes(monitor, link, starts, ends), default=NEVER)
            sure = due <= possible and (monitor.committed or light == YELLOW)
            earliest, latest = min(due, possible), due if sure else NEVER
        known = blur < NEVER
        found.append(Bounds(light, max(earliest - blur, now) if known else now, latest if known else NEVER))
    return found


def _ahead(monitor: Monitor, now: float) -> Iterator[tuple[float, Lights]]:
    """The lights in each second of the changes that are under way, if no other begins."""
    heads, timers = copy(monitor.heads), {ring.index: copy(ring.timer) for ring in monitor.rings if ring.timer}
    waiting = {ring.index: ring.next for ring in monitor.rings if ring.next is not None and monitor.committed}
    for time in (now + seconds for seconds in count(1)):
        clearing = [own for own in timers.values() if not own.running and own.shows is not Indication.RED]
        if not (clearing or waiting):
            return
        for timer in clearing:
            timer.walker_sees = PedestrianIndication.DONT_WALK
            timer.time_clearance(time)
        for ring in [ring for ring, number in waiting.items() if monitor.starts[number] <= time + SOON]:
            timers[ring] = copy(monitor.timers[waiting.pop(ring)])
            timers[ring].start(time, walking=bool(timers[ring].phase.leading_interval))
        yield time, heads.show(time, timers.values())


def _earliest_starts(monitor: Monitor, now: float, ends: Mapping[int, float]) -> dict[int, float]:
    """Of each phase that is not running: after those in its ring, and those beyond a barrier."""
    plan, places = monitor.plan, monitor.places
    # A stage's change shows red-amber and early starts. A ring's clearance may have been rounded up by under a second.
    cleared = {n: end + (0 if plan.staged else max(plan.phase(n).clearance - 1, 0)) for n, end in ends.items()}
    for timer in (ring.timer for ring in monitor.rings if ring.timer and ring.clearing and not plan.staged):
        cleared.setdefault(timer.number, timer.since + timer.change.clearance)
    starts = {}
    for number, (group, ring, _) in places.items():
        before = (time for n, time in cleared.items() if places[n][0] != group or places[n][1] == ring)
        starts[number] = monitor.starts[number] if number in ends.keys() & monitor.starts else max([now + 1, *before])
    return starts


def _possible_changes(
    monitor: Monitor, link: int, starts: Mapping[int, float], ends: Mapping[int, float]
) -> Iterator[float]:
    """When each thing that the cabinet has not decided yet could first change a vehicles' light."""
    shown = monitor.heads.lights[link]
    for number, timer in monitor.timers.items():
        if (light := timer.phase.lights.get(link)) is None:
            continue
        opens = shown != YELLOW and (LIGHTS.index(light) < LIGHTS.index(shown) or link in monitor.plan.free)
        if number in ends and (light == shown or shown == YELLOW):
            yield ends[number]
        elif timer.shows is Indication.LEADING_WALK and opens:
            yield timer.since + timer.phase.leading_interval
        elif not timer.running and opens and (number not in ends or timer.phase.leading_interval):
            yield starts[number]


def _crosswalk(monitor: Monitor, link: int, now: float, starts: Mapping[int, float]) -> Bounds:
    timers = [timer for timer in monitor.timers.values() if link in timer.phase.crosswalks]
    alone = len(timers) == 1
    for timer in timers:
        if timer.walker_sees is PedestrianIndication.WALK:
            end = max(timer.walker_since + timer.walk, now + 1)
            return Bounds(PROTECTED, end, end if alone and not timer.rests_in_walk else NEVER)
    for timer in timers:
        if timer.walker_sees is PedestrianIndication.CLEARANCE:
            end = max(timer.walker_since + timer.phase.pedestrian_clearance, now + 1)
            return Bounds(PROTECTED_YELLOW, end if alone else now + 1, end if alone else NEVER)
    return Bounds(RED, min(now + 1 if timer.running else starts[timer.number] for timer in timers), NEVER)
