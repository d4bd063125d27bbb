"""A cabinet as NTCIP 1202 shows it: its status, the system's controls, the backup timer and transactions."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache

from snmp.pdu import ErrorStatus

import greenspin
from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.inputs import Commands
from greenspin.cabinet.phase_timer import NEVER, Indication
from greenspin.field.bench.agent import DESCRIPTION, NAME, UP_TIME, RequestError
from greenspin.field.bench.database import RANGES, Database
from greenspin.field.ntcip import objects as mib
from greenspin.field.ntcip.objects import Masks, Oid, Value, Values, at
from greenspin.field.ntcip.tables import Tables
from greenspin.timing.links import Links
from greenspin.timing.plan import Pattern, Plan, Preemption
from greenspin.timing.stages import street_stages

BACKUP_TIME = 15  # s
_MIDNIGHT = 947_030_400  # of the day that the event log gives
_SYSTEM_CONTROLS = {
    **dict.fromkeys([*mib.CONTROLS.values(), mib.SYSTEM_PATTERN], range(256)),
    mib.PREEMPT_CONTROL: range(2),
}
_WRITABLE = RANGES | _SYSTEM_CONTROLS | {mib.TRANSACTION: range(mib.NORMAL, mib.DONE + 1)}
_MOVES = {mib.NORMAL: [mib.OPEN], mib.OPEN: [mib.NORMAL, mib.VERIFY], mib.DONE: [mib.NORMAL, mib.OPEN]}
_PREEMPT_STATES = {
    Event.PREEMPTION_ENTRY: mib.ENTERING,
    Event.PREEMPTION_TRACK_CLEARANCE: mib.ON_TRACK,
    Event.PREEMPTION_DWELL: mib.DWELLING,
    Event.PREEMPTION_EXIT: mib.INACTIVE,
}


def equipped(links: Links, plan: Plan) -> Plan:
    """With a pre-emption to each barrier group's longest stage, if it has none, and a last one that leads to flash."""
    stages = sorted(street_stages(links, plan), key=lambda stage: -stage.seconds)
    within = ([s.phases for s in stages if set(s.phases) <= set().union(*group)] for group in plan.pattern.order)
    preemptions = plan.preemptions or [Preemption(tuple(found[0])) for found in within if found]
    return replace(plan, preemptions=(*preemptions, Preemption(dwell=())))


def _kind(oid: Oid) -> Oid | None:
    """The writable scalar or column that a name belongs to."""
    return next((oid[:length] for length in range(len(oid), 0, -1) if oid[:length] in _WRITABLE), None)


