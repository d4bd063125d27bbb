"""What a service in shadow left in its journal: the advice, and the street as a standard event log."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from greenspin.cabinet.event_codes import Event
from greenspin.cabinet.reports import PhaseStatus
from greenspin.cabinet.rounds import numbers_of
from greenspin.cabinet.takeover import SILENT_AFTER
from greenspin.control.supervisor import layout_under
from greenspin.errors import InputError
from greenspin.field.shadow.differences import Differences
from greenspin.io.messages import journal
from greenspin.io.messages.phases import statuses_of
from greenspin.io.messages.wire import Batch, Decisions
from greenspin.io.settings.policy import Policy
from greenspin.io.tables import event_logs
from greenspin.io.tables.csv_out import growing_csv
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout
from greenspin.timing.lights import GREENS
from greenspin.timing.plan import TimedNetwork

_EDGES = {
    "green": (Event.BEGIN_GREEN, Event.END_GREEN),
    "yellow": (Event.BEGIN_YELLOW, Event.END_YELLOW),
    "walk": (Event.BEGIN_WALK, None),
    "pedestrian_clearance": (Event.BEGIN_PEDESTRIAN_CLEARANCE, Event.BEGIN_DONT_WALK),
    "pedestrian_calls": (Event.PEDESTRIAN_CALL, None),
    "occupied": (Event.DETECTOR_ON, Event.DETECTOR_OFF),
}
_NEW_PATTERN = 2  # in a decision's column of patterns
_UNIX = 1e8  # A smaller time is on a simulation's clock.


@dataclass
class Journalled:
    """Where signals did not report `by_phase`, a stage counted from 1 stands for a phase."""

    controller: str
    policy: Policy
    sources: list[Path]
    differences: Differences = field(default_factory=Differences)
    by_phase: bool = False
    sensing: str = "cameras"


def opening(path: Path) -> Journalled:
    """What the journal's first start says."""
    start = next(journal.read(path), {})
    if start.get("kind") != "start":
        raise InputError(f"{path}: it holds no start of the service, so no signal has reported yet. Let it run first.")
    sources = [Path(name) for name in json.loads(start["sources"])]
    return Journalled(start["controller"], Policy.model_validate_json(start["policy"]), sources)


def read(path: Path, network: TimedNetwork, zone: tzinfo, log: Path) -> Journalled:
    """Writes the `log`. Times become those of the local clock."""
    found = opening(path)
    with growing_csv(log, event_logs.HEADER, exact=True) as write:
        reader = _Reader(found, layout_under(network, found.policy), zone, write)
        for record in journal.read(path):
            if (kind := record.pop("kind")) == "start":
                reader.check_start(path, record)
            elif kind == "batch":
                reader.hear(Batch.from_map(record), record["time"])
            elif kind == "decision":
                reader.advise(Decisions.from_map(record))
    return found


class _Reader:
    def __init__(
        self, found: Journalled, layout: Layout, zone: tzinfo, write: Callable[[Iterable[Sequence[object]]], None]
    ) -> None:
        self._found, self._layout, self._zone, self._write = found, layout, zone, write
        self._fingerprint = Addresses(layout).fingerprint
        self._heard: dict[int, tuple[float, PhaseStatus]] = {}

    def check_start(self, path: Path, start: dict[str, Any]) -> None:
        if not start["shadow"]:
            raise InputError(f"{path}: its advice was given to the signals. Use a journal of greenspin serve --shadow.")
        if start["network"] != self._fingerprint:
            raise InputError(f"{path}: it was written for another network or other timing rules. Name that scenario.")
        if (start["controller"], Policy.model_validate_json(start["policy"])) != (
            self._found.controller,
            self._found.policy,
        ):
            raise InputError(f"{path}: the controller or the policy changes within it. Keep a journal for each.")

    def hear(self, batch: Batch, time: float) -> None:
        if batch.by_phase or len(batch.detector):
            self._found.by_phase, self._found.sensing = batch.by_phase, "own" if batch.by_phase else "loops"
        written = self._moment(time).isoformat(" ", "milliseconds")
        for signal, status in (statuses_of(batch) if batch.by_phase else self._stages(batch)).items():
            last, before = self._heard.get(signal, (-np.inf, status))
            if time > last:
                self._heard[signal], name = (time, status), self._layout.signals[signal].id
                before = before if time - last <= SILENT_AFTER else status
                self._write((written, name, int(code), number) for code, number in _events(before, status))

    def advise(self, decisions: Decisions) -> None:
        layout, moment = self._layout, self._moment(decisions.time)
        local = moment.replace(tzinfo=UTC).timestamp()
        for n, (time, status) in self._heard.items():
            if decisions.time - time <= SILENT_AFTER:
                signal, stage, wanted = layout.signals[n].id, int(decisions.request[n]), None
                if stage >= 0 and self._found.by_phase:
                    wanted = numbers_of(layout.network.plans[signal], int(layout.table.rings["phases"][n, stage]))
                elif stage >= 0:
                    wanted = frozenset({stage + 1})
                retimed = bool(len(decisions.pattern) and decisions.pattern[n] == _NEW_PATTERN)
                self._found.differences.add(local, signal, status.green, wanted, retimed)

    def _moment(self, time: float) -> datetime:
        if time > _UNIX:
            return datetime.fromtimestamp(time, self._zone)
        return event_logs.SIMULATED_DAY.replace(tzinfo=self._zone) + timedelta(seconds=time)

    def _stages(self, batch: Batch) -> dict[int, PhaseStatus]:
        """A state is the stage whose vehicle greens it shows, and no stage during a change."""
        table, found, at = self._layout.table, {}, 0
        for signal, stage in zip(batch.signal.tolist(), batch.stage.tolist(), strict=True):
            links = slice(*table.first_link[signal : signal + 2])
            state = batch.state[at : (at := at + links.stop - links.start)]
            if state.any():
                same = np.isin(table.letters[links], [*GREENS]) == np.isin(state, [*GREENS])[:, None]
                fitting = np.flatnonzero(same[~table.crossing[links], : table.stages[signal]].all(axis=0)).tolist()
                stage = stage if stage in fitting else min(fitting, default=-1)
            found[signal] = PhaseStatus(frozenset({stage + 1} - {0}))
        return found


def _events(before: PhaseStatus, now: PhaseStatus) -> Iterator[tuple[Event, int]]:
    for name, (begin, end) in _EDGES.items():
        old, new = getattr(before, name), getattr(now, name)
        yield from ((begin, number) for number in new - old)
        yield from ((end, number) for number in old - new if end)
    for channel, count in (now.counts or {}).items():
        if count > (channel in before.occupied - now.occupied):  # A vehicle came and went between two reports.
            yield from ((Event.DETECTOR_ON, channel), (Event.DETECTOR_OFF, channel))
