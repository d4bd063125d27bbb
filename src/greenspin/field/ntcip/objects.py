"""The objects of NTCIP 1202 and 1201 that greenspin uses, and the masks in which they hold phases and detectors."""

from collections.abc import Collection, Iterable, Mapping
from functools import cache

Oid = tuple[int, ...]
Value = int | bytes
Values = dict[Oid, Value]

DEVICES: Oid = (1, 3, 6, 1, 4, 1, 1206, 4, 2)


def _under(place: str, *numbers: int) -> list[Oid]:
    return [(*DEVICES, *map(int, place.split(".")), number) for number in numbers]


def _scalars(place: str, *numbers: int) -> list[Oid]:
    return [(*oid, 0) for oid in _under(place, *numbers)]


@cache
def at(column: Oid, *index: int) -> Oid:
    """One cell of a table. The cache lets all controllers share its name."""
    return column + index


MAX_PHASES, MAX_PHASE_GROUPS = _scalars("1.1", 1, 3)
# By phase. Passage, yellow and red clearance are in tenths of a second, and the other times in seconds.
PHASE_NUMBER, WALK, PEDESTRIAN_CLEARANCE, MIN_GREEN, PASSAGE, MAX_GREEN = _under("1.1.2.1", 1, 2, 3, 4, 5, 6)
YELLOW, RED_CLEARANCE, OPTIONS, RING, CONCURRENCY = _under("1.1.2.1", 8, 9, 21, 22, 23)
# By group of eight phases.
STATUS_GROUP, REDS, YELLOWS, GREENS, DONT_WALKS, PEDESTRIAN_CLEARS = _under("1.1.4.1", 1, 2, 3, 4, 5, 6)
WALKS, CALLS, PEDESTRIAN_CALLS, ONS, NEXTS = _under("1.1.4.1", 7, 8, 9, 10, 11)
CONTROL_GROUP, OMIT, PEDESTRIAN_OMIT, HOLD, FORCE_OFF, CALL, PEDESTRIAN_CALL = _under("1.1.5.1", 1, 2, 3, 4, 5, 6, 7)
CONTROLS = {
    "hold": HOLD,
    "force_off": FORCE_OFF,
    "omit": OMIT,
    "call": CALL,
    "pedestrian_omit": PEDESTRIAN_OMIT,
    "pedestrian_call": PEDESTRIAN_CALL,
}
"""By the field of `Commands`, in their order."""
REPORTED = {
    "green": GREENS,
    "yellow": YELLOWS,
    "walk": WALKS,
    "pedestrian_clearance": PEDESTRIAN_CLEARS,
    "next": NEXTS,
    "calls": CALLS,
    "pedestrian_calls": PEDESTRIAN_CALLS,
}
"""By the field of `PhaseStatus`."""

MAX_DETECTORS, MAX_DETECTOR_GROUPS = _scalars("1.2", 1, 3)
DETECTOR_NUMBER, CALL_PHASE = _under("1.2.2.1", 1, 4)
DETECTOR_GROUP, ACTIVE, DETECTOR_ALARMS = _under("1.2.4.1", 1, 2, 3)
SAMPLE_NUMBER, SAMPLE_PERIOD, SAMPLED_DETECTORS = _scalars("1.2.5", 1, 2, 3)
VOLUME, OCCUPANCY = _under("1.2.5.4.1", 1, 2)

BACKUP_TIME, CONTROL_SOURCE, FLASH_STATUS, SHORT_ALARMS, USER_BACKUP_TIME = _scalars("1.3", 3, 5, 6, 9, 19)
BY_SYSTEM, STANDING_BY, IN_BACKUP, BY_HAND, BY_TIME_BASE, BY_REMOTE_HAND, BY_POLICE = 2, 3, 4, 5, 6, 9, 10
NOT_FLASHING, AUTOMATIC_FLASH = 2, 3
PREEMPTION_ALARM, OVERRIDE_ALARM, STOP_TIME_ALARM = 1, 8, 128