class Unit:
    """For a cabinet whose plan is `equipped`. Around each of its steps, call `inputs` and then `follow`."""

    def __init__(self, name: str, cabinet: Cabinet, tables: Tables, now: float) -> None:
        self._cabinet, self._tables, self._masks = cabinet, tables, tables.masks
        self._channels = Masks({own.channel: [own.channel] for own in cabinet.detectors if own.channel < 256})
        self._preempts = range(1, len(cabinet.plan.preemptions))
        self.values: Values = {
            DESCRIPTION: f"greenspin {greenspin.__version__} bench controller".encode(),
            NAME: name.encode()[:255],
            **{mib.BACKUP_TIME: BACKUP_TIME, mib.USER_BACKUP_TIME: 0, mib.MANUAL_PATTERN: 0, mib.SYSTEM_PATTERN: 0},
            **{mib.TRANSACTION: mib.NORMAL, mib.VERIFY_STATUS: mib.UNVERIFIED, mib.VERIFY_ERROR: b""},
            **{mib.SAMPLE_NUMBER: 0, mib.SAMPLE_PERIOD: 60, mib.MAX_PREEMPTS: len(self._preempts)},
        }
        for n in self._preempts:
            self.values |= {at(mib.PREEMPT_NUMBER, n): n, at(mib.PREEMPT_CONTROL_NUMBER, n): n}
            self.values[at(mib.PREEMPT_CONTROL, n)] = 0
        self.database = Database(tables, cabinet.detectors, self.values)
        self._pattern_in = cache(self.database.pattern)
        self._controls = [oid for oid in self.values if oid[:-1] in _SYSTEM_CONTROLS or oid == mib.SYSTEM_PATTERN]
        self._pattern: Pattern | None = None
        self._buffer: Values = {}
        self._began = self._now = self._sampled = now
        self._written, self._idle_source = NEVER, mib.BY_TIME_BASE
        self._preempt, self._preempt_state, self._events_read = 0, mib.INACTIVE, 0
        self._occupied: Collection[int] = ()
        self._pulses, self._seconds_on = Counter[int](), Counter[int]()
        self.flashing = False
        self.follow(now, ())

    def write(self, changes: Sequence[tuple[Oid, Value | None]]) -> None:
        state, stored, other = self.values[mib.TRANSACTION], Values(), Values()
        for index, (oid, value) in enumerate(changes, 1):
            if (kind := _kind(oid)) is None or oid not in self.values:
                raise RequestError(ErrorStatus.noCreation if kind else ErrorStatus.notWritable, index)
            if value is None or type(value) is not type(self.values[oid]):
                raise RequestError(ErrorStatus.wrongType, index)
            allowed: Collection[object] | None = _MOVES[int(state)] if oid == mib.TRANSACTION else _WRITABLE[kind]
            if allowed is not None and value not in allowed:
                raise RequestError(ErrorStatus.wrongValue, index)
            if kind in RANGES and (state == mib.DONE or (state == mib.NORMAL and kind == mib.SEQUENCE)):
                raise RequestError(ErrorStatus.genErr)
            (stored if kind in RANGES else other)[oid] = value
        if state == mib.OPEN:
            self._buffer |= stored
        elif stored:
            self._store(stored)
        if move := other.pop(mib.TRANSACTION, None):
            self._move_transaction(move)
        if other:
            self.values |= other
            self._written, self._idle_source = self._now, mib.STANDING_BY
        self._choose_pattern()

    def _move_transaction(self, move: Value) -> None:
        values = self.values
        if move == mib.VERIFY:
            values[mib.VERIFY_ERROR] = fault = self.database.fault(values | self._buffer)
            values[mib.VERIFY_STATUS], move = mib.INCONSISTENT if fault else mib.CONSISTENT, mib.DONE
        elif move == mib.OPEN:
            values[mib.VERIFY_STATUS], values[mib.VERIFY_ERROR] = mib.UNVERIFIED, b""
        else:
            if values[mib.VERIFY_STATUS] == mib.CONSISTENT:
                self._store(self._buffer)
            self._buffer = {}
        values[mib.TRANSACTION] = move

    def _store(self, changes: Values) -> None:
        self.values |= changes
        self._pattern_in.cache_clear()
        for keyed in self._cabinet.plan.phases:
            timer = self._cabinet.timers[keyed.number]
            timer.phase = self.database.phase(keyed)
            timer.crossing_time = self._cabinet.plan.crossing_time(timer.phase)

    def _choose_pattern(self) -> None:
        """A manual choice outranks the system's, which outranks the time base."""
        values, own = self.values, self._cabinet.coordinator.due(self._now, None)
        asked = int(values[mib.MANUAL_PATTERN] or values[mib.SYSTEM_PATTERN])
        slot = asked or (self.database.patterns.index(own) + 1 if own else mib.FREE)
        found = self._pattern_in(slot) if slot < mib.FREE else mib.COMMANDED_FREE
        self._pattern, reason = (None, found) if isinstance(found, int) else (found, mib.NOT_FREE)
        values[mib.RUNNING_PATTERN] = slot if self._pattern or slot == mib.FLASH else mib.FREE
        values[mib.FREE_REASON] = reason
        source = mib.BY_SYSTEM if any(map(values.__getitem__, self._controls)) else self._idle_source
        values[mib.CONTROL_SOURCE] = mib.BY_HAND if values[mib.MANUAL_PATTERN] else source

    def inputs(self, now: float) -> tuple[Commands, set[int]]:
        """The commands and the calls for pre-emption that the cabinet's step at `now` gets."""
        values, self._now = self.values, now
        if 0 < int(values[mib.USER_BACKUP_TIME] or values[mib.BACKUP_TIME]) <= now - self._written:
            values |= dict.fromkeys(self._controls, 0)
            self._written, self._idle_source = NEVER, mib.IN_BACKUP
        self._choose_pattern()
        hold, force_off, omit, call, no_walk, walk = (self._masks.unpacked(c, values) for c in mib.CONTROLS.values())
        slot = int(values[mib.RUNNING_PATTERN])
        for number, row in self._tables.numbers.items() if self._pattern else ():
            mode, waiting = values[at(mib.SPLIT_MODE, slot, row)], not self._cabinet.timers[number].running
            if mode in (mib.MAXIMUM_RECALL, mib.BOTH_RECALLS) or (mode == mib.MINIMUM_RECALL and waiting):
                call |= {number}
            if mode in (mib.PEDESTRIAN_RECALL, mib.BOTH_RECALLS) and waiting:
                walk |= {number}
            if mode == mib.OMITTED:
                omit |= {number}
        preempting = {n for n in self._preempts if values[at(mib.PREEMPT_CONTROL, n)]}
        preempting.update([self._preempts.stop] * (slot == mib.FLASH))
        return Commands(hold, force_off, omit, call, no_walk, walk, self._pattern or "free"), preempting

    def follow(self, now: float, occupied: Collection[int]) -> None:
        """Show what the cabinet does from `now` on, and the channels that a poll finds occupied."""
        values, masks, cabinet = self.values, self._masks, self._cabinet
        self._choose_pattern()
        self._follow_preemption()
        status, timers = cabinet.status(), cabinet.timers
        on = {number for number, timer in timers.items() if timer.shows is not Indication.RED}
        ended = masks.unpacked(mib.GREENS, values) - status.green
        values |= masks.packed(mib.FORCE_OFF, masks.unpacked(mib.FORCE_OFF, values) - ended) if ended else {}
        for name, column in mib.REPORTED.items():
            values |= masks.packed(column, getattr(status, name))
        values |= masks.packed(mib.ONS, on) | masks.packed(mib.REDS, timers.keys() - status.green - status.yellow)
        values |= masks.packed(mib.DONT_WALKS, timers.keys() - status.walk - status.pedestrian_clearance)
        values |= self._channels.packed(mib.ACTIVE, occupied)
        self.flashing = self._preempt == self._preempts.stop and not on
        values[mib.FLASH_STATUS] = mib.AUTOMATIC_FLASH if self.flashing else mib.NOT_FLASHING
        left = cabinet.coordinator.ends - now
        values[mib.CYCLE_LEFT] = min(max(round(left), 0), 510) if math.isfinite(left) else 0
        values[mib.GLOBAL_TIME], values[UP_TIME] = _MIDNIGHT + int(now), int(100 * (now - self._began))
        self._sample(now, status.occupied)

    def _follow_preemption(self) -> None:
        values, events = self.values, self._cabinet.events
        for _, event, number in events[self._events_read :]:
            if state := _PREEMPT_STATES.get(event):
                self._preempt, self._preempt_state = number * (state != mib.INACTIVE), state
        self._events_read, alarms = len(events), mib.OVERRIDE_ALARM * (int(values[mib.FREE_REASON]) >= mib.BAD_PLAN)
        for n in self._preempts:
            called = values[at(mib.PREEMPT_CONTROL, n)]
            idle = mib.CALLED if called else mib.INACTIVE
            values[at(mib.PREEMPT_STATE, n)] = self._preempt_state if n == self._preempt else idle
            alarms |= mib.PREEMPTION_ALARM * bool(called)
        values[mib.SHORT_ALARMS], values[mib.SERVED_PREEMPT] = alarms, self._preempt * (self._preempt in self._preempts)

    def _sample(self, now: float, occupied: Collection[int]) -> None:
        """As in the street, a long zone counts a platoon as one."""
        self._pulses.update(channel for channel in occupied if channel not in self._occupied)
        self._seconds_on.update(occupied)
        values, self._occupied = self.values, occupied
        if 0 < int(values[mib.SAMPLE_PERIOD]) <= (period := now - self._sampled):
            for channel in range(1, int(values[mib.MAX_DETECTORS]) + 1):
                values[at(mib.VOLUME, channel)] = min(self._pulses.pop(channel, 0), 255)
                values[at(mib.OCCUPANCY, channel)] = min(round(200 * self._seconds_on.pop(channel, 0) / period), 200)
            values[mib.SAMPLE_NUMBER], self._sampled = (int(values[mib.SAMPLE_NUMBER]) + 1) % 256, now
