"""What every source of demand is asked, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from greenspin.demand.simulated import Driven
from greenspin.io.sumo.routes import Journey


@dataclass(frozen=True)
class Request:
    """Give one of `counts`, `gps`, `od` and `random`. The fields are the options of `greenspin demand`."""

    counts: Path | None = None
    gps: Path | None = None
    od: Path | None = None
    random: float | None = None
    match: Path | None = None
    detectors: Path | None = None
    period: str = ""
    date: str = ""
    approaches: str = ""
    sampling_rate: float = 1.0
    gps_interval: float | None = None
    date_order: str = ""
    timezone: str = "UTC"
    pedestrians: float = 0.0
    seed: int = 1
    simulate: bool = True

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.counts, self.gps, self.od, self.match, self.detectors) if path]


@dataclass
class Demand:
    """`fit` becomes fit.json. `summary` and `warnings` are sentences for the user, `caveat` one for every report.

    `files` write further results by name. `judge` adds to all these once the demand has been simulated.
    """

    journeys: list[Journey]
    begin: float
    end: float
    caveat: str
    fit: dict[str, Any] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: dict[str, Callable[[Path], None]] = field(default_factory=dict)
    judge: Callable[["Demand", Driven], None] | None = None
    people: dict[int, np.ndarray] = field(default_factory=dict)
    """Those counted in each minute, by their crosswalk's road."""


def at_most(count: int, sentences: list[str], what: str) -> list[str]:
    rest = len(sentences) - count
    return sentences if rest <= 1 else [*sentences[:count], f"... and {rest:,} more {what}; fit.json lists them."]
