"""What a cabinet is told: by the street, and by a central system."""

from collections.abc import Collection
from typing import NamedTuple

from greenspin.cabinet.coordinator import PatternCommand

NONE: frozenset[int] = frozenset()


class Inputs(NamedTuple):
    """What the street reports of the last step: detector channels, phases whose button is pushed, and pre-emptions."""

    occupied: Collection[int] = NONE
    pushed: frozenset[int] = NONE
    preempting: Collection[int] = NONE


class Commands(NamedTuple):
    """All that a central system can ask, by phase. None cuts a minimum or a clearance, and pre-emption overrides all.

    A hold outranks a force-off, which ends a green only for another phase's call. A coordinated phase is never omitted.
    A pattern has the barrier groups and the coordinated phases of the plan's own.
    """

    hold: frozenset[int] = NONE
    force_off: frozenset[int] = NONE
    omit: frozenset[int] = NONE
    call: frozenset[int] = NONE
    pedestrian_omit: frozenset[int] = NONE
    pedestrian_call: frozenset[int] = NONE
    pattern: PatternCommand = None


QUIET, NO_COMMANDS = Inputs(), Commands()
