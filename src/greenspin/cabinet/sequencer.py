"""The sequencer stands between every controller and the lights: any request goes in, only safe states come out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Flags, Floats, Ints, columns_of
from greenspin.cabinet.rounds import PHASES, PHASING, soonest, start_phases, toward
from greenspin.cabinet.status import Requests, Status
from greenspin.cabinet.table import SignalTable
from greenspin.cabinet.waiting import Hold, changeover, is_green, slack
from greenspin.compiled import branching_kernel, part
from greenspin.timing.clearance import MIN_YELLOW
from greenspin.timing.lights import PERMITTED, PROTECTED, RED, YELLOW

_SOON = 1e-6
_LONG_AGO = -1e9
# A call outlasts a short gap in detection.
_CALL_MEMORY = 8.0
# In place of the time of a call: the crossing's walk is promised, and starts as soon as its intergreens allow.
_PROMISED = -np.inf
_UNNOTICED = 2.0  # seconds for which a vehicle may stand before it calls
_JUST_MISSED = 3.0  # Whoever stopped so few seconds before a green was stopped for it, and has not been passed over.
LONGEST_EXTENSION = 6.0
"""The most seconds by which a red is extended for a vehicle that is caught in the junction."""


class Tick(NamedTuple):
    now: float
    tick: float  # seconds until the next decision


class SequencerState(NamedTuple):
    """Everything that the sequencer remembers. Times are on the run's clock."""

    stage: Ints  # [signal]
    entered: Floats  # [signal]
    changed: Flags  # [signal] in the last step
    shown: NDArray[np.uint8]  # [link]
    since: Floats  # [link] when its colour last changed
    began: Floats  # [link] when its last green did
    ended: Floats  # [link] when it last lost its green or its protection
    called: Floats  # [link] when the first of those waiting called; infinite if nobody waits
    last_call: Floats  # [link]
    ages: Floats  # working space
    phasing: np.ndarray  # [signal] under street rules; the calls are those that a cabinet reported


class Sequencer:
    """Starts from all red. Call `observe`, then `advance`, every `tick` seconds."""

    def __init__(self, table: SignalTable, now: float, tick: float = 1.0) -> None:
        signals, widest = table.duration.shape
        links = len(table.home)
        self.table, self.tick = table, float(tick)
        self.lights = SequencerState(
            stage=np.zeros(signals, np.int32),
            entered=np.full(signals, float(now)),
            changed=np.zeros(signals, bool),
            shown=np.full(links, RED, np.uint8),
            since=np.full(links, _LONG_AGO),
            began=np.full(links, _LONG_AGO),
            ended=np.full(links, _LONG_AGO),
            called=np.full(links, np.inf),
            last_call=np.full(links, _LONG_AGO),
            ages=np.zeros(2 * widest),
            phasing=np.zeros(len(table.rings), PHASING),
        )
        self._status = Status(
            stage=self.lights.stage,
            free_in=np.zeros((signals, widest)),
            due_in=np.zeros(signals),
            shown=self.lights.shown,
            green_in=np.zeros(links),
            waited=np.full(links, -1.0),
            phasing=np.zeros(len(table.rings), PHASING),
        )
        self.lights.phasing["begins"] = self.lights.phasing["ends"] = _LONG_AGO
        self._calls = np.zeros(links, bool)
        self._started, self._first_link = False, table.first_link.tolist()

    def observe(self, now: float, calls: Flags) -> Status:
        """Note the links at which someone waits. The answer is a copy, which a controller may keep."""
        self._calls = calls
        _observe(self.table, self.lights, self._status, calls, Tick(float(now), self.tick))
        return self.status()

    def status(self) -> Status:
        """A copy of what `observe` last found."""
        return Status(*[column.copy() for column in columns_of(self._status)])

    def preview(self, now: float) -> Status:
        """The status as `observe` would find it if the same links called again. The sequencer remembers nothing."""
        lights = self.lights._replace(called=self.lights.called.copy(), last_call=self.lights.last_call.copy())
        _observe(self.table, lights, status := self.status(), self._calls, Tick(float(now), self.tick))
        return status

    def advance(self, now: float, requests: Requests, caught: Flags) -> dict[int, str]:
        """Move towards the requested stages as far as is safe. Returns the new state of each signal that changed.

        `caught` marks the links whose vehicles stand inside the junction.
        """
        _advance(self.table, self.lights, self._status, requests, caught, Tick(float(now), self.tick))
        changed = self.lights.changed.nonzero()[0].tolist() if self._started else range(len(requests))
        self._started, shown, first = True, self.lights.shown.tobytes().decode(), self._first_link
        return {signal: shown[first[signal] : first[signal + 1]] for signal in changed}

    def follow(self, now: float, stages: Ints, shown: NDArray[np.uint8]) -> None:
        """In place of `advance`, where cabinets make the lights: take in what they have shown since `now`."""
        _follow(self.lights, stages, shown, float(now))

    def next_stages(self, now: float, requests: Requests) -> Ints:
        """The stage that each signal may change to now on its way to the requested one, or else its own."""
        stages = np.empty_like(requests)
        _next_stages(self.table, self.lights, self._status, requests, stages, Tick(float(now), self.tick))
        return stages

    def state(self, signal: int) -> str:
        first, last = self.table.first_link[signal : signal + 2]
        return self.lights.shown[first:last].tobytes().decode()


