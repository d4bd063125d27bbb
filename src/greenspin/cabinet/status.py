"""What the sequencer is asked, and what it tells of itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Floats, Ints
from greenspin.cabinet.rounds import PHASING

# In place of a stage, asks for the signal's fixed-time plan.
FALL_BACK = -1
Requests = Ints
"""The stage wanted at each signal."""


class Status(NamedTuple):
    """What the sequencer is doing. Times are seconds from now."""

    stage: Ints  # [signal] in force, or being changed to
    free_in: Floats  # [signal, stage] until a change to that stage may begin
    due_in: Floats  # [signal] until someone's maximum wait forces a change
    shown: NDArray[np.uint8]  # [link]
    green_in: Floats  # [link] negative once green; infinite if not in the stage
    waited: Floats  # [link]
    phasing: np.ndarray = np.zeros(0, PHASING)  # [signal] under street rules
