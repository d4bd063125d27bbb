"""Making a journal's decisions again from its observations."""

import json
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from greenspin.control.interface import Settings
from greenspin.control.supervisor import layout_under
from greenspin.errors import InputError
from greenspin.field.districts.coordinator import Districts
from greenspin.field.districts.hosts import InlineHost
from greenspin.field.session import Session
from greenspin.field.setup import Setup, read_network, threads_for
from greenspin.io.messages import journal
from greenspin.io.messages.wire import ADAPTIVE, Batch, Decisions
from greenspin.io.settings.policy import Policy
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout

Watcher = Callable[[Layout, Decisions], None]


@dataclass
class Findings:
    starts: int = 0
    batches: int = 0
    decisions: int = 0
    missed: int = 0
    different: int = 0
    first_difference: float | None = None
    advised: int = 0  # signal-seconds under adaptive control
    changes_asked: int = 0  # those in which another stage was asked for than the one reported
    torn: bool = False
    version: str = ""


def replay(path: Path, sources: Sequence[Path] = (), watch: Watcher | None = None) -> Findings:
    """`sources` stand in for the scenario that the journal names. `watch` is shown each decision as it was made."""
    findings, player = Findings(), None
    for record in journal.read(path):
        if record["kind"] == "start":
            player = _Player(path, record, sources, player)
            findings.starts, findings.version = findings.starts + 1, record["version"]
        elif record["kind"] == "torn":
            findings.torn = True
        elif player is None:
            raise InputError(f"{path}: its first records are missing. Replay the whole journal.")
        elif record.pop("kind") == "batch":
            player.session.inbox.take(Batch.from_map(record), record["time"])
            findings.batches += 1
        else:
            player.check(record, findings)
            if watch:
                watch(player.layout, Decisions.from_map(record))
    return findings


class _Player:
    def __init__(self, path: Path, start: dict[str, Any], sources: Sequence[Path], before: "_Player | None") -> None:
        policy = Policy.model_validate_json(start["policy"])
        named = [Path(name) for name in json.loads(start["sources"])]
        if not sources and (gone := [name for name in named if not name.exists()]):
            raise InputError(f"{path}: its scenario, {gone[0]}, is not there. Name the scenario after the journal.")
        if before and before.addresses.fingerprint == start["network"] and before.policy == policy:
            self.layout: Layout = before.layout
        else:
            with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
                self.layout = layout_under(read_network(sources or named, Path(scratch)), policy)
        self.addresses: Addresses = Addresses(self.layout)
        self.policy: Policy = policy
        if self.addresses.fingerprint != start["network"]:
            raise InputError(f"{path}: it was written for another network. Name that scenario after the journal.")
        setup = Setup(
            self.layout, start["controller"], Settings(start["seed"], policy, threads=threads_for(self.layout))
        )
        self._districts = None
        if start["districts"]:
            district_of = np.frombuffer(start["districts"], "<i4")
            self._districts = Districts(
                self.layout, setup.controller, setup.settings, district_of, partial(InlineHost, self.layout.network)
            )
        controller = setup.build(start["seed"], self._districts)
        self.session = Session(self.layout, self.addresses, controller, start["time"], start["tick"], start["from_red"])

    def check(self, record: dict[str, Any], findings: Findings) -> None:
        if self._districts:
            self._districts.script = np.frombuffer(record["attendance"], np.uint8).astype(np.int32)
        again = self.session.decide(record["time"])
        if any(record[name] != value for name, value in again.to_map().items()):
            findings.different += 1
            if findings.first_difference is None:
                findings.first_difference = record["time"]
        adaptive = again.mode == ADAPTIVE
        findings.decisions += 1
        findings.missed += record["missed"]
        findings.advised += int(adaptive.sum())
        findings.changes_asked += int((adaptive & (again.request != self.session.reported_stage)).sum())