@part
def _clear_at(table: SignalTable, lights: SequencerState, link: int) -> float:
    """When the last intergreen before this link runs out."""
    time = _LONG_AGO
    for n in range(table.first_foe[link], table.first_foe[link + 1]):
        foe = table.foe[n]
        if not (table.crossing[foe] and is_green(lights.shown[foe])):  # A turn may start beside the walk it yields to.
            time = max(time, lights.ended[foe] + table.intergreen[n])
    return time


@part
def _walk_may_end(table: SignalTable, lights: SequencerState, link: int, stage: int, held: float) -> bool:
    """Not before the turns that yield to it have started, or they would have to wait out its clearance too."""
    for n in range(table.first_foe[link], table.first_foe[link + 1]):
        foe = table.foe[n]
        if not table.crossing[foe] and is_green(table.letters[foe, stage]) and not is_green(lights.shown[foe]):
            return False
    return held >= table.min_green[link]


@branching_kernel
def _observe(table: SignalTable, lights: SequencerState, status: Status, calls: Flags, moment: Tick) -> None:
    now, tick = moment
    for signal in range(len(table.stages)):
        stage, count = lights.stage[signal], table.stages[signal]
        for other in range(count):
            status.free_in[signal, other] = 0.0
        for link in range(table.first_link[signal], table.first_link[signal + 1]):
            green = is_green(lights.shown[link])
            promised = lights.called[link] == _PROMISED and not green and is_green(table.letters[link, stage])
            if not promised:
                if green or now - lights.last_call[link] > _CALL_MEMORY or lights.called[link] == _PROMISED:
                    lights.called[link] = np.inf
                if calls[link] and not green and table.home[link] >= 0:
                    lights.called[link], lights.last_call[link] = min(lights.called[link], now), now
            status.waited[link] = -1.0 if promised else max(now - lights.called[link], -1.0)
            starts = np.inf
            if green:
                starts = lights.since[link] - now
            elif is_green(table.letters[link, stage]):
                rested = lights.since[link] + (table.yellow[link] + tick if lights.shown[link] == YELLOW else 0.0)
                begins = lights.phasing[signal].begins if len(table.rings) else now
                starts = max(max(_clear_at(table, lights, link), rested, begins) - now, 0.0)
            status.green_in[link] = starts
            if table.crossing[link]:
                # Vehicles keep their green until the crossing's clearance has only their yellow left to run.
                walk_ends = max(starts + table.min_green[link], 0.0) if green or promised else lights.ended[link] - now
                binds, pending = (
                    walk_ends + max(table.clearance[link] - MIN_YELLOW, 0.0),
                    starts + tick if promised else 0.0,
                )
            elif starts < np.inf:
                binds, pending = starts + table.min_green[link], 0.0 if green else starts + tick
            else:
                continue
            waits = 0.0 if len(table.rings) else pending  # One ring may change while another still clears.
            for other in range(count):
                stays = table.opens[link, stage, other] == 0 and other != stage
                status.free_in[signal, other] = max(status.free_in[signal, other], waits if stays else binds)
        # The entry for the stage in force is thus the time until every minimum has run.
        if len(table.rings):
            _observe_phases(table, lights, status, signal, moment)
            continue
        busy = status.free_in[signal, stage]
        spare, oldest = slack(table, signal, status.waited, Hold(stage, False, busy), tick, lights.ages)
        if oldest >= 0 and oldest // 2 != stage:
            spare = min(spare, lights.entered[signal] + table.max_green[signal] - now - busy)
        status.due_in[signal] = busy + spare


