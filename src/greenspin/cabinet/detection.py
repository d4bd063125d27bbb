"""From occupied detectors to calls and extensions, and stand-ins for the detectors that a plan lacks."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count

from greenspin.cabinet.event_codes import Event, Recorder
from greenspin.cabinet.phase_timer import SOON, PhaseTimer
from greenspin.timing.links import Links
from greenspin.timing.plan import Detector, Plan

STAND_IN_LENGTH = 15.0  # m, or about 50 ft
AT_THE_LINE = 3.0  # m; the first vehicle to wait stands beyond a zone that ends farther back


class Detection:
    """A call lasts while its zone is occupied. One from a zone back from the stop line is kept until its green."""

    def __init__(self, detectors: Sequence[Detector], record: Recorder) -> None:
        self._detectors, self._record = {detector.channel: detector for detector in detectors}, record
        self._since: dict[int, float] = {}
        self._last_seen: dict[int, float] = {}

    def read(self, now: float, occupied: Collection[int], timers: Mapping[int, PhaseTimer]) -> set[int]:
        """Extend the running phases, and return those that are called."""
        for channel in sorted(self._since.keys() ^ occupied):
            self._record(Event.DETECTOR_ON if channel in occupied else Event.DETECTOR_OFF, channel)
        self._since = {channel: self._since.get(channel, now) for channel in occupied}
        lingering = {c: seen for c, seen in self._last_seen.items() if now - seen <= self._detectors[c].carryover}
        self._last_seen, called = lingering | dict.fromkeys(occupied, now), set[int]()
        for channel in self._last_seen:
            detector = self._detectors[channel]
            for timer in map(timers.__getitem__, detector.extends):
                if timer.running and not 0 < detector.queue_limit < now - timer.since:
                    timer.extended = now
            if channel in occupied and now + SOON >= self._since[channel] + detector.delay:
                called |= detector.calls
                for number in detector.calls if detector.setback > AT_THE_LINE else ():
                    timers[number].locked = not timers[number].running
        return called


def stand_ins(links: Links, plan: Plan) -> Iterator[Detector]:
    """Stop-line zones for the lanes where someone could wait for ever; for every lane, if the plan lists none."""
    lanes, channels = defaultdict(set), count(1 + max((detector.channel for detector in plan.detectors), default=0))
    for link in sorted(links.movement.keys() - links.crosswalks.keys()) if plan.actuated else ():
        lanes[links.movement[link].source].add(link)
    recalled = {phase.number for phase in plan.phases if phase.recall not in ("", "soft") or not plan.gaps_out(phase)}
    for lane in lanes.values():
        covered = set(recalled if plan.detectors else ())
        covered.update(*(d.calls for d in plan.detectors if d.links & lane and d.setback <= AT_THE_LINE))
        needed: set[int] = set()
        for link in sorted(lane, key=lambda link: links.movement[link].turn != "s"):
            serving = [phase for phase in plan.phases if link in phase.served]
            if serving and (covered | needed).isdisjoint(phase.number for phase in serving):
                needed.add(
                    max(serving, key=lambda p: (len(p.served & lane), link in p.protected, plan.green(p))).number
                )
        if needed:
            yield Detector(frozenset(lane), STAND_IN_LENGTH, 0.0, frozenset(needed), frozenset(needed), next(channels))
