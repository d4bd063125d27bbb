"""What a bench controller is keyed with, and the timing that its tables give once they have been changed."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, permutations, product

from greenspin.cabinet.coordinator import coordinated_phases
from greenspin.field.ntcip import objects as mib
from greenspin.field.ntcip.objects import Oid, Values, at
from greenspin.field.ntcip.tables import SYNC_POINTS, TIMES, Tables, in_units
from greenspin.timing.clearance import MIN_GREEN, whole_seconds
from greenspin.timing.plan import Detector, Pattern, Phase, PhaseOrder, Reference

PATTERNS, _SEQUENCES, _USUAL_PASSAGE = 32, 16, 20
_RECALL_BITS = {"minimum": 6, "maximum": 7, "pedestrian": 8, "soft": 9}
_POINTS = {code: point for point, code in SYNC_POINTS.items()}
_BYTE = range(256)
RANGES: dict[Oid, Collection[int] | None] = {
    **dict.fromkeys([*TIMES, mib.MAX_GREEN, mib.CYCLE, mib.OFFSET, mib.SPLIT, mib.SAMPLE_PERIOD], _BYTE),
    mib.BACKUP_TIME: range(65536),
    mib.USER_BACKUP_TIME: range(2**24 + 1),
    mib.MANUAL_PATTERN: _BYTE,
    mib.PATTERN_SEQUENCE: range(1, _SEQUENCES + 1),
    mib.SYNC_POINT: _POINTS,
    mib.SPLIT_MODE: range(mib.NO_MODE, mib.OMITTED + 1),
    mib.COORDINATED: range(2),
    mib.SEQUENCE: None,
}
"""What may be stored in each column or scalar of the database. None is any bytes."""


def _rows(count: int, numbering: Oid, *empty: Oid) -> Values:
    """A table's column of row numbers, and columns that start at zero."""
    return {at(column, n): n * (column == numbering) for column in (numbering, *empty) for n in range(1, count + 1)}


