"""Flow and queue behind a stop-line zone that tells only whether it is occupied.

The queue is hidden, so each second updates the chance of every length, by Bayes' rule. One gap in green then makes a
queue less likely without ruling it out, and greens that end with none make a long one likely.
"""

import math
from typing import Any

import numpy as np

from greenspin.compiled import part
from greenspin.sensing.approaches import FLOW_GUESS

_LENGTHS = 32
_GUESS_SECONDS, _MEMORY = 30.0, 400.0  # what the first guess of the arrival rate is worth, and evidence at most
_LEAST_RATE, _MOST_RATE = 0.005, 0.6  # vehicles a second
# Vehicles a second that leave a queue: when protected, while waiting for gaps, and by turning on red.
_SATURATION, _YIELDING, _ON_RED = 0.5, 0.06, 0.01
_START_UP = 2  # s
# The chances in a second: that a queue shows a gap, that its gap closes, and that it was shorter than it seemed.
_GAP_OPENS, _GAP_CLOSES, _SHORTER = 0.02, 0.75, 0.06
_PASSING = 0.55  # the chance that a vehicle which passes freely is still in the zone a second later
_UNEVEN = 0.15  # Some of a channel's lanes run empty early: it passes so much less as a power of their number.

Zone = Any  # one record of ZONE
ZONE = np.dtype(
    [
        ("lanes", "f8"),  # that share its channel
        ("rate", "f8"),  # of arrivals in one lane, a second
        ("seconds", "f8"),  # that the rate rests on
        ("queue", "f8"),  # its mean length
        ("occupied", "u1"),
        ("green", "i4"),  # seconds since green began, or 0
        ("flowing", "i4"),  # seconds of green for which it has been occupied without a gap
        ("chances", "f4", _LENGTHS),  # of each length of the longest lane's queue
    ],
    align=True,
)


def new_zones(lanes: np.ndarray) -> np.ndarray:
    zones = np.zeros(len(lanes), ZONE)
    zones["lanes"], zones["chances"][:, 0] = lanes, 1
    zones["rate"], zones["seconds"] = FLOW_GUESS, _GUESS_SECONDS
    return zones


@part
def _pass_a_second(zone: Zone, arriving: float, leaving: float, protected: float) -> None:
    """Under a protected green few arrivals start a queue."""
    chances, carried = zone.chances, 0.0
    for n in range(_LENGTHS - 1):
        grows = arriving * (1 - leaving) if n else 1 - math.exp(-arriving * zone.lanes * (1 - 0.9 * protected))
        net = chances[n] * grows - chances[n + 1] * leaving * (1 - arriving)
        chances[n] += carried - net
        carried = net
    chances[_LENGTHS - 1] += carried
    chances[0] += _SHORTER * protected * (zone.green > _START_UP) * (1 - chances[0])


@part
def _weigh(zone: Zone, occupied: bool, arriving: float) -> float:
    """Take in what the zone shows, and return the mean length."""
    queued = 1 - _GAP_OPENS if zone.occupied else _GAP_CLOSES
    free = 1 - math.exp(-arriving * zone.lanes) if zone.green else _GAP_OPENS / 10
    if zone.occupied:
        free = 1 - (1 - _PASSING) * (1 - free) if zone.green else _PASSING / 2
    chances, total, mean = zone.chances, 0.0, 0.0
    for n in range(_LENGTHS):
        likely = queued if n else free
        chances[n] = chances[n] * (likely if occupied else 1 - likely) + 1e-20
        total, mean = total + chances[n], mean + n * chances[n]
    for n in range(_LENGTHS):
        chances[n] /= total
    return mean / total


@part
def follow(zone: Zone, occupied: bool, green: float, protected: float) -> float:
    """Take in a second. Returns the vehicles that left one lane in it.

    `green` and `protected` are the shares of the lane's traffic that had green, and that had it unopposed.
    """
    is_green, arriving, queued = green > 0.5, min(max(zone.rate, _LEAST_RATE), _MOST_RATE), 1 - zone.chances[0]
    protected = protected / green if is_green else 0.0
    # Each spell of occupancy is one vehicle, and a longer one several. One more of a queue passes on yellow.
    left = (zone.occupied and not occupied) / zone.lanes + queued * (zone.flowing > 0 and occupied and not is_green)
    zone.green, zone.flowing = (zone.green + 1) * is_green, (zone.flowing + 1) * (is_green and occupied)
    discharge = _YIELDING + (_SATURATION - _YIELDING) * protected
    left += discharge * (zone.flowing > _START_UP) / zone.lanes**_UNEVEN
    _pass_a_second(zone, arriving, discharge if zone.green > _START_UP else _ON_RED, protected)
    queue = _weigh(zone, occupied, arriving)
    zone.seconds = min(zone.seconds + 1, _MEMORY)
    zone.rate += (left + queue - zone.queue - zone.rate) / zone.seconds
    zone.occupied, zone.queue = occupied, queue
    return left