@part
def _observe_phases(table: SignalTable, lights: SequencerState, status: Status, signal: int, moment: Tick) -> None:
    """Add what street rules demand: each phase's own minimum, its calls, and a wait for every phase before it."""
    rings, heard, phasing = table.rings[signal], lights.phasing[signal], status.phasing[signal]
    stage, spare = lights.stage[signal], np.inf
    phasing.called, phasing.walks = heard.called | heard.walks | rings.recalled, heard.walks
    phasing.begins, phasing.walked = heard.begins - moment.now, heard.walked
    phasing.starting = heard.starting * (phasing.begins >= 0)
    for link in range(table.first_link[signal], table.first_link[signal + 1]):
        phase = table.caller[link]
        if status.waited[link] >= 0 and phase >= 0:
            phasing.walks |= np.int64(table.crossing[link]) << phase
            if status.green_in[link] == np.inf or table.crossing[link]:
                phasing.called |= 1 << phase
                round_ahead = rings.reach[stage, phase] * (~phasing.starting >> phase & 1)
                spare = min(spare, table.max_wait[signal] - status.waited[link] - round_ahead)
    if phasing.called & ~rings.phases[stage]:
        spare = min(spare, lights.entered[signal] + table.max_green[signal] - moment.now)
    for phase in range(PHASES):
        running = rings.phases[stage] >> phase & 1
        phasing.ends[phase] = max(heard.ends[phase] - moment.now, 0.0) * running
        for other in range(rings.stages * running):
            if other == stage or not rings.phases[other] >> phase & 1:
                status.free_in[signal, other] = max(status.free_in[signal, other], phasing.ends[phase])
    status.due_in[signal] = spare
    _bar_repeats(table, lights, status, signal)


@part
def _waited_through(table: SignalTable, lights: SequencerState, link: int, grace: float) -> bool:
    """Whether a conflicting vehicle has stood at red since more than `grace` seconds before the link's last green."""
    for n in range(table.first_foe[link], table.first_foe[link + 1]):
        foe = table.foe[n]
        stood_since = max(lights.called[foe] - _UNNOTICED, lights.since[foe])
        if not table.crossing[foe] and lights.shown[foe] == RED and stood_since < lights.began[link] - grace:
            return True
    return False


@part
def _bar_repeats(table: SignalTable, lights: SequencerState, status: Status, signal: int) -> None:
    """Nobody sees a green twice in one wait. A walk can repeat, and so can a green that stops for a yellow trap."""
    phasing, stage = status.phasing[signal], lights.stage[signal]
    phasing.outstayed = phasing.barred = 0
    for link in range(table.first_link[signal], table.first_link[signal + 1]):
        if table.crossing[link] and table.caller[link] >= 0:
            phasing.outstayed |= np.int64(_waited_through(table, lights, link, -_SOON)) << table.caller[link]
        elif table.restarts[link, stage] and is_green(lights.shown[link]):
            phasing.barred |= table.restarts[link, stage] * _waited_through(table, lights, link, _JUST_MISSED)
    phasing.barred &= ~phasing.called


