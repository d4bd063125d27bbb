"""Clearance and pedestrian times from their formulas."""

import math

MIN_YELLOW = 3.0
MIN_GREEN = 5.0
THROUGH_GREEN = 10.0  # s; the usual minimum for through traffic
LONGEST_CLEARANCE = 6.0  # s; drivers stop respecting longer yellows and all-reds
_REACTION = 1.0  # s
_BRAKING = 3.05  # m/s², or 10 ft/s²
_GRAVITY = 9.81  # m/s²
_VEHICLE_LENGTH = 6.1  # m, or 20 ft
_WALKING = 1.2  # m/s
FOOT = 0.3048
CLEARING_SPEED, LEAST_WALK = 3.5 * FOOT, 7.0
_SLOWER, _SETBACK = 3.0 / 3.5, 6 * FOOT


def whole_seconds(seconds: float) -> float:
    """A safety time for a clock that ticks once a second: rounded up."""
    return float(math.ceil(seconds - 1e-6))


def yellow_time(speed: float, grade: float = 0.0) -> float:
    """Reaction time plus half the time to stop, on an approach that rises by `grade` percent."""
    return min(LONGEST_CLEARANCE, max(MIN_YELLOW, _REACTION + speed / (2 * (_BRAKING + _GRAVITY * grade / 100))))


def red_time(path_length: float, speed: float) -> float:
    """The time for the last vehicle to clear the junction, less the second that the next takes to start."""
    return min(LONGEST_CLEARANCE, max(1.0, (path_length + _VEHICLE_LENGTH) / max(speed, 1.0) - _REACTION))


def crossing_time(length: float) -> float:
    """The time for someone who steps off the kerb as the walk signal ends to reach the other side."""
    return length / _WALKING


def pedestrian_times(length: float, speed: float = CLEARING_SPEED, walk: float = LEAST_WALK) -> tuple[int, int]:
    """The MUTCD's walk and clearance for a crossing of this many metres, in whole seconds.

    The walk grows until a slower person, who starts behind the kerb, also gets across.
    """
    clearance = math.ceil(length / speed - 1e-9)
    return math.ceil(max(walk, (length + _SETBACK) / (speed * _SLOWER) - clearance) - 1e-9), clearance
