"""The paper's four-bit code for the eight phases of a four-leg junction.

A code is x4 x3 x2 x1. Approaches are named for where traffic comes from.

    bits     00          01           10                       11
    x2 x1    west left   south left   east through and right   north through and right
    x4 x3    east left   north left   west through and right   south through and right
"""

from itertools import combinations

import numpy as np

from greenspin.paper.solvers.problem import OPEN

EAST, NORTH, WEST, SOUTH = range(4)
LEG_NAMES = ("east", "north", "west", "south")
# A turn leaves by the leg that is turn + 1 places anticlockwise from its approach.
RIGHT, THROUGH, LEFT = range(3)

# The allowed set M, those with x1 = x3, in the paper's order: phases I to VIII.
CODES = np.array([0b0000, 0b0010, 0b0111, 0b1010, 0b0101, 0b1000, 0b1101, 0b1111])
# A code's place in CODES, or -1.
PHASE_OF = np.full(16, -1)
PHASE_OF[CODES] = np.arange(8)
# GREEN[code, approach, turn]
GREEN = OPEN.astype(bool)


def t_junction_phase(code: int, missing_leg: int) -> int | None:
    """Which of a T-junction's three phases (0 to 2) a code stands for; None if it serves only the missing leg."""
    stem = (missing_leg + 2) % 4
    served = GREEN[code].copy()
    served[missing_leg] = False
    if not served.any():
        return None
    if served[stem, LEFT]:
        return 2
    main_road_goes_straight = served[(stem + 1) % 4, THROUGH] or served[(stem + 3) % 4, THROUGH]
    return 0 if main_road_goes_straight else 1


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