class Database:
    """The plan's own `patterns` fill the first slots. `values` gains a cell for every object but the unit's own."""

    def __init__(self, tables: Tables, detectors: Iterable[Detector], values: Values) -> None:
        self._tables, self._plan, self._values = tables, tables.plan, values
        scheduled = (entry.pattern for entry in tables.plan.schedule if entry.pattern)
        self.patterns = list(dict.fromkeys([tables.plan.pattern, *scheduled]))
        self.slots = max(PATTERNS, len(self.patterns) + 1)
        self._phase_count = 8 * max(2, *tables.masks.groups)
        self._orders = list(islice(dict.fromkeys(chain((p.order for p in self.patterns), self._swaps())), _SEQUENCES))
        for part in (self._phases(), self._detectors(list(detectors)), self._sequences(), self._patterns()):
            values |= part
        self._keyed = dict(values)

    def _phases(self) -> Values:
        tables, count = self._tables, self._phase_count
        values: Values = {mib.MAX_PHASES: count, mib.MAX_PHASE_GROUPS: count // 8}
        values |= _rows(count, mib.PHASE_NUMBER, *TIMES, mib.MAX_GREEN, mib.OPTIONS, mib.RING)
        values |= {at(mib.CONCURRENCY, n): b"" for n in range(1, count + 1)}
        values |= _rows(count // 8, mib.STATUS_GROUP, *mib.REPORTED.values(), mib.REDS, mib.DONT_WALKS, mib.ONS)
        values |= _rows(count // 8, mib.CONTROL_GROUP, *mib.CONTROLS.values())
        for phase, _, ring, _ in self._plan.positions():
            recall = phase.recall if self._plan.actuated else "maximum"
            bits = {0: True, 5: True, 10: phase.dual_entry, 11: not phase.simultaneous_gap, 13: phase.rest_in_walk}
            row = {mib.PASSAGE: _USUAL_PASSAGE, **tables.times(phase), mib.RING: ring}
            row[mib.OPTIONS] = sum(on << bit for bit, on in (bits | {_RECALL_BITS.get(recall, 0): True}).items())
            row[mib.MAX_GREEN] = in_units(phase.max_green or self._plan.green(phase))
            values |= {at(column, tables.numbers[phase.number]): value for column, value in row.items()}
            values[at(mib.CONCURRENCY, tables.numbers[phase.number])] = tables.concurrency(phase.number)
        return values

    def _detectors(self, detectors: list[Detector]) -> Values:
        count = min(max([64, *(detector.channel for detector in detectors)]), 255)
        groups = math.ceil(count / 8)
        values: Values = {mib.MAX_DETECTORS: count, mib.MAX_DETECTOR_GROUPS: groups, mib.SAMPLED_DETECTORS: count}
        values |= _rows(count, mib.DETECTOR_NUMBER, mib.CALL_PHASE, mib.VOLUME, mib.OCCUPANCY)
        values |= _rows(groups, mib.DETECTOR_GROUP, mib.ACTIVE, mib.DETECTOR_ALARMS)
        for detector in detectors:
            if (phases := detector.calls or detector.extends) and detector.channel <= count:
                values[at(mib.CALL_PHASE, detector.channel)] = self._tables.numbers[min(phases)]
        return values

    def _swaps(self) -> Iterator[PhaseOrder]:
        """Every lead and lag, the plan's own first."""
        order = self._plan.pattern.order
        choices = [list(permutations(ring)) if len(ring) == 2 else [ring] for group in order for ring in group]
        for chosen in map(iter, islice(product(*choices), _SEQUENCES)):
            yield tuple(tuple(next(chosen) for _ in group) for group in order)

    def _sequences(self) -> Values:
        count = max(4, *map(len, self._plan.pattern.order))
        values: Values = {mib.MAX_RINGS: count, mib.MAX_SEQUENCES: _SEQUENCES}
        for n in range(1, _SEQUENCES + 1):
            rings = self._tables.sequence(self._orders[n - 1 if n <= len(self._orders) else 0]) + [b""] * count
            for ring in range(1, count + 1):
                row = {mib.SEQUENCE_NUMBER: n, mib.SEQUENCE_RING: ring, mib.SEQUENCE: rings[ring - 1]}
                values |= {at(column, n, ring): value for column, value in row.items()}  # type: ignore[misc]
        return values

    def _patterns(self) -> Values:
        count, own = self.slots, len(self.patterns)
        values: Values = {mib.MAX_PATTERNS: count, mib.MAX_SPLITS: count, mib.MAX_ACTIONS: own}
        values |= _rows(count, mib.PATTERN_NUMBER, mib.CYCLE, mib.OFFSET) | _rows(count, mib.PATTERN_SPLITS)
        values |= _rows(own, mib.ACTION_NUMBER) | _rows(own, mib.ACTION_PATTERN)
        values[mib.PATTERN_TABLE_TYPE] = mib.SEPARATE_PATTERNS
        coordinated = {self._tables.numbers[number] for number in coordinated_phases(self._plan)}
        for n in range(1, count + 1):
            values |= {at(mib.PATTERN_SEQUENCE, n): 1, at(mib.SYNC_POINT, n): SYNC_POINTS["first green"]}
            for phase in range(1, self._phase_count + 1):
                row = {mib.SPLIT_NUMBER: n, mib.SPLIT_PHASE: phase, mib.SPLIT: 0, mib.SPLIT_MODE: mib.NO_MODE}
                row[mib.COORDINATED] = int(phase in coordinated)
                values |= {at(column, n, phase): value for column, value in row.items()}
        for n, pattern in enumerate(self.patterns, 1):
            sequence = self._orders.index(pattern.order) + 1 if pattern.order in self._orders else 1
            values |= {oid: min(int(v), 255) for oid, v in self._tables.pattern(pattern, n, n, sequence).items()}
        return values

    def _changed(self, cells: Iterable[Oid]) -> bool:
        return any(self._values[cell] != self._keyed[cell] for cell in cells)

    def phase(self, keyed: Phase) -> Phase:
        """The phase with its stored times, for a clock that ticks in seconds."""
        columns, number = TIMES | {mib.MAX_GREEN: ("max_green", 1)}, self._tables.numbers[keyed.number]
        if not self._changed(at(column, number) for column in columns):
            return keyed
        times = {name: int(self._values[at(column, number)]) / units for column, (name, units) in columns.items()}
        yellow, clearance = whole_seconds(times["yellow"]), whole_seconds(times["yellow"] + times["red_clearance"])
        return replace(keyed, **times | {"yellow": yellow, "red_clearance": clearance - yellow})  # type: ignore[arg-type]

    def order(self, sequence: int, values: Values) -> PhaseOrder | None:
        """None if the sequence does not keep each phase in its ring and between its barriers."""
        own, numbers = self._plan.pattern.order, self._tables.numbers
        rings = [bytes(values[at(mib.SEQUENCE, sequence, n + 1)]) for n in range(int(values[mib.MAX_RINGS]))]
        order = tuple(
            tuple(tuple(sorted(ring, key=lambda n: rings[r].find(numbers[n]))) for r, ring in enumerate(group))
            for group in own
        )
        kept = self._tables.sequence(order)
        return order if kept == rings[: len(kept)] and not any(rings[len(kept) :]) else None

    def fault(self, values: Values) -> bytes:
        """What a transaction's check finds. Splits that do not fit are no fault here: their pattern runs free."""
        bad = [n for n in range(1, _SEQUENCES + 1) if self.order(n, values) is None]
        return b"SEQ %02d CG SEQ FAULT" % bad[0] if bad else b""

    def pattern(self, slot: int) -> Pattern | int:
        """The pattern in a slot, or the reason why it runs free."""
        if slot > self.slots:
            return mib.BAD_PLAN
        plan, values, numbers = self._plan, self._values, self._tables.numbers
        cells = [at(column, slot) for column in (mib.CYCLE, mib.OFFSET, mib.PATTERN_SEQUENCE, mib.SYNC_POINT)]
        cycle, offset, sequence, point = (int(values[cell]) for cell in cells)
        split_cells = [at(mib.SPLIT, slot, numbers[phase.number]) for phase in plan.phases]
        order, main = self.order(sequence, values), coordinated_phases(plan)
        if order is None or {n for n in numbers if values[at(mib.COORDINATED, slot, numbers[n])]} != set(main):
            return mib.BAD_PLAN
        if slot <= len(self.patterns) and not self._changed(cells + split_cells):
            return replace(self.patterns[slot - 1], order=order)
        if offset >= cycle:
            return mib.BAD_PLAN if cycle else mib.NO_CYCLE
        splits = tuple(float(values[cell]) for cell in split_cells)
        for phase, split in zip(map(self.phase, plan.phases), splits, strict=True):
            if split < (phase.min_green or MIN_GREEN) + phase.clearance:
                return mib.SPLIT_TOO_SHORT
        pattern = Pattern(cycle, splits, order, offset, Reference(tuple(main), _POINTS[point]))
        return mib.SPLITS_OVERRUN if sum(replace(plan, pattern=pattern).group_lengths()) > cycle else pattern
