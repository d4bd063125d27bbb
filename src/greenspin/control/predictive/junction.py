"""The working space in which one signal is planned.

It is a single record of fixed-size arrays, so that compiled functions pass one pointer and know every stride.
"""

from typing import Any

import numpy as np

from greenspin.control.predictive.arrivals import JOBS
from greenspin.control.predictive.tuning import BIN, BINS, PLANS, SEGMENTS, Tuning
from greenspin.timing.stages import MOST_STAGES as STAGES

ROWS = 64
"""A row is a queue with jobs, or a crossing with people waiting. Any more are left to the maximum wait."""
NODES = 4
"""A node is the state of the signal part of the way through a plan."""
LONGEST = 48
"""The most seconds that a stage is given at a time."""
HEADWAY, YIELDING, RUN, FIRST_RUN, FIRST_WAIT = range(5)
"""How a stage serves a row: its HEADWAY; the share of it that is YIELDING; the RUN of vehicles that pass before one
who wants a red turn blocks the lane; and the FIRST_RUN and FIRST_WAIT that hold for the vehicle now first in line,
of which more is known."""

Junction = Any
JUNCTION = np.dtype(
    [
        ("rows", "i8"),
        ("stages", "i8"),
        ("ordered", "i8"),
        *(
            (name, "f8")
            for name in (
                "horizon",
                "yellow_used",
                "stop",
                "gap",
                "switch",
                "worth_holding",
                "margin",
                "leftover",
                "overdue",
            )
        ),
        ("queue", "i8", ROWS),  # -1 for a crossing
        ("count", "i8", ROWS),
        ("jobs", "f8", (ROWS, JOBS, 5)),
        ("headway", "f8", ROWS),
        ("first_free", "f8", ROWS),  # when its next vehicle can pass in the stage in force
        ("deadline", "f8", ROWS),  # when the maximum wait will begin to force its turn
        ("walk", "f8", ROWS),  # how long a crossing's walk binds the signal
        ("service", "f8", (STAGES, ROWS, 5)),
        ("members", "i8", (STAGES, ROWS)),  # the rows that a stage serves
        ("member_count", "i8", STAGES),
        ("priors", "u8", (STAGES, ROWS)),  # a bit for each row whose traffic it must find gaps in
        ("opens", "f4", (STAGES, STAGES, ROWS)),  # seconds into a change until its first vehicle can pass
        ("dwell", "f8", (STAGES, STAGES)),  # from the start of a change until the next may start
        ("next_job", "i8", (NODES, ROWS)),
        ("free", "f8", (NODES, ROWS)),  # when its next vehicle can pass
        ("cost", "f8", NODES),
        ("length", "i8", NODES),  # segments so far
        ("stage", "i8", (NODES, SEGMENTS)),
        ("until", "f8", (NODES, SEGMENTS)),  # when the change to the next segment begins
        ("served", "f8", (NODES, LONGEST + 1)),  # the weight that t seconds of the stage being tried would serve
        ("ready", "f8", ROWS),
        ("merit", "f8", STAGES),
        ("discount", "f8", BINS),  # the weight of each slice in the costs between signals
        ("flow", "f4", (2, BINS)),
        ("as_planned", "f8", PLANS),
    ],
    align=True,
)


def new_junction(tuning: Tuning) -> np.ndarray:
    junction = np.zeros(1, JUNCTION)
    for name in ("horizon", "yellow_used", "stop", "gap", "worth_holding", "margin", "leftover", "overdue"):
        junction[name] = getattr(tuning, name)
    junction["discount"] = tuning.pairs * np.exp(-(np.arange(BINS) + 0.5) * BIN / tuning.pair_trust)
    return junction
