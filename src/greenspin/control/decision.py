"""What a controller answers each second."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Floats, Ints
from greenspin.cabinet.status import Requests

Boundary = NDArray[np.float32]
"""[2, queue, slice of time]: what each queue plans to release, and the capacity that it plans to have."""


class Decision(NamedTuple):
    """What a controller wants. No rule has been applied to it yet, so only the sequencer may act on it."""

    requests: Requests  # [signal] the stage wanted now, or FALL_BACK
    next_stage: Ints  # [signal] the stage that its plan turns to next
    change_in: Floats  # [signal] seconds until then; infinite if no change is planned

    @classmethod
    def without_plan(cls, requests: Requests) -> "Decision":
        return cls(requests, requests.copy(), np.full(len(requests), np.inf))
