"""The SUMO options that decide how traffic moves and how its delay is recorded. A replay needs those of its run."""

from collections.abc import Mapping
from pathlib import Path


def sumo_arguments(seed: int, end: float, teleport: float | None, trips: Path, more: Mapping[str, object]) -> list[str]:
    """`more` are further options by their long names."""
    options = {
        "seed": seed,
        "end": end,
        "time-to-teleport": teleport or -1,
        "mesosim": "false",
        "no-warnings": "true",
        "no-step-log": "true",
        "human-readable-time": "false",
        "tripinfo-output": trips,
        "tripinfo-output.write-unfinished": "true",
        "tripinfo-output.write-undeparted": "true",
        **more,
    }
    return [str(word) for name, value in options.items() for word in (f"--{name}", value)]
