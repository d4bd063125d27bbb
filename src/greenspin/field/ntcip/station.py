"""One controller as the link knows it: what it shows, whether it may be commanded, and what it has been told."""

import math
from typing import Literal

from greenspin.cabinet.inputs import NO_COMMANDS, Commands
from greenspin.cabinet.reports import PhaseStatus
from greenspin.cabinet.table import MAX_WAIT
from greenspin.cabinet.takeover import SILENT_AFTER
from greenspin.field.ntcip import objects as mib
from greenspin.field.ntcip.download import Downloader
from greenspin.field.ntcip.lines import LineError, Lines, NoAnswerError, Talk
from greenspin.field.ntcip.objects import Masks, Value, Values
from greenspin.field.ntcip.survey import Survey, survey
from greenspin.field.ntcip.tables import Tables
from greenspin.io.settings.field_file import Entry
from greenspin.timing.plan import Pattern

SURVEY_EVERY = 60.0  # s
_POLL_PATIENCE, _WRITE_PATIENCE, _LONGEST_QUIET = 1.9, 1.9, 5.0  # s
_MOST_OBJECTIONS = 3
_WAYS = {mib.RELEASED: "ready, and on its own plan for now", mib.FREE: "under control, phase by phase"}
_BY_HAND = (mib.BY_HAND, mib.BY_REMOTE_HAND, mib.BY_POLICE)