MANUAL_PATTERN, MAX_PATTERNS, PATTERN_TABLE_TYPE, MAX_SPLITS = _scalars("1.4", 1, 5, 6, 8)
RUNNING_PATTERN, FREE_REASON, CYCLE_LEFT, SYSTEM_PATTERN = _scalars("1.4", 10, 11, 12, 14)
RELEASED, FREE, FLASH = 0, 254, 255
SEPARATE_PATTERNS = 2
NOT_FREE, COMMANDED_FREE, NO_CYCLE, BAD_PLAN, SPLIT_TOO_SHORT, SPLITS_OVERRUN = 2, 3, 6, 7, 8, 9
PATTERN_NUMBER, CYCLE, OFFSET, PATTERN_SPLITS, PATTERN_SEQUENCE, SYNC_POINT = _under("1.4.7.1", 1, 2, 3, 4, 5, 6)
# By split table and phase.
SPLIT_NUMBER, SPLIT_PHASE, SPLIT, SPLIT_MODE, COORDINATED = _under("1.4.9.1", 1, 2, 3, 4, 5)
NO_MODE, MINIMUM_RECALL, MAXIMUM_RECALL, PEDESTRIAN_RECALL, BOTH_RECALLS, OMITTED = 2, 3, 4, 5, 6, 7

(MAX_ACTIONS,) = _scalars("1.5", 2)
ACTION_NUMBER, ACTION_PATTERN = _under("1.5.3.1", 1, 2)

MAX_PREEMPTS, SERVED_PREEMPT = _scalars("1.6", 1, 4)
PREEMPT_NUMBER, PREEMPT_STATE = _under("1.6.2.1", 1, 16)
PREEMPT_CONTROL_NUMBER, PREEMPT_CONTROL = _under("1.6.3.1", 1, 2)
INACTIVE, CALLED, ENTERING, ON_TRACK, DWELLING = 2, 3, 4, 5, 6

MAX_RINGS, MAX_SEQUENCES = _scalars("1.7", 1, 2)
# By sequence and ring.
SEQUENCE_NUMBER, SEQUENCE_RING, SEQUENCE = _under("1.7.3.1", 1, 2, 3)

TRANSACTION, VERIFY_STATUS, VERIFY_ERROR = _scalars("6.2", 1, 6, 7)
NORMAL, OPEN, VERIFY, DONE = 1, 2, 3, 6
UNVERIFIED, INCONSISTENT, CONSISTENT = 1, 2, 3
(GLOBAL_TIME,) = _scalars("6.3", 1)


def holds_bytes(oid: Oid) -> bool:
    return oid[:-1] == CONCURRENCY or oid[:-2] == SEQUENCE or oid == VERIFY_ERROR


def dotted(oid: Oid) -> str:
    return ".".join(map(str, oid))


class Masks:
    """Sets of the scenario's phases or channels, as a controller holds them: its 1 to 8 are the bits of group 1.

    `wired` gives the controller's numbers for each of the scenario's.
    """

    def __init__(self, wired: Mapping[int, Collection[int]]) -> None:
        self._bits = {ours: sum(1 << n - 1 for n in set(theirs)) for ours, theirs in wired.items()}
        self.groups = sorted({(n + 7) // 8 for theirs in wired.values() for n in theirs})

    def cells(self, column: Oid) -> list[Oid]:
        return [at(column, group) for group in self.groups]

    def packed(self, column: Oid, numbers: Iterable[int]) -> Values:
        bits = 0
        for number in numbers:
            bits |= self._bits.get(number, 0)
        return {at(column, group): bits >> 8 * (group - 1) & 255 for group in self.groups}

    def unpacked(self, column: Oid, values: Values) -> frozenset[int]:
        bits = sum((int(values[at(column, group)]) & 255) << 8 * (group - 1) for group in self.groups)
        return frozenset(number for number, own in self._bits.items() if own & bits)
