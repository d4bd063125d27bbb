"""How fast a lane discharges, by the Highway Capacity Manual's chapters 19 and 31. Flows are vehicles an hour."""

import math
from dataclasses import dataclass

BASE_SATURATION = 1900.0
SNEAKERS = 2
"""Permitted turns that get away as their green ends."""
_CRITICAL_HEADWAY, _FOLLOW_UP = 4.5, 2.5  # s
_ACROSS = 1.05
# By kind of turn: through, across the oncoming traffic, and by the kerb.
_THROUGH_CARS = {"through": 1.0, "across": _ACROSS, "kerb": 1.18}
_UTILISATION = {"through": (1.0, 0.952, 0.908), "across": (1.0, 0.971), "kerb": (1.0, 0.885)}


@dataclass(frozen=True)
class Count:
    """A turn's `volume` in the hour, of which a share is `heavy`, and the people an hour to whom it gives way.

    `saturation` is the source's own for the lanes that it lists under this turn, and 0 for a turn that only shares
    another's. `lost_time` is added to the usual 2 s at the start of green. `storage` is the metres of its turn bay.
    """

    volume: float
    peak_hour_factor: float = 1.0
    heavy: float = 0.03
    people: float = 0.0
    saturation: float = 0.0
    lost_time: float = 0.0
    storage: float = 0.0

    @property
    def flow(self) -> float:
        """The rate in the busiest quarter of an hour."""
        return self.volume / self.peak_hour_factor


def protected_flow(kind: str, lanes: int, heavy: float, grade: float) -> float:
    """For each of `lanes` that serve only this kind of turn."""
    slope = 2.07 * grade if grade < 0 else 0.31 * min(grade, 10) ** 2
    trucks = 1 - (0.79 if grade < 0 else 0.78) * min(heavy, 0.5) - max(slope, 2.07 * -4) / 100
    return BASE_SATURATION * trucks * _UTILISATION[kind][:lanes][-1] / _THROUGH_CARS[kind]


def permitted_share(opposing: float) -> float:
    """The flow that gaps in the opposing traffic let through, as a share of that of a protected turn across it."""
    rate = max(opposing, 0.1) / 3600
    gaps = 3600 * rate * math.exp(-rate * _CRITICAL_HEADWAY) / -math.expm1(-rate * _FOLLOW_UP)
    return gaps / BASE_SATURATION * _ACROSS


def pedestrian_share(people: float, green_share: float, opposing: float) -> float:
    """What people on its crosswalk leave of a turn's flow. Opposing traffic would have held it up anyway."""
    during_green = min(people / max(green_share, 1e-3), 5000.0)
    occupancy = min(during_green / 2000, 0.4 + during_green / 10_000)
    return 1 - 0.6 * occupancy * math.exp(-5 * opposing / 3600)
