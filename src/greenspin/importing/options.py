"""What an import is asked, and what each of its steps hands on."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from greenspin.io.settings.overrides import Overrides
from greenspin.network.findings import Finding
from greenspin.network.model import Network
from greenspin.network.programme import Programme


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


@dataclass
class Built:
    """A network that netconvert has built, and what else is known of it. `notes` goes into scenario.json."""

    net: Path
    network: Network
    findings: list[Finding] = field(default_factory=list)
    source_ids: dict[str, dict[str, str]] = field(default_factory=lambda: {"signals": {}, "roads": {}})
    programmes: dict[str, Programme] = field(default_factory=dict)
    """By signal, those that replace the network's own."""
    zones: dict[str, list[str]] = field(default_factory=dict)
    """The junctions of each traffic zone."""
    notes: dict[str, Any] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)

    def source_of(self, signal: str) -> str:
        return self.source_ids["signals"].get(signal, f"signal {signal}")


def unused_override(name: str, setting: str) -> Finding:
    return Finding(
        "unused-override", "warning", name, f"The overrides list it under {setting}, but the map has no such id."
    )
