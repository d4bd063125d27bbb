"""What `run` and `compare` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Run:
    """`metrics` is what `metrics.json` holds. `folder` is None if nothing was kept."""

    metrics: Mapping[str, Any] = field(repr=False)
    folder: Path | None
    caveats: tuple[str, ...] = ()

    @property
    def delay(self) -> float:
        """Seconds a vehicle."""
        return self.metrics["delay"]

    def __str__(self) -> str:
        return f"{self.metrics['controller']} on {self.metrics['scenario']}: {self.delay:.1f} s of delay a vehicle."


@dataclass(frozen=True)
class Comparison:
    """`summary` is what `compare.json` holds. `folder` is None if nothing was kept."""

    summary: Mapping[str, Any] = field(repr=False)
    folder: Path | None
    caveats: tuple[str, ...] = ()

    @property
    def delay(self) -> dict[str, float]:
        """Each controller's seconds a vehicle, averaged over the seeds."""
        return {name: found["delay"] for name, found in self.summary["controllers"].items()}

    def __str__(self) -> str:
        return "\n".join(self.summary["verdict"] or [f"{name}: {delay:.1f} s" for name, delay in self.delay.items()])
