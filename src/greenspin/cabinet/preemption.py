"""Pre-emption: entry, track clearance, dwell and exit."""

from collections.abc import Collection, Mapping, Sequence

from greenspin.cabinet.event_codes import Event, Recorder
from greenspin.cabinet.phase_timer import NEVER, SOON, PhaseTimer
from greenspin.timing.plan import Preemption


class Preemptor:
    """Pre-emptions are numbered from 1. `phases` are those that the one in force demands, or None."""

    def __init__(self, preemptions: Sequence[Preemption], record: Recorder) -> None:
        self._preemptions, self._record = dict(enumerate(preemptions, 1)), record
        self._called: dict[int, float] = {}
        self._active, self._on_track, self._aimed, self._reached = 0, False, NEVER, NEVER
        self.phases: frozenset[int] | None = None

    def step(self, now: float, calls: Collection[int], timers: Mapping[int, PhaseTimer]) -> None:
        for number in sorted(self._called.keys() ^ calls):
            self._record(Event.PREEMPTION_CALL_ON if number in calls else Event.PREEMPTION_CALL_OFF, number)
        self._called = {number: self._called.get(number, now) for number in calls}
        first = min((n for n in calls if now + SOON >= self._called[n] + self._preemptions[n].delay), default=0)
        if first and not 0 < self._active <= first:
            self._record(Event.PREEMPTION_ENTRY, first)
            self._active = first
            self._aim(now, on_track=bool(self._preemptions[first].track))
        if self.phases is None:
            return
        own = self._preemptions[self._active]
        if self._reached == NEVER and {n for n, timer in timers.items() if timer.running} == self.phases:
            self._reached = max([self._aimed, *(timers[number].since for number in self.phases)])
            self._record(Event.PREEMPTION_TRACK_CLEARANCE if self._on_track else Event.PREEMPTION_DWELL, self._active)
        if self._on_track and now + SOON >= self._reached + own.track_green:
            self._aim(now, on_track=False)
        elif not self._on_track and now + SOON >= self._reached + own.min_dwell and self._active not in calls:
            self._record(Event.PREEMPTION_EXIT, self._active)
            self._active, self.phases = 0, None
            for number in own.exit:
                timers[number].locked = not timers[number].running

    def _aim(self, now: float, *, on_track: bool) -> None:
        own = self._preemptions[self._active]
        self._on_track, self._aimed, self._reached = on_track, now, NEVER
        self.phases = frozenset(own.track if on_track else own.dwell)
