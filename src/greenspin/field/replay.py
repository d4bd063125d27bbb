"""Reading the advice that a journal stores, and finding whether this greenspin would give the same."""

import json
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from greenspin import __version__
from greenspin.control.interface import Settings
from greenspin.control.supervisor import layout_under
from greenspin.errors import InputError
from greenspin.field.districts.coordinator import Districts
from greenspin.field.districts.hosts import InlineHost
from greenspin.field.memory import recall
from greenspin.field.phase_session import PhaseSession
from greenspin.field.session import Session
from greenspin.field.setup import Setup, read_network, threads_for
from greenspin.io.messages import journal
from greenspin.io.messages.wire import ADAPTIVE, NOT_GIVEN, Batch, Decisions
from greenspin.io.settings.policy import Policy
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout

Watcher = Callable[[Layout, Decisions], None]


@dataclass
class Replay:
    starts: int = 0
    batches: int = 0
    decisions: int = 0
    missed: int = 0
    different: int = 0
    first_difference: float | None = None
    differing_fields: set[str] = field(default_factory=set)
    unchecked: int = 0  # decisions made under timing rules that this version does not derive from the scenario
    unstarted: int = 0  # those whose start is in a part of the journal that is gone
    advised: int = 0  # signal-seconds under adaptive control
    changes_asked: int = 0  # those in which another stage was asked for than the one reported
    torn: bool = False
    versions: set[str] = field(default_factory=set)  # of greenspin, where decisions were different or unchecked


def replay(path: Path, sources: Sequence[Path] = (), watch: Watcher | None = None) -> Replay:
    """`sources` stand in for the scenario that the journal names. `watch` is shown each decision as it is stored."""
    found, player = Replay(), None
    for record in journal.read(path):
        if (kind := record.pop("kind")) == "start":
            player = _Player(path, record, sources, player)
            found.starts += 1
        elif kind == "torn":
            found.torn = True
        elif player is None:
            raise InputError(f"{path}: its first records are missing. Replay the whole journal.")
        elif kind == "batch":
            found.batches += 1
            if player.session:
                player.session.inbox.take(Batch.from_map(record), record["time"])
        else:
            stored = player.check(record, found)
            if watch:
                watch(player.layout, stored)
    return found


class _Player:
    """One start of the service. It has no `session` if the journal's rules or first records cannot be had again."""

    def __init__(self, path: Path, start: dict[str, Any], sources: Sequence[Path], before: "_Player | None") -> None:
        policy = Policy.model_validate_json(start["policy"])
        named = [Path(name) for name in json.loads(start["sources"])]
        if not sources and (gone := [name for name in named if not name.exists()]):
            raise InputError(f"{path}: its scenario, {gone[0]}, is not there. Name the scenario after the journal.")
        self._path, self._version = path, start["version"]
        self._rules: tuple[str, Policy] = start["network"], policy
        if before and before._rules == self._rules:
            self.layout: Layout = before.layout
        else:
            with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
                self.layout = layout_under(read_network(sources or named, Path(scratch)), policy)
        addresses, self._districts, self._continued = Addresses(self.layout), None, start.get("continued", False)
        self.session: Session | PhaseSession | None = None
        if addresses.fingerprint != start["network"]:
            # The fingerprint covers timing rules too, which another version may have derived otherwise.
            if self._version == __version__:
                raise _other_network(path)
            return
        if self._continued:
            return
        setup = Setup(
            self.layout, start["controller"], Settings(start["seed"], policy, threads=threads_for(self.layout))
        )
        if start["districts"]:
            district_of = np.frombuffer(start["districts"], "<i4")
            self._districts = Districts(
                self.layout, setup.controller, setup.settings, district_of, partial(InlineHost, self.layout.network)
            )
        controller = setup.build(start["seed"], self._districts)
        recall(controller, start.get("learnt"))
        if start.get("by_phase"):
            self.session = PhaseSession(self.layout, addresses, controller, start["time"], start["shadow"])
        else:
            self.session = Session(self.layout, addresses, controller, start["time"], start["tick"], start["from_red"])

    def check(self, record: dict[str, Any], found: Replay) -> Decisions:
        stored = Decisions.from_map(record)
        found.decisions += 1
        found.missed += record["missed"]
        if not self.session:
            if (len(stored.mode), len(stored.state)) != (len(self.layout.signals), self.layout.table.first_link[-1]):
                raise _other_network(self._path)
            if self._continued:
                found.unstarted += 1
            else:
                found.unchecked += 1
                found.versions.add(self._version)
            return stored
        if self._districts:
            self._districts.script = np.frombuffer(record["attendance"], np.uint8).astype(np.int32)
        again = self.session.decide(stored.time).to_map()
        if differing := {name for name, value in again.items() if record.get(name) != value}:
            if not found.different:
                found.first_difference = stored.time
            found.different += 1
            found.differing_fields |= differing
            found.versions.add(self._version)
        adaptive = (stored.mode == ADAPTIVE) & (stored.request != NOT_GIVEN)
        found.advised += int(adaptive.sum())
        found.changes_asked += int((adaptive & (stored.request != self.session.reported_stage)).sum())
        return stored


def _other_network(path: Path) -> InputError:
    return InputError(f"{path}: it was written for another network. Name that scenario after the journal.")
