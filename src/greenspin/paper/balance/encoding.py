"""The paper's four-bit code for the eight phases of a four-leg junction.

A code is x4 x3 x2 x1. Approaches are named for where traffic comes from.

    bits     00          01           10                       11
    x2 x1    west left   south left   east through and right   north through and right
    x4 x3    east left   north left   west through and right   south through and right
"""

from itertools import combinations

import numpy as np

EAST, NORTH, WEST, SOUTH = range(4)
LEG_NAMES = ("east", "north", "west", "south")
# A turn leaves by the leg that is turn + 1 places anticlockwise from its approach.
RIGHT, THROUGH, LEFT = range(3)

# The allowed set M, those with x1 = x3, in the paper's order: phases I to VIII.
CODES = np.array([0b0000, 0b0010, 0b0111, 0b1010, 0b0101, 0b1000, 0b1101, 0b1111])
# A code's place in CODES, or -1.
PHASE_OF = np.full(16, -1)
PHASE_OF[CODES] = np.arange(8)
BITS = (np.arange(16)[:, None] >> np.arange(4)) & 1
ALLOWED = BITS[:, 0] == BITS[:, 2]
FLIPS = (BITS[:, None] != BITS).sum(axis=2).astype(np.float64)
# The table above by approach: the lower of the two bits that decide a movement, and their value for green.
_LEFT_BITS = ((2, 0b00), (2, 0b01), (0, 0b00), (0, 0b01))
_THROUGH_BITS = ((0, 0b10), (0, 0b11), (2, 0b10), (2, 0b11))


def green_shares(bits: np.ndarray) -> np.ndarray:
    """How green each movement is, [signal, approach, turn], for bits [signal, 4] anywhere from 0 to 1."""

    def share(low: int, value: int) -> np.ndarray:
        first, second = bits[:, low], bits[:, low + 1]
        return (first if value & 1 else 1 - first) * (second if value & 2 else 1 - second)

    left, through = (np.stack([share(*each) for each in kind], axis=1) for kind in (_LEFT_BITS, _THROUGH_BITS))
    return np.stack([through, through, left], axis=2)


# [code, approach, turn]: 1 for green, else 0.
GREEN = green_shares(BITS).astype(np.float64)


def name_legs(bearings: np.ndarray) -> np.ndarray:
    """The quadrant rule: the leg (EAST to SOUTH) of each road, from its angle anticlockwise from east.

    `bearings` is [junction, 4] in radians, filled up with NaN, which gives -1. A road takes the quadrant that it lies
    in, counted anticlockwise from south-east. Where two share one, the roads keep their order around the junction
    and take the legs that fit their angles best.
    """
    order = np.argsort(bearings % (2 * np.pi), axis=1)
    degrees = np.isfinite(bearings).sum(axis=1)
    legs = np.full(bearings.shape, -1)
    for degree in range(1, 5):
        rows = np.flatnonzero(degrees == degree)[:, None]
        columns = order[rows[:, 0], :degree]
        choices = np.array([np.roll(each, shift) for each in combinations(range(4), degree) for shift in range(degree)])
        fit = np.cos(choices * np.pi / 2 - bearings[rows, columns][:, None, :]).sum(axis=2)
        legs[rows, columns] = choices[fit.argmax(axis=1)]
    return legs
