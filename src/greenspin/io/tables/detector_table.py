"""The table that says which phases each detector channel serves, and how."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from greenspin.io.tables.event_logs import DEVICE, code
from greenspin.io.tables.records import key, read_table

ADVANCE, PRESENCE, COUNT = "advance", "presence", "count"
_COLUMNS = {
    "detector": ("parameter", "channel", "det_channel", "detector_channel"),
    "phase": ("phases", "protected_phase_number"),
}
_SEVERAL = re.compile(r"\d{1,3}(\s*(?:[,;+&/| ]|and)\s*\d{1,3})+")


class Use(NamedTuple):
    """`function` is as the table writes it."""

    channel: int
    phase: int
    function: str

    @property
    def kind(self) -> str:
        """An `Advanced Count` is an advance detector, and a bare `Stop bar` one of presence."""
        named = key(self.function)
        return next((kind for kind in (ADVANCE, PRESENCE, COUNT) if kind in named), PRESENCE * named.startswith("stop"))


@dataclass(frozen=True)
class DetectorTable:
    """Rows that name no device are under "", and hold wherever a device has none for their channel."""

    uses: Mapping[str, list[Use]] = field(default_factory=dict)

    def of(self, device: str) -> list[Use]:
        own = self.uses.get(device, [])
        listed = {use.channel for use in own}
        return sorted({*own, *(use for use in self.uses.get("", []) if use.channel not in listed)})


def read(path: Path | None) -> DetectorTable:
    """A channel of several phases has a row for each, or lists them in one cell."""
    uses = defaultdict[str, list[Use]](list)
    for row in read_table(path, _COLUMNS, DEVICE | {"function": ("type", "detection_type")}) if path else ():
        written = row.id("phase")
        phases = map(int, re.findall(r"\d+", written)) if _SEVERAL.fullmatch(written) else [code(row, "phase")]
        uses[row.id("device")] += [Use(code(row, "detector"), phase, row.text("function")) for phase in phases]
    return DetectorTable(dict(uses))
