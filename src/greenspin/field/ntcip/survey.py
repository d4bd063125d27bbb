"""Reading a controller's own timing before anything is written to it, and finding where that is not the scenario's."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from greenspin.field.ntcip import objects as mib
from greenspin.field.ntcip.lines import Line, LineError, Talk
from greenspin.field.ntcip.objects import Oid, Values, at
from greenspin.field.ntcip.tables import TIMES, Tables, in_units
from greenspin.io.settings.field_file import Entry

_MOST_SEQUENCES = 32


class Slot(NamedTuple):
    """A spare pattern, with its table of splits."""

    number: int
    splits: int
    has_sync_point: bool


class Survey(NamedTuple):
    watched: list[Oid]
    """What tells of pre-emption and stop time in this controller."""
    backup_timer: Oid
    sequences: dict[int, list[bytes]]
    slot: Slot | None
    objections: list[str]


def survey(line: Line, entry: Entry, tables: Tables, means: Collection[str]) -> Talk[Survey]:
    """`means` are what will be written: "commands", "patterns", both or none."""
    patterns = "patterns" in means
    optional = (mib.USER_BACKUP_TIME, mib.SHORT_ALARMS, mib.SERVED_PREEMPT, mib.MAX_PREEMPTS)
    unit = yield from line.read([mib.MAX_PHASES, mib.MAX_DETECTORS, mib.MAX_RINGS, mib.MAX_SEQUENCES], optional)
    channels = sorted({channel for wired in entry.channels.values() for channel in wired})
    for kind, used, most in (
        ("phase", entry.phases.values(), mib.MAX_PHASES),
        ("channel", channels, mib.MAX_DETECTORS),
    ):
        if max(used, default=0) > _count(unit, most):
            raise LineError(f"it has no {kind} {max(used)}, which the field file names")
    cells = [at(column, n) for column in (mib.OPTIONS, mib.RING) for n in _rows(unit, mib.MAX_PHASES)]
    cells += [at(column, n) for column in (*TIMES, mib.CONCURRENCY) for n in entry.phases.values()]
    cells += [at(mib.CALL_PHASE, channel) for channel in channels]
    numbers = _rows(unit, mib.MAX_SEQUENCES)[: _MOST_SEQUENCES if patterns else 1]
    rings = {n: [at(mib.SEQUENCE, n, ring) for ring in _rows(unit, mib.MAX_RINGS)] for n in numbers}
    values = unit | (yield from line.read(cells + [cell for own in rings.values() for cell in own]))
    sequences = {n: [bytes(values[cell]) for cell in own] for n, own in rings.items()}
    objections, slot = [*_phase_faults(tables, values), *_channel_faults(entry, tables, values)], None
    # A pattern names its sequence, and free running is taken to use the first.
    usable = [sequences.get(1, [])] if "commands" in means else sequences.values()
    if not objections and not any(tables.runs(tables.plan.pattern.order, own) for own in usable):
        wanted = " / ".join(" ".join(map(str, ring)) for ring in tables.sequence(tables.plan.pattern.order))
        objections.append(f"{'sequence 1 is not' if len(usable) == 1 else 'no sequence is'} the scenario's, {wanted}")
    if patterns and entry.spare_pattern:
        slot = yield from _spare_slot(line, entry.spare_pattern, objections)
    # Version 3 of the standard names the pre-emption in force. Before it, each had to be asked.
    watched = [oid for oid in (mib.SHORT_ALARMS, mib.SERVED_PREEMPT) if oid in unit]
    if len(watched) < 2:
        watched += [at(mib.PREEMPT_STATE, n) for n in _rows(unit, mib.MAX_PREEMPTS)]
    timer = mib.USER_BACKUP_TIME if unit.get(mib.USER_BACKUP_TIME) else mib.BACKUP_TIME
    return Survey(watched, timer, sequences, slot, objections)


def _count(values: Values, size: Oid) -> int:
    return min(int(values.get(size, 0)), 255)


def _rows(values: Values, size: Oid) -> range:
    return range(1, _count(values, size) + 1)


def _phase_faults(tables: Tables, values: Values) -> Iterator[str]:
    rows, numbers = _rows(values, mib.MAX_PHASES), tables.numbers
    enabled = {n for n in rows if int(values[at(mib.OPTIONS, n)]) & 1 and values[at(mib.RING, n)]}
    for n in sorted(enabled ^ set(numbers.values())):
        used, unused = ("the controller", "the scenario") if n in enabled else ("the scenario", "the controller")
        yield f"phase {n} is in use in {used} and not in {unused}"
    for phase in (phase for phase in tables.plan.phases if numbers[phase.number] in enabled):
        n, keyed_minimum = numbers[phase.number], in_units(tables.own.phase(phase.number).min_green)
        for column, expected in tables.times(phase).items():
            (name, units), held = TIMES[column], int(values[at(column, n)])
            # A longer minimum that street rules add is kept by holding the phase.
            if held != expected and not (column == mib.MIN_GREEN and 0 < held == keyed_minimum):
                words = name.replace("min_", "minimum_").replace("_", " ")
                yield f"phase {n}'s {words} is {held / units:g} s, and {expected / units:g} s in the scenario"
        beside = enabled.intersection(bytes(values[at(mib.CONCURRENCY, n)]), numbers.values())
        if beside != enabled.intersection(expected_beside := tables.concurrency(phase.number)):
            yield f"phase {n} may run with {sorted(beside)}, and with {list(expected_beside)} in the scenario"


def _channel_faults(entry: Entry, tables: Tables, values: Values) -> Iterator[str]:
    for detector in tables.plan.detectors:
        expected = sorted(tables.numbers[number] for number in detector.calls | detector.extends)
        for channel in entry.channels[detector.channel] if expected else ():
            if (called := int(values[at(mib.CALL_PHASE, channel)])) and called not in expected:
                yield f"channel {channel} calls phase {called}, and phase {expected[0]} in the scenario"


def _spare_slot(line: Line, number: int, objections: list[str]) -> Talk[Slot | None]:
    """What is stored outlives the backup timer, so nothing that the controller might run by itself is written over."""
    sizes = yield from line.read([mib.MAX_PATTERNS, mib.PATTERN_TABLE_TYPE, mib.MAX_ACTIONS])
    if number > _count(sizes, mib.MAX_PATTERNS):
        objections.append(f"it has no pattern {number}")
        return None
    patterns, actions = (
        _rows(sizes, mib.MAX_PATTERNS),
        [at(mib.ACTION_PATTERN, n) for n in _rows(sizes, mib.MAX_ACTIONS)],
    )
    cells = [at(column, n) for column in (mib.CYCLE, mib.PATTERN_SPLITS) for n in patterns]
    chosen = [mib.RUNNING_PATTERN, mib.SYSTEM_PATTERN]
    values = yield from line.read(chosen + actions + cells, [at(mib.SYNC_POINT, number)])
    scheduled, splits = {values[cell] for cell in actions}, int(values[at(mib.PATTERN_SPLITS, number)])
    used = (n for n in patterns if n != number and (values[at(mib.CYCLE, n)] or n in scheduled))
    if number in scheduled or values[mib.RUNNING_PATTERN] == number != values[mib.SYSTEM_PATTERN]:
        objections.append(f"pattern {number} is not spare: the controller runs it by itself")
    elif sharing := next((n for n in used if values[at(mib.PATTERN_SPLITS, n)] == splits), None):
        objections.append(f"pattern {number} is not spare: it shares its splits with pattern {sharing}")
    elif sizes[mib.PATTERN_TABLE_TYPE] != mib.SEPARATE_PATTERNS:
        objections.append("its patterns are not independent of each other, so none is spare")
    return Slot(number, splits, at(mib.SYNC_POINT, number) in values)