class Station:
    """Each second: `poll`, then `take` what came, then `obey`.

    `means` are what control would use: "commands", "patterns", or none in shadow. `stagger`, from 0 to 1, spreads the
    surveys of many stations.
    """

    def __init__(self, lines: Lines, entry: Entry, tables: Tables, means: frozenset[str], stagger: float) -> None:
        self.entry, self._tables, self._means, self._allowed = entry, tables, means, means & entry.allow
        self._lines, self._line, self._clock = lines, lines.connect(entry), lines.clock
        self._channels, self._downloader = Masks(entry.channels), Downloader(self._line)
        self._by_phase = "commands" in self._allowed
        self._spare = entry.spare_pattern if "patterns" in self._allowed else None
        self._called_pattern = mib.RELEASED
        self._polling, self._writing, self._storing, self._errand = ((self, talk) for talk in range(4))
        self._survey: Survey | None = None
        self._survey_due, self._stagger = -math.inf, stagger
        self._shown: Values = {}
        self._status: PhaseStatus | None = None
        self._green: frozenset[int] = frozenset()
        self._heard = self._sent = self._confirmed_at = -math.inf
        self._backed_up_by = -math.inf
        """When its backup timer has surely cleared our last command."""
        self._confirmed: Values | None = None
        """What the controller is known to hold of ours."""
        self._pattern_held: Value | None = None
        self._holding = False
        """Whether it may hold anything of ours."""
        self._stored: Pattern | None = None
        self._line_fault = self._write_fault = ""
        self.polls = 0

    def poll(self) -> None:
        now, lines = self._clock(), self._lines
        if self._survey and self._shown and now - self._heard > SILENT_AFTER:
            # It may come back as another controller, or keyed afresh.
            self._survey, self._shown, self._stored, self._survey_due = None, {}, None, now
            self._line_fault = self._line_fault or "it does not answer"
        if now >= self._survey_due and not lines.busy(self._errand):
            lines.start(self._errand, self._read_timing())
        if self._survey and not lines.busy(self._polling):
            lines.start(self._polling, self._read_status(self._survey))

    @property
    def awaited(self) -> bool:
        """Whether an answer is likely to come soon."""
        return self._lines.busy(self._polling) and self._clock() - self._heard < 2.5

    def _read_timing(self) -> Talk[None]:
        try:
            found = yield from survey(self._line, self.entry, self._tables, self._allowed)
            self._survey, self._write_fault = found, ""
            self._survey_due, self._stagger = self._clock() + SURVEY_EVERY * (1 - self._stagger / 2), 0.0
        except LineError as error:
            self._survey, self._shown, self._line_fault = None, {}, str(error)
            if isinstance(error, NoAnswerError) and not self.polls:  # That is all that a wrong community gets.
                self._line_fault += ". Check its address, port, version and community"
            self._survey_due = self._clock() + (0 if isinstance(error, NoAnswerError) else 10)

    def _read_status(self, found: Survey) -> Talk[None]:
        masks = self._tables.masks
        cells = [cell for column in mib.REPORTED.values() for cell in masks.cells(column)]
        cells += [*self._channels.cells(mib.ACTIVE), mib.FLASH_STATUS, mib.CONTROL_SOURCE, *found.watched]
        cells += [mib.SYSTEM_PATTERN, found.backup_timer] * bool(self._allowed)
        try:
            self._shown = values = yield from self._line.read(cells, patience=_POLL_PATIENCE)
        except LineError as error:
            self._line_fault = str(error)
            return
        phases = {name: masks.unpacked(column, values) for name, column in mib.REPORTED.items()}
        self._status = PhaseStatus(**phases, occupied=self._channels.unpacked(mib.ACTIVE, values))  # type: ignore[arg-type]
        self._heard, self._line_fault, self.polls = self._clock(), "", self.polls + 1
        # The end of a green clears its force-off.
        if phases["green"] != self._green and self._called_pattern == mib.FREE:
            self._green, self._confirmed = phases["green"], None

    def take(self) -> PhaseStatus | None:
        """What it has shown since the last call. Advice is worked out only where it will be sent, or in shadow."""
        status, self._status = self._status, None
        left_alone = not self._commandable() if self._means else self._override()
        return status and status._replace(overridden=bool(left_alone))

    def _override(self) -> str:
        """What has the controller now, and outranks a central system."""
        shown = self._shown
        alarms, flash = int(shown.get(mib.SHORT_ALARMS, 0)), shown.get(mib.FLASH_STATUS, mib.NOT_FLASHING)
        states = (value for oid, value in shown.items() if oid[:-1] == mib.PREEMPT_STATE)
        if alarms & mib.PREEMPTION_ALARM or shown.get(mib.SERVED_PREEMPT) or any(s != mib.INACTIVE for s in states):
            return "pre-emption"
        if flash != mib.NOT_FLASHING or shown.get(mib.SYSTEM_PATTERN) == mib.FLASH:
            return "flash"
        if shown.get(mib.CONTROL_SOURCE) in _BY_HAND or alarms & mib.STOP_TIME_ALARM:
            return "manual control"
        return f"another system's pattern {shown[mib.SYSTEM_PATTERN]!r}" if self._others_pattern() else ""

    def _others_pattern(self) -> bool:
        """Any system may command free running, so that is ours only while we may have commanded it."""
        pattern = self._shown.get(mib.SYSTEM_PATTERN, mib.RELEASED)
        if pattern == mib.FREE:
            return not (self._by_phase and (self._holding or self._clock() <= self._backed_up_by))
        return pattern not in (mib.RELEASED, self._spare)

    def _backup_time(self) -> int:
        return int(self._shown.get(mib.USER_BACKUP_TIME) or self._shown.get(mib.BACKUP_TIME, 0))

    def _objections(self) -> list[str]:
        found = self._survey.objections.copy() if self._survey else []
        if self._allowed and (seconds := self._backup_time()) <= 0:
            found.insert(0, "its backup timer is off, so a lost line would leave it commanded. Set unitBackupTime")
        elif self._by_phase and seconds > MAX_WAIT:
            found.insert(0, f"its backup time of {seconds} s could hold a phase too long. Set at most {MAX_WAIT:g}")
        return found + [self._write_fault] * bool(self._write_fault)

    def _commandable(self) -> bool:
        return bool(self._allowed and self._survey and self._shown and not (self._objections() or self._override()))

    def condition(self) -> tuple[str, bool]:
        """In words, and whether that is a fault."""
        if not (self._survey and self._shown):
            return (f"not read: {self._line_fault}", True) if self._line_fault else ("", False)
        if found := self._objections():
            more = f"; and {len(found) - _MOST_OBJECTIONS} more" * (len(found) > _MOST_OBJECTIONS)
            opening = "control refused" if self._allowed else "read only, and not as in the scenario"
            return f"{opening}: {'; '.join(found[:_MOST_OBJECTIONS])}{more}", True
        barred = " or ".join(sorted(self._means - self._allowed))
        barred = barred and f". The field file does not allow {barred}"
        if not self._allowed:
            return f"read only{barred}", False
        if override := self._override():
            return f"let go during {override}", False
        return _WAYS.get(self._called_pattern, "under control, on a downloaded pattern") + barred, False

    def obey(self, commands: Commands) -> None:
        """Write what has changed, and often enough besides to keep the backup timer from running out."""
        if not self._commandable():
            commands = NO_COMMANDS
            if self._lines.busy(self._storing):
                self._give_up_download()
        pattern = mib.FREE if commands.pattern == "free" and self._by_phase else self._slot_for(commands.pattern)
        self._called_pattern = pattern
        now, values = self._clock(), self._masks(commands) | {mib.SYSTEM_PATTERN: pattern}
        if not any(values.values()):
            self.let_go()
            return
        if not self._holding:
            self._holding, self._confirmed_at = True, now
        elif now - self._confirmed_at > 2 * _LONGEST_QUIET:
            self._write_fault = "it does not answer writes. Check that the community or user may write"
        settled = self._confirmed == values and self._shown[mib.SYSTEM_PATTERN] == pattern
        if not settled or now - self._sent + 0.5 >= min(self._backup_time() / 3, _LONGEST_QUIET):
            self._backed_up_by = now + self._backup_time() + _WRITE_PATIENCE
            self._send(values)

    def _masks(self, commands: Commands) -> Values:
        values = Values()
        for name, column in mib.CONTROLS.items() if self._by_phase else ():
            values |= self._tables.masks.packed(column, getattr(commands, name))
        return values

    def let_go(self) -> None:
        """Clear all of ours, until the controller confirms that or its backup timer has done it."""
        overdue = self._clock() > self._backed_up_by
        if overdue and self._backup_time():
            self._holding, self._confirmed, self._pattern_held = False, None, None
        if self._holding and (self._shown or not overdue):
            values = self._masks(NO_COMMANDS)
            self._send(values if self._others_pattern() else values | {mib.SYSTEM_PATTERN: mib.RELEASED})

    def _send(self, values: Values) -> None:
        # A pattern that stands is not repeated, lest that undo a flash which was commanded since the last poll.
        written, pattern = values.copy(), values.get(mib.SYSTEM_PATTERN)
        if pattern != self._pattern_held:
            self._pattern_held = None
        elif self._by_phase and pattern == self._shown.get(mib.SYSTEM_PATTERN, -1):
            del written[mib.SYSTEM_PATTERN]
        self._confirmed, self._sent = None, self._clock()
        self._lines.start(self._writing, self._write(values, written))

    def _write(self, values: Values, written: Values) -> Talk[None]:
        try:
            yield from self._line.write(written, _WRITE_PATIENCE) if written else ()
        except NoAnswerError:
            return
        except LineError as error:
            self._write_fault = str(error)
            return
        self._confirmed, self._confirmed_at, self._holding = values, self._clock(), any(values.values())
        self._pattern_held = values.get(mib.SYSTEM_PATTERN)

    def _slot_for(self, pattern: Pattern | Literal["free"] | None) -> int:
        """The last pattern that was stored runs until a new one has been."""
        if not (isinstance(pattern, Pattern) and self._survey and self._survey.slot):
            return mib.RELEASED
        if pattern != self._stored and not any(map(self._lines.busy, (self._storing, self._errand))):
            self._lines.start(self._storing, self._download(pattern, self._survey))
        return self._survey.slot.number if self._stored else mib.RELEASED

    def _download(self, pattern: Pattern, found: Survey) -> Talk[None]:
        sequence = next((n for n, own in found.sequences.items() if self._tables.runs(pattern.order, own)), None)
        try:
            if not (sequence and found.slot):
                raise LineError("it has no sequence with that order of phases")
            number, splits, has_sync_point = found.slot
            values = self._tables.pattern(pattern, number, splits, sequence, has_sync_point)
            if max(map(int, values.values())) > 255:
                raise LineError("NTCIP 1202 holds no cycle over 255 s")
            yield from self._downloader.store(values)
            self._stored = pattern
        except LineError as error:
            self._stored, self._write_fault = None, f"a download failed: {error}"

    def stop(self) -> None:
        self._lines.drop(self._polling)
        self._give_up_download()
        self.let_go()

    def _give_up_download(self) -> None:
        self._lines.drop(self._storing)
        self._lines.start(self._errand, self._abandon())
        self._stored = None  # It may have been committed, and not read back.

    def _abandon(self) -> Talk[None]:
        try:
            yield from self._downloader.abandon()
        except LineError as error:
            self._write_fault = str(error)

    @property
    def left_clean(self) -> bool:
        return not (self._holding or self._downloader.open)