@part
def _choose_in_turn(
    table: SignalTable, lights: SequencerState, status: Status, signal: int, wanted: int, moment: Tick
) -> tuple[int, bool]:
    rings, stage, elapsed = table.rings[signal], lights.stage[signal], moment.now - lights.entered[signal]
    if not 0 <= wanted < rings.stages:
        wanted = stage if elapsed < table.entry[signal] + table.duration[signal, stage] else rings.following[stage]
    phasing = status.phasing[signal]
    if wanted != stage:
        wanted = toward(rings, stage, wanted, phasing.called)
    if rings.phases[wanted] & phasing.barred:
        wanted = soonest(rings, stage, phasing.called, status.free_in[signal])
    if status.due_in[signal] < moment.tick and (wanted == stage or status.free_in[signal, wanted] > _SOON):
        wanted = soonest(rings, stage, phasing.called, status.free_in[signal])
    walk_fits = not phasing.called & ~rings.phases[stage]
    return wanted, elapsed <= table.entry[signal] or (wanted == stage and walk_fits)


@part
def choose(
    table: SignalTable, lights: SequencerState, status: Status, signal: int, wanted: int, moment: Tick
) -> tuple[int, bool]:
    """The stage to head for, and whether a walk may start in the stage in force."""
    if len(table.rings):
        return _choose_in_turn(table, lights, status, signal, wanted, moment)
    stage, count, tick = lights.stage[signal], table.stages[signal], moment.tick
    elapsed, busy = moment.now - lights.entered[signal], status.free_in[signal, stage]
    entry, following = changeover(table, signal, tick), (stage + 1) % count
    if not 0 <= wanted < count:
        wanted = stage if elapsed < table.entry[signal] + table.duration[signal, stage] else following
    if table.ordered[signal] and wanted != stage:
        wanted = following
    if table.ordered[signal] and elapsed < entry:
        return stage, True
    overdue = status.due_in[signal] - busy < tick
    if wanted == stage and not overdue:
        walk = max(busy, max(entry - elapsed, tick) + table.dwell[signal, stage, 1])
        return stage, slack(table, signal, status.waited, Hold(stage, True, walk), tick, lights.ages)[0] >= 0
    if wanted != stage:
        hold = Hold(wanted, False, busy + entry + table.dwell[signal, wanted, 0])
        if slack(table, signal, status.waited, hold, tick, lights.ages)[0] >= 0:
            return wanted, False
    oldest = slack(table, signal, status.waited, Hold(stage, False, busy), tick, lights.ages)[1]
    if table.ordered[signal]:
        return following, count == 1
    if oldest < 0:
        return stage, False
    if oldest % 2 and oldest // 2 == stage:
        return stage, True
    best, most = oldest // 2, 0.0
    for other in range(count if oldest % 2 == 0 else 0):  # Any stage that keeps everyone in time will do.
        relieved = 0.0
        for link in range(table.first_link[signal], table.first_link[signal + 1]):
            relieved += max(status.waited[link], 0.0) * (
                is_green(table.letters[link, other]) and not table.crossing[link]
            )
        hold = Hold(other, False, busy + entry + table.dwell[signal, other, 0])
        if relieved > most and slack(table, signal, status.waited, hold, tick, lights.ages)[0] >= 0:
            best, most = other, relieved
    return best, False


@branching_kernel
def _next_stages(
    table: SignalTable, lights: SequencerState, status: Status, requests: Requests, stages: Ints, moment: Tick
) -> None:
    for signal in range(len(stages)):
        stage = _choose_in_turn(table, lights, status, signal, requests[signal], moment)[0]
        stages[signal] = stage if status.free_in[signal, stage] <= _SOON else lights.stage[signal]


