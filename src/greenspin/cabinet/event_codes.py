"""The codes of the high-resolution event log, from the Indiana Hi Resolution Data Logger Enumerations."""

from collections.abc import Callable
from enum import IntEnum


class Event(IntEnum):
    """The parameter is a phase, but for the detector's channel, the pre-emption's number, and coordination's value."""

    BEGIN_GREEN = 1
    GAP_OUT = 4
    MAX_OUT = 5
    FORCE_OFF = 6
    END_GREEN = 7
    BEGIN_YELLOW = 8
    END_YELLOW = 9
    BEGIN_RED_CLEARANCE = 10
    END_RED_CLEARANCE = 11
    BEGIN_WALK = 21
    BEGIN_PEDESTRIAN_CLEARANCE = 22
    BEGIN_DONT_WALK = 23
    HOLD_ON = 41
    HOLD_OFF = 42
    CALL_REGISTERED = 43
    CALL_DROPPED = 44
    PEDESTRIAN_CALL = 45
    OMIT_ON = 46
    OMIT_OFF = 47
    DETECTOR_OFF = 81
    DETECTOR_ON = 82
    DETECTOR_RESTORED = 83
    DETECTOR_FAULT = 84
    DETECTOR_WATCHDOG = 85
    DETECTOR_OPEN = 86
    DETECTOR_SHORTED = 87
    DETECTOR_ERRATIC = 88
    BUTTON_OFF = 89
    BUTTON_ON = 90
    PREEMPTION_CALL_ON = 102
    PREEMPTION_CALL_OFF = 104
    PREEMPTION_ENTRY = 105
    PREEMPTION_TRACK_CLEARANCE = 106
    PREEMPTION_DWELL = 107
    PREEMPTION_EXIT = 111
    CYCLE_LENGTH = 132
    OFFSET = 133
    CYCLE_STATE = 150
    FLASH_STATUS = 173
    MANUAL_CONTROL = 178


class CycleState(IntEnum):
    FREE = 0
    IN_STEP = 1
    LENGTHENING = 2
    SHORTENING = 3
    DWELLING = 4


Recorder = Callable[[Event, int], None]
"""Logs an event and its parameter, at the present time."""
