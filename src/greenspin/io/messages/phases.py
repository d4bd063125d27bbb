"""Phase status and commands, to and from the columns of the compact form."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from greenspin.cabinet.inputs import Commands
from greenspin.cabinet.reports import PhaseStatus
from greenspin.io.messages.wire import Batch, Column
from greenspin.timing.plan import Plan

STATES = ("green", "yellow", "walk", "pedestrian_clearance", "next", "calls", "pedestrian_calls")
"""The bits of `phase_state`, from the lowest."""
COMMANDS = ("hold", "force_off", "omit", "call", "pedestrian_omit", "pedestrian_call")
"""The bits of `command`."""
BY_PHASE, COUNTED, OVERRIDDEN = 1, 2, 4
"""The bits of `form`."""


def status_columns(statuses: Mapping[int, PhaseStatus]) -> dict[str, Any]:
    """For `Batch.of`, from each signal's place in the network."""
    columns: dict[str, list[Any]] = defaultdict(list)
    for signal, status in statuses.items():
        sets, counts = [getattr(status, name) for name in STATES], status.counts or {}
        phases, channels = sorted(set().union(*sets)), sorted(status.occupied | {n for n in counts if counts[n]})
        columns["signal"].append(signal)
        columns["form"].append(BY_PHASE | COUNTED * (status.counts is not None) | OVERRIDDEN * status.overridden)
        columns["phase_signal"] += [signal] * len(phases)
        columns["phase_number"] += phases
        columns["phase_state"] += [_bits(number, sets) for number in phases]
        columns["channel_signal"] += [signal] * len(channels)
        columns["channel_number"] += channels
        columns["channel_occupied"] += [channel in status.occupied for channel in channels]
        columns["channel_count"] += [counts.get(channel, 0) for channel in channels]
    return columns


def statuses_of(batch: Batch) -> dict[int, PhaseStatus]:
    """By signal. It is empty for a batch of stages or states."""
    forms = {signal: form for signal, form in _rows(batch.signal, batch.form) if form & BY_PHASE}
    sets: dict[int, dict[str, set[int]]] = {signal: defaultdict(set) for signal in forms}
    counts: dict[int, dict[int, int]] = {signal: {} for signal in forms}
    for signal, number, state in _rows(batch.phase_signal, batch.phase_number, batch.phase_state):
        for bit, name in enumerate(STATES):
            if state >> bit & 1:
                sets[signal][name].add(number)
    channels = _rows(batch.channel_signal, batch.channel_number, batch.channel_occupied, batch.channel_count)
    for signal, number, occupied, count in channels:
        if occupied:
            sets[signal]["occupied"].add(number)
        if count:
            counts[signal][number] = count
    return {
        signal: PhaseStatus(
            **{name: frozenset(numbers) for name, numbers in sets[signal].items()},
            counts=counts[signal] if form & COUNTED else None,
            overridden=bool(form & OVERRIDDEN),
        )
        for signal, form in forms.items()
    }


def command_columns(plans: Iterable[Plan], commands: tuple[Commands, ...]) -> dict[str, Column]:
    """A byte for each phase of each plan, and one for each pattern: the cabinet's own 0, free 1, a new one 2."""
    bits = [_bits(number, own[:-1]) for plan, own in zip(plans, commands, strict=True) for number in plan.place]
    patterns = [0 if own.pattern is None else 1 if own.pattern == "free" else 2 for own in commands]
    return {"command": np.array(bits, np.uint8), "pattern": np.array(patterns, np.uint8)}


def _bits(number: int, sets: Iterable[frozenset[int]]) -> int:
    return sum(1 << bit for bit, numbers in enumerate(sets) if number in numbers)


def _rows(*columns: Column) -> Iterable[tuple[int, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)
