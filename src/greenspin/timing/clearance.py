"""Clearance times from kinematics, for links whose programme states none."""

MIN_YELLOW = 3.0
MIN_GREEN = 5.0
_REACTION = 1.0  # s
_BRAKING = 3.05  # m/s², or 10 ft/s²
_VEHICLE_LENGTH = 6.1  # m, or 20 ft
_WALKING = 1.2  # m/s
_LONGEST = 6.0  # s; drivers stop respecting longer yellows and all-reds


def yellow_time(speed: float) -> float:
    """Reaction time plus half the time to stop, on the level."""
    return min(_LONGEST, max(MIN_YELLOW, _REACTION + speed / (2 * _BRAKING)))


def red_time(path_length: float, speed: float) -> float:
    """The time for the last vehicle to clear the junction, less the second that the next takes to start."""
    return min(_LONGEST, max(1.0, (path_length + _VEHICLE_LENGTH) / max(speed, 1.0) - _REACTION))


def crossing_time(length: float) -> float:
    """The time for someone who steps off the kerb as the walk signal ends to reach the other side."""
    return length / _WALKING
