"""The intervals of one phase: its green, yellow and red clearance, and beside them its walk."""

import math
from enum import Enum, auto

from greenspin.cabinet.event_codes import Event, Recorder
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.plan import Phase, Plan

SOON = 1e-6
"""Added to the clock before it is compared with a sum of keyed times."""
NEVER = math.inf
_USUAL_PASSAGE = 2.0  # s


class Indication(Enum):
    RED = auto()
    LEADING_WALK = auto()
    GREEN = auto()
    YELLOW = auto()
    RED_CLEARANCE = auto()


class PedestrianIndication(Enum):
    DONT_WALK = auto()
    WALK = auto()
    CLEARANCE = auto()


class PhaseTimer:
    """An interval ends at the first step at which it has lasted its time, so a coarse clock cuts none.

    Moments are `NEVER` until they happen. `opposed` is since when a call has waited for this green to end.
    """

    def __init__(self, plan: Plan, phase: Phase, record: Recorder) -> None:
        self.phase, self.number, self._record = phase, phase.number, record
        self.at_maximum = phase.recall == "maximum" or not plan.actuated
        self.rests_in_walk = phase.rest_in_walk if phase.walk else bool(phase.crosswalks)
        self._overrun, self.crossing_time = plan.overrun(phase), plan.crossing_time(phase)
        self.shows, self.walker_sees = Indication.RED, PedestrianIndication.DONT_WALK
        self.running = False
        """From the start of its green, or of a leading walk, to the start of its yellow."""
        self.change = phase
        """The phase as it ends: a stage that skips the next has other clearances than its own."""
        self.since = self._walker_since = self.extended = -NEVER
        self.called = self.button_pushed = self.opposed = NEVER
        self.locked = self._gapped = False

    @property
    def walk(self) -> float:
        return self.phase.walk or MIN_GREEN

    def start(self, now: float, *, walking: bool) -> None:
        self.running, self.locked, self._gapped = True, False, False
        self.called = self.opposed = NEVER
        self.shows, self.since = Indication.LEADING_WALK, now
        if walking:
            self.start_walk(now)
        if not (walking and self.phase.leading_interval):
            self._start_green(now)

    def _start_green(self, now: float) -> None:
        self.shows, self.since = Indication.GREEN, now
        self._record(Event.BEGIN_GREEN, self.number)

    def start_walk(self, now: float) -> None:
        self.walker_sees, self._walker_since, self.button_pushed = PedestrianIndication.WALK, now, NEVER
        self._record(Event.BEGIN_WALK, self.number)

    def cut_walk(self) -> None:
        if self.walker_sees is PedestrianIndication.WALK:
            self._walker_since = -NEVER

    def time_walk(self, now: float, rest_until: float) -> None:
        """The walk lasts its own time, and until `rest_until`."""
        if self.shows is Indication.LEADING_WALK and now + SOON >= self.since + self.phase.leading_interval:
            self._start_green(now)
        over = self._walker_since == -NEVER or now + SOON >= max(self._walker_since + self.walk, rest_until)
        if self.walker_sees is PedestrianIndication.WALK and over:
            self.walker_sees, self._walker_since = PedestrianIndication.CLEARANCE, now
            self._record(Event.BEGIN_PEDESTRIAN_CLEARANCE, self.number)
        if self.walker_sees is PedestrianIndication.CLEARANCE and self._crossed(now, 0.0):
            self.walker_sees = PedestrianIndication.DONT_WALK
            self._record(Event.BEGIN_DONT_WALK, self.number)

    def _crossed(self, now: float, early: float) -> bool:
        if self.walker_sees is PedestrianIndication.CLEARANCE:
            return now + early + SOON >= self._walker_since + self.phase.pedestrian_clearance
        return self.walker_sees is PedestrianIndication.DONT_WALK

    def may_end(self, now: float) -> bool:
        """Whether its minimum green and its pedestrians have had their time."""
        served = self.shows is Indication.GREEN and now + SOON >= self.since + (self.phase.min_green or MIN_GREEN)
        return served and self._crossed(now, self._overrun)

    @property
    def has_walked(self) -> bool:
        return self.running and self._walker_since >= self.since

    def earliest_end(self) -> float:
        """When `may_end` comes true, if a walk does not rest."""
        green = self.since + self.phase.leading_interval * (self.shows is Indication.LEADING_WALK)
        walking = self.walker_sees is not PedestrianIndication.DONT_WALK
        crossed = (
            self._walker_since + self.crossing_time - self.walk * (self.walker_sees is not PedestrianIndication.WALK)
        )
        return max(green + (self.phase.min_green or MIN_GREEN), crossed if walking else -NEVER)

    def has_gapped(self, now: float) -> bool:
        """Without simultaneous gap-out, one gap counts until the phase ends."""
        passage = _USUAL_PASSAGE if self.phase.passage is None else self.phase.passage
        if (reduction := self.phase.gap_reduction) and (late := now - self.opposed - reduction.wait) >= 0:
            passage -= max(passage - reduction.min_gap, 0) * min(1.0, late / max(reduction.seconds, SOON))
        remembered = self._gapped and not self.phase.simultaneous_gap
        self._gapped = remembered or (now > self.extended and now + SOON >= self.extended + passage)
        return self._gapped

    def end(self, now: float, reason: Event, change: Phase) -> None:
        self.running, self.shows, self.since, self.change = False, Indication.YELLOW, now, change
        for event in (reason, Event.END_GREEN, Event.BEGIN_YELLOW):
            self._record(event, self.number)

    def time_clearance(self, now: float) -> None:
        if self.shows is Indication.YELLOW and now + SOON >= self.since + self.change.yellow:
            self.shows = Indication.RED_CLEARANCE
            self._record(Event.END_YELLOW, self.number)
            self._record(Event.BEGIN_RED_CLEARANCE, self.number)
        cleared = now + SOON >= self.since + self.change.clearance and self._crossed(now, 0.0)
        if self.shows is Indication.RED_CLEARANCE and cleared:
            self.shows = Indication.RED
            self._record(Event.END_RED_CLEARANCE, self.number)
