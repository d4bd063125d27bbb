"""The published methods for yellow, red and pedestrian times, by name."""

from dataclasses import dataclass
from typing import NamedTuple

from greenspin.errors import InputError, unknown_name
from greenspin.timing import clearance
from greenspin.timing.clearance import CLEARING_SPEED, FOOT, LEAST_WALK, LONGEST_CLEARANCE, MIN_YELLOW

MPH = 0.44704  # m/s
_FEET_A_SECOND = 1.47 / MPH  # for each m/s. The American tables take 1 mph as 1.47 ft/s.
_TURNING = 20 * MPH
_LONGEST_TURN_YELLOW = 7.0  # s
_WALKING_SPEEDS, _WALKS = (0.5, 2.0), (4.0, 60.0)  # m/s, s
_CONSTANTS = "t = 1 s, a = 10 ft/s² (3.05 m/s²), G = 32.2 ft/s² (9.81 m/s²), L = 20 ft (6.1 m)"

METHODS = {
    "nchrp731": (
        f"NCHRP Report 731 (2012): yellow = t + V / 2(a + Gg); red = (W + L) / v − 1 s; {_CONSTANTS}, 1 mph = 1.47 "
        "ft/s. Through traffic: V = v = limit + 7 mph. Turns: V = limit − 5 mph, v = 20 mph."
    ),
    "ite": (
        "ITE, Guidelines for Determining Traffic Signal Change and Clearance Intervals (2020): yellow = t + (V − v) / "
        f"(a + Gg) + v / 2(a + Gg); red = (W + L) / v; {_CONSTANTS}, 1 mph = 1.47 ft/s. Through traffic: V = v = limit "
        "+ 7 mph. Turns: V = limit, v = 20 mph, and yellow at most 7 s."
    ),
    "kinematic": (
        f"The kinematic equations at the speed limit V = v: yellow = t + V / 2(a + Gg); red = (W + L) / v − 1 s; "
        f"{_CONSTANTS}."
    ),
}


class Change(NamedTuple):
    """A movement's yellow and red in seconds, and the speeds in m/s at which it approaches and crosses."""

    approach: float
    crossing: float
    yellow: float
    red: float


@dataclass(frozen=True)
class Standard:
    """`name` is that of a method for yellow and red. People cross at `walking_speed` m/s, after at least `walk` s."""

    name: str = "nchrp731"
    walking_speed: float = CLEARING_SPEED
    walk: float = LEAST_WALK

    def change(self, limit: float, grade: float, path: float, *, turning: bool) -> Change:
        """For a speed limit in m/s, a rise in percent, and a path through the junction in metres."""
        if self.name == "kinematic":
            yellow, red = clearance.yellow_time(limit, grade), clearance.red_time(path, limit)
            return Change(limit, limit, round(yellow, 1), round(red, 1))
        extended = self.name == "ite"
        approach = crossing = limit + 7 * MPH
        if turning:
            approach = limit if extended else max(limit - 5 * MPH, min(limit, _TURNING))
            crossing = min(approach, _TURNING)
        slowing = approach - crossing if extended else 0.0
        yellow = 1 + (approach + slowing) * _FEET_A_SECOND / (2 * (10 + 32.2 * grade / 100))
        red = (path / FOOT + 20) / (crossing * _FEET_A_SECOND) - (0 if extended else 1)
        longest = _LONGEST_TURN_YELLOW if extended and turning else LONGEST_CLEARANCE
        held = min(max(yellow, MIN_YELLOW), longest), min(max(red, 1.0), LONGEST_CLEARANCE)
        return Change(approach, crossing, round(held[0], 1), round(held[1], 1))

    def pedestrian_times(self, length: float) -> tuple[int, int]:
        """Walk and clearance. A network's lengths are rounded to the centimetre, which must not cost a second."""
        return clearance.pedestrian_times(length - 0.005, self.walking_speed, self.walk)

    @property
    def change_source(self) -> str:
        return f"{METHODS[self.name]} Yellow is otherwise held within 3 to 6 s, and red within 1 to 6 s."

    @property
    def pedestrian_source(self) -> str:
        def speed(share: float) -> str:
            return f"{self.walking_speed * share / FOOT:.3g} ft/s ({self.walking_speed * share:.4g} m/s)"

        stated = (self.walking_speed, self.walk) != (CLEARING_SPEED, LEAST_WALK)
        return (
            f"{'Stated values, in the method of the ' * stated}MUTCD, 11th edition, Section 4I.06: clearance = length "
            f"/ {speed(1)}; walk is at least {self.walk:g} s, and walk + clearance at least (length + 6 ft (1.83 m)) / "
            f"{speed(3 / 3.5)}; both rounded up."
        )


def standard_named(name: str = "nchrp731", walking_speed: float | None = None, walk: float | None = None) -> Standard:
    """From a user's options. Pedestrian values that are not stated are the MUTCD's."""
    if (key := "".join(filter(str.isalnum, name.lower()))) not in METHODS:
        raise unknown_name("standard", name, METHODS, "--standard")
    for flag, value, (least, most), unit in (
        ("--walking-speed", walking_speed, _WALKING_SPEEDS, "metres a second"),
        ("--walk", walk, _WALKS, "seconds"),
    ):
        if value is not None and not least <= value <= most:
            raise InputError(f"{flag} {value:g}: give {least:g} to {most:g} {unit}.")
    return Standard(key, walking_speed or CLEARING_SPEED, walk or LEAST_WALK)
