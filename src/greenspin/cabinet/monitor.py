"""Following a cabinet from its phase status alone: its lights, its calls, and how long each interval has run."""

from collections.abc import Collection

from greenspin.cabinet.calls import Calls
from greenspin.cabinet.detection import Detection, stand_ins
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.heads import Heads
from greenspin.cabinet.inputs import NO_COMMANDS, Commands
from greenspin.cabinet.phase_timer import NEVER, SOON, Indication, PedestrianIndication, PhaseTimer
from greenspin.cabinet.reports import PhaseStatus, Report, RingState, report_on, starts_of
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan


def _unrecorded(event: Event, parameter: int) -> None:
    """The cabinet keeps its own log."""


class _FollowedTimer(PhaseTimer):
    """It changes when the status does, and not when its times run out."""

    blur = 0.0
    """Its present intervals may have begun this many seconds before they were seen."""

    @property
    def walker_since(self) -> float:
        return self._walker_since

    def follow(self, now: float, status: PhaseStatus, blur: float) -> None:
        if self.shows is Indication.LEADING_WALK and self.number in status.green:
            self._start_green(now)
        sees = PedestrianIndication.DONT_WALK
        if self.number in status.walk:
            sees = PedestrianIndication.WALK
        elif self.number in status.pedestrian_clearance:
            sees = PedestrianIndication.CLEARANCE
        if sees is not self.walker_sees and sees is not PedestrianIndication.DONT_WALK:
            self._walker_since = now
        self.walker_sees = sees
        if self.since == now and sees is not PedestrianIndication.CLEARANCE:
            self.blur = blur
        elif now in (self.since, self._walker_since):
            self.blur = max(self.blur, blur)
        self.button_pushed = min(self.button_pushed, now) if self.number in status.pedestrian_calls else NEVER
        if self.shows is Indication.YELLOW:
            self._follow_yellow(now, self.number in status.yellow)
        if not self.running:
            self.time_clearance(now)

    def _follow_yellow(self, now: float, yellow: bool) -> None:
        """The rest of the change is timed from the yellow's real end."""
        if not yellow:
            self.since = min(self.since, now - self.change.yellow)
        elif now + SOON >= self.since + self.change.yellow:
            self.since, self.blur = self.since + 1, self.blur + 1


class Monitor:
    """For one signal. An interval that is under way at the first status is taken to have just begun."""

    def __init__(self, links: Links, plan: Plan) -> None:
        self.plan, self.heads = plan, Heads(links, plan)
        self.timers = {phase.number: _FollowedTimer(plan, phase, _unrecorded) for phase in plan.phases}
        self.places = {phase.number: (group - 1, ring - 1, n) for phase, group, ring, n in plan.positions()}
        self.rings = [RingState(index) for index in range(max(map(len, plan.pattern.order)))]
        detectors = (*plan.detectors, *stand_ins(links, plan))
        self._detection, self._channels = Detection(detectors, _unrecorded), {own.channel for own in detectors}
        self._recalled = Calls(plan, self.timers, _unrecorded).recalled
        self._recalled |= {phase.number for phase in plan.phases if phase.recall}
        self._unexplained: set[int] = set()
        self._crossing, self._last = False, PhaseStatus()
        self.starts: dict[int, float] = {}
        """When each phase that is next will start."""
        self.committed = True
        """Whether the cabinet has said which those are."""

    def hear(self, now: float, status: PhaseStatus, commands: Commands = NO_COMMANDS, blur: float = 0.0) -> Report:
        """The status has held since `now`, under these commands. The last one was `blur` seconds before that."""
        timers = self.timers
        leading = {n for n in status.walk - status.yellow if n in timers and timers[n].phase.leading_interval}
        running = (status.green | leading) & timers.keys()
        starting = [timers[number] for number in running if not timers[number].running]
        ending = [t for n, t in timers.items() if n not in running and (t.running or self._began_unseen(t, status))]
        for timer in starting:
            timer.start(now, walking=timer.number in status.walk)
        detected = self._detection.read(now, status.occupied & self._channels, timers)
        self._end(now, ending, running, status, detected, blur)
        self._enter(starting)
        for timer in timers.values():
            timer.follow(now, status, blur)
        if status[:3] != self._last[:3] or not running or not all(ring.green for ring in self.rings if ring.timer):
            self.heads.show(now, (ring.timer for ring in self.rings if ring.timer))
        # A call that no channel, recall or command explains comes from a detector that the plan does not list.
        self._unexplained &= status.calls
        self._unexplained |= {
            number
            for number in status.calls - self._last.calls - commands.call - detected - self._recalled
            if number in timers and not timers[number].locked
        }
        self._last, self.starts = status, starts_of(self.rings, now, self._crossing)
        detected |= self._unexplained
        return report_on(now, timers, self.starts, self.heads.lights, detected, commands.pedestrian_omit)

    def _began_unseen(self, timer: PhaseTimer, status: PhaseStatus) -> bool:
        return timer.number in status.yellow and timer.shows is not Indication.YELLOW

    def _end(
        self,
        now: float,
        ending: list[_FollowedTimer],
        running: Collection[int],
        status: PhaseStatus,
        called: set[int],
        blur: float,
    ) -> None:
        places = self.places
        following = [number for number in sorted(status.next) if number in places and number not in running]
        self.committed = bool(following) or (self.committed and not ending)
        if ending and not following:
            following = self._likeliest(ending, running, called | status.calls | status.pedestrian_calls)
        for number in following:
            self.rings[places[number][1]].next = number
        for timer in ending:
            group, ring, position = places[timer.number]
            own = [number for number in following if places[number][1] == ring]
            self._crossing |= any(places[number][0] != group for number in following)
            self._crossing |= not running and any(places[number][2] <= position for number in own)
        for timer in ending:
            state = self.rings[places[timer.number][1]]
            onward = (ring.next for ring in (self.rings if self._crossing else [state]) if ring.next is not None)
            change = self.heads.plan_change(timer.phase, list(map(self.plan.phase, onward)))
            timer.end(now, Event.FORCE_OFF, change)
            state.timer, timer.blur = timer, max(timer.blur, blur)

    def _likeliest(self, ending: list[_FollowedTimer], running: Collection[int], called: set[int]) -> list[int]:
        """What follows, where the cabinet does not say: each ring's next phase that has a call, or else its last."""
        order, called = self.plan.pattern.order, called | self._recalled
        places = [self.places[timer.number] for timer in ending]
        ahead = [order[group][ring][position:] for group, ring, position in places]
        if not running and called.isdisjoint(set().union(*ahead)):
            onward = (*order[places[0][0] + 1 :], *order[: places[0][0] + 1])
            ahead = list(next((group for group in onward if called & set().union(*group)), onward[0]))
        chosen = (next((number for number in ring if number in called), ring[-1]) for ring in ahead if ring)
        return [number for number in chosen if number not in running]

    def _enter(self, starting: list[_FollowedTimer]) -> None:
        for timer in starting:
            group, index, _ = self.places[timer.number]
            for ring in self.rings:
                passed = ring.timer is not None and self.places[ring.timer.number][0] != group
                if ring.timer and not ring.green and (self._crossing or passed or ring.index == index):
                    ring.timer.shows, ring.timer = Indication.RED, None
                if self._crossing or ring.index == index or self.places.get(ring.next or -1, (group,))[0] != group:
                    ring.next = None
            self.rings[index].timer = timer
        self._crossing &= not starting
        self.committed |= bool(starting) and not any(ring.next is not None or ring.clearing for ring in self.rings)
