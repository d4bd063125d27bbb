"""Network-wide metrics, from SUMO's record of every trip that was due."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from greenspin.io.sumo import xmlfile
from greenspin.network.transit import OCCUPANCY

_TRIP = np.dtype([("due", float), ("delay", float), ("stops", int), ("finished", bool), ("bus", bool), ("co2", float)])


def mean(values: Sequence[float] | np.ndarray) -> float | None:
    return round(float(np.mean(values)), 3) if len(values) else None


def percentile_95(values: Sequence[float] | np.ndarray) -> float | None:
    """The least value that more than 95% do not exceed."""
    return round(float(np.sort(values)[int(0.95 * len(values))]), 2) if len(values) else None


@dataclass(frozen=True)
class Trips:
    """A trip's delay is its time loss plus its departure delay, whether or not it finished or even began."""

    vehicles: np.ndarray
    walk_delays: list[float]

    def metrics(self, period: float) -> dict[str, Any]:
        trips = self.vehicles
        aboard = np.where(trips["bus"], OCCUPANCY["bus"], OCCUPANCY["vehicle"])
        people, lost = aboard.sum() + len(self.walk_delays), aboard @ trips["delay"] + sum(self.walk_delays)
        return {
            "delay": mean(trips["delay"]),
            "delay_p95": percentile_95(trips["delay"]),
            "vehicles": len(trips),
            "unfinished": int((~trips["finished"]).sum()),
            "throughput": round(float(trips["finished"].sum()) * 3600 / period, 1),
            "stops": mean(trips["stops"]),
            "buses": int(trips["bus"].sum()),
            "bus_delay": mean(trips["delay"][trips["bus"]]),
            "pedestrians": len(self.walk_delays),
            "pedestrian_delay": mean(self.walk_delays),
            "person_delay": round(float(lost / people), 3) if people else None,
            "occupancy": OCCUPANCY,
            "co2_kg": round(float(trips["co2"].sum()) / 1e6, 2) if trips["co2"].any() else None,
        }


def read_trips(path: Path, end: float, bus_types: Collection[str]) -> Trips:
    vehicles, walks = [], []
    for trip in xmlfile.children(path, "tripinfo", "personinfo"):
        if trip.tag == "personinfo":
            losses = [_seconds(walk.get("timeLoss")) for walk in trip.iter("walk") if _seconds(walk.get("depart")) >= 0]
            walks += [sum(max(loss, 0.0) for loss in losses)] if losses else []
            continue
        depart, late, emissions = (
            _seconds(trip.get("depart")),
            _seconds(trip.get("departDelay")),
            trip.find("emissions"),
        )
        vehicles.append(
            (
                (depart if depart >= 0 else end) - late,
                _seconds(trip.get("timeLoss")) + late,
                int(trip.get("waitingCount", 0)),
                _seconds(trip.get("arrival")) >= 0,
                trip.get("vType", "").partition("@")[0] in bus_types,
                0.0 if emissions is None else float(emissions.get("CO2_abs", 0)),
            )
        )
    return Trips(np.array(vehicles, _TRIP), walks)


def _seconds(text: str | None) -> float:
    return float(text or -1)
