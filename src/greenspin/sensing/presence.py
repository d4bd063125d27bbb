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
# Arrivals come in spells, at these multiples of their mean rate.
_SPELLS = (0.3, 0.7, 1.2, 2.0)
_SPELL_LASTS = 60.0  # s
_GUESS_SECONDS, _MEMORY = 30.0, 400.0  # what the first guess of that rate is worth, and the most that evidence is
_LEAST_RATE, _MOST_RATE = 0.005, 0.6  # vehicles a second
# Vehicles a second that leave a queue: when protected, while waiting for gaps, and by turning on red.
_SATURATION, _YIELDING, _ON_RED = 0.45, 0.06, 0.01
_START_UP = 2  # s
# While a queue leaves one lane, the chances that a gap opens in a second, and that it lasts another.
_GAP_OPENS, _GAP_LASTS = 0.14, 0.65
_CLOSED_UP = 8  # seconds of green in which a queue leaves too slowly to show gaps
_PASSING = 0.65  # the chance that the zone stays occupied another second when vehicles pass freely
_UNLIKELY = 0.02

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
        ("chances", "f4", (len(_SPELLS), _LENGTHS)),  # of each spell, and each length of the longest lane's queue
    ],
    align=True,
)


def new_zones(lanes: np.ndarray) -> np.ndarray:
    zones = np.zeros(len(lanes), ZONE)
    zones["lanes"], zones["chances"][:, :, 0] = lanes, 1 / len(_SPELLS)
    zones["rate"], zones["seconds"] = FLOW_GUESS, _GUESS_SECONDS
    return zones


@part
def _pass_a_second(zone: Zone, rate: float, leaving: float, stopping: float) -> None:
    """`stopping` is the share of arrivals at an empty zone that start a queue."""
    chances = zone.chances
    for n in range(_LENGTHS):
        mean = 0.0
        for spell in range(len(_SPELLS)):
            mean += chances[spell, n] / len(_SPELLS)
        for spell in range(len(_SPELLS)):
            chances[spell, n] += (mean - chances[spell, n]) / _SPELL_LASTS
    for spell in range(len(_SPELLS)):
        arriving, carried = min(rate * _SPELLS[spell], _MOST_RATE), 0.0
        for n in range(_LENGTHS - 1):
            grows = arriving * (1 - leaving) if n else 1 - math.exp(-arriving * zone.lanes * stopping)
            net = chances[spell, n] * grows - chances[spell, n + 1] * leaving * (1 - arriving)
            chances[spell, n] += carried - net
            carried = net
        chances[spell, _LENGTHS - 1] += carried


@part
def _weigh(zone: Zone, occupied: bool, rate: float, protected: float) -> float:
    """Take in what the zone shows, and return the mean length."""
    opens = _GAP_OPENS**zone.lanes if protected > 0.5 and zone.green > _CLOSED_UP else _UNLIKELY
    queued = 1 - max(opens, _UNLIKELY) if zone.occupied else 1 - _GAP_LASTS
    chances, total, mean = zone.chances, 0.0, 0.0
    for spell in range(len(_SPELLS)):
        free = 1 - math.exp(-rate * _SPELLS[spell] * zone.lanes) if zone.green else _UNLIKELY / 10
        if zone.occupied:
            free = _PASSING if zone.green else _PASSING / 2
        for n in range(_LENGTHS):
            likely = queued if n else free
            chances[spell, n] = chances[spell, n] * (likely if occupied else 1 - likely) + 1e-20
            total, mean = total + chances[spell, n], mean + n * chances[spell, n]
    for spell in range(len(_SPELLS)):
        for n in range(_LENGTHS):
            chances[spell, n] /= total
    return mean / total


@part
def follow(zone: Zone, occupied: bool, green: float, protected: float) -> float:
    """Take in a second. Returns the vehicles that left one lane in it.

    `green` and `protected` are the shares of the lane's traffic that had green, and that had it unopposed.
    """
    is_green, rate = green > 0.5, max(zone.rate, _LEAST_RATE)
    protected = protected / green if is_green else 0.0
    # Each spell of occupancy is one vehicle, and a longer one a queue that leaves. One more passes on yellow.
    left = (zone.occupied and not occupied) / zone.lanes + 0.5 * (zone.flowing > 0 and occupied and not is_green)
    zone.green, zone.flowing = (zone.green + 1) * is_green, (zone.flowing + 1) * (is_green and occupied)
    discharge = _YIELDING + (_SATURATION - _YIELDING) * protected
    left += discharge * (zone.flowing > _START_UP)
    _pass_a_second(zone, rate, discharge if zone.green > _START_UP else _ON_RED, 1 - 0.9 * protected)
    queue = _weigh(zone, occupied, rate, protected)
    zone.seconds = min(zone.seconds + 1, _MEMORY)
    zone.rate += (left + queue - zone.queue - zone.rate) / zone.seconds
    zone.occupied, zone.queue = occupied, queue
    return left
