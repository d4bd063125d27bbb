"""What an import is asked, and what each of its steps hands on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from greenspin.io.settings.overrides import Overrides
from greenspin.io.steps import StepProgress
from greenspin.io.sumo.notes import Notes
from greenspin.network.findings import Finding
from greenspin.network.model import Network, Turn
from greenspin.network.transit import Itinerary
from greenspin.timing.plan import Plan


@dataclass(frozen=True)
class Options:
    """The options of `greenspin import`. Those that an overrides file can hold too are merged into `overrides`."""

    crop: str = ""
    classes: str = ""
    signals: Path | None = None
    demand: Path | None = None
    timing: Path | None = None
    match: Path | None = None
    overrides: Overrides = field(default_factory=Overrides)
    only: tuple[str, ...] = ()
    crosswalks: bool = True
    buses: bool = True
    gtfs: Path | None = None
    service_day: str = ""
    service_start: str = ""
    minutes: float = 30.0
    progress: StepProgress = lambda step, share: None


@dataclass
class Built:
    """A network that netconvert has built, and what else is known of it."""

    net: Path
    network: Network
    findings: list[Finding] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    plans: dict[str, Plan] = field(default_factory=dict)
    """By signal, those that replace the network's own."""
    zones: dict[str, list[str]] = field(default_factory=dict)
    """The junctions of each traffic zone."""
    itineraries: list[Itinerary] = field(default_factory=list)

    def source_of(self, signal: str) -> str:
        return self.notes.source_ids.signals.get(signal, f"signal {signal}")

    def name_turns(self, names: Mapping[Turn, str]) -> None:
        self.network = replace(self.network, turn_names={**self.network.turn_names, **names})

    def add_caveat(self, caveat: str) -> None:
        self.notes = replace(self.notes, caveats=(*self.notes.caveats, caveat))


def unused_override(name: str, setting: str) -> Finding:
    return Finding(
        "unused-override", "warning", name, f"The overrides list it under {setting}, but the map has no such id."
    )