@branching_kernel
def _follow(lights: SequencerState, stages: Ints, shown: NDArray[np.uint8], now: float) -> None:
    for signal in range(len(stages)):
        if stages[signal] != lights.stage[signal]:
            lights.stage[signal], lights.entered[signal] = stages[signal], now
    for link in range(len(shown)):
        _show(lights, 0, link, shown[link], now)


@part
def _show(lights: SequencerState, signal: int, link: int, letter: int, now: float) -> None:
    before = lights.shown[link]
    if is_green(before) != is_green(letter) or (before == YELLOW) != (letter == YELLOW):
        lights.since[link] = now
    if is_green(letter) and not is_green(before):
        lights.began[link] = now
    if is_green(before) and letter != PROTECTED and letter != before:
        lights.ended[link] = now
    if letter != before:
        lights.shown[link], lights.changed[signal] = letter, True


@part
def _extends_red(
    table: SignalTable, lights: SequencerState, status: Status, caught: Flags, signal: int, link: int, moment: Tick
) -> bool:
    """Traffic that drives up to a caught vehicle can lock the junction for good. The maximum wait comes first."""
    now, tick = moment
    stage, late = lights.stage[signal], now - max(_clear_at(table, lights, link), lights.entered[signal])
    if is_green(lights.shown[link]) or table.crossing[link] or late + tick > LONGEST_EXTENSION + _SOON:
        return False
    spare = min(status.due_in[signal] - status.free_in[signal, stage], table.max_wait[signal] - status.waited[link])
    if spare < 2 * tick:
        return False
    for n in range(table.first_foe[link], table.first_foe[link + 1]):
        if caught[table.foe[n]] and not is_green(table.letters[table.foe[n], stage]):
            return True
    return False


@branching_kernel
def _advance(
    table: SignalTable, lights: SequencerState, status: Status, requests: Requests, caught: Flags, moment: Tick
) -> None:
    now = moment.now
    for signal in range(len(table.stages)):
        lights.changed[signal] = False
        before, first, last = lights.stage[signal], table.first_link[signal], table.first_link[signal + 1]
        stage, may_walk = choose(table, lights, status, signal, requests[signal], moment)
        if status.free_in[signal, stage] > _SOON:
            stage = before
        if stage != before:
            lights.stage[signal], lights.entered[signal] = stage, now
            if len(table.rings):
                start_phases(table.rings[signal], lights.phasing[signal], before, stage, now)

        for link in range(first, last):  # Greens end before any starts, so that starts see the new intergreens.
            shown, letter, held = lights.shown[link], table.letters[link, stage], now - lights.since[link] + _SOON
            resting = RED if is_green(letter) else letter
            if not is_green(shown):
                if shown != YELLOW or held >= table.yellow[link]:
                    _show(lights, signal, link, resting, now)
            elif table.opens[link, before, stage] > 0 or (
                table.crossing[link] and _walk_may_end(table, lights, link, stage, held)
            ):
                _show(lights, signal, link, YELLOW if table.yellow[link] > 0 else resting, now)
            elif letter == PERMITTED:
                _show(lights, signal, link, letter, now)

        for link in range(first, last):
            shown, letter = lights.shown[link], table.letters[link, stage]
            if table.crossing[link] and may_walk and status.waited[link] >= 0 and is_green(letter):
                lights.called[link] = _PROMISED
            asked = not table.crossing[link] or lights.called[link] == _PROMISED
            ready = is_green(shown) or (shown != YELLOW and lights.since[link] < now and asked)
            due = is_green(letter) and letter != shown and ready and now + _SOON >= _clear_at(table, lights, link)
            if due and not _extends_red(table, lights, status, caught, signal, link, moment):
                _show(lights, signal, link, letter, now)
