"""The figures that a page shows beyond those of `compare.json`: over all seeds, stored as `report.json`."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from statistics import fmean

import numpy as np

from greenspin.pages.report.folder import Json, Results
from greenspin.simulation.results.comparison import MEASURES, Measure, paired_change

SERVICE_LIMITS = (10, 20, 35, 55, 80)
"""The most delay, in seconds a vehicle, of levels of service A to E at a signal (Highway Capacity Manual)."""
NETWORK_MEASURES = MEASURES | {"vehicle_hours": Measure("Time lost in all", "vehicle-hours")}
_SIGNAL_DECIMALS = {"delay": 1, "vehicles": 0, "stops": 2, "longest_wait": 0, "pedestrian_wait": 1}


def level_of_service(delay: float | None) -> str | None:
    return None if delay is None else "ABCDEF"[bisect_left(SERVICE_LIMITS, delay)]


def derive(results: Results) -> Json:
    first = results.traffic[results.baseline][0]
    return {
        "times": first["times"],
        "bands": first["bands"],
        "controllers": {name: _controller(results, name) for name in results.names},
    }


def network_figures(results: Results, figures: Json) -> Json:
    """By controller, those of `compare.json` together with the derived ones."""
    stated = results.summary["controllers"]
    return {
        name: stated[name] | own | {"change": stated[name]["change"] | own["change"]}
        for name, own in figures["controllers"].items()
    }


def _controller(results: Results, name: str) -> Json:
    runs, traffic, before = results.metrics[name], results.traffic[name], results.metrics[results.baseline]
    is_baseline, hours = name == results.baseline, _vehicle_hours(runs)
    queues = np.array([run["roads"]["queue"] for run in traffic])
    by_band = np.sum([run["vehicles_by_band"] for run in traffic], axis=0)
    return {
        "vehicle_hours": round(fmean(hours), 3),
        "change": {} if is_baseline else {"vehicle_hours": paired_change(hours, _vehicle_hours(before))},
        "delay_by_time": [_mean(values, 1) for values in zip(*(run["delay"] for run in traffic), strict=True)],
        "percent_by_band": (100 * by_band / by_band.sum()).round(1).tolist(),
        "signals": {
            signal["id"]: _signal(_at(signal["id"], runs), None if is_baseline else _at(signal["id"], before))
            for signal in results.drawing["signals"]
        },
        "movements": _flows(results, name, lambda run: run["movements"]),
        "approaches": _flows(results, name, partial(_by_approach, _approach_of_movements(results.drawing))),
        "roads": _per_vehicle([run["roads"] for run in traffic])
        | {"queue": queues.mean(axis=0).round(1).tolist(), "longest_queue": queues.max(axis=0).tolist()},
    }


def _vehicle_hours(runs: Sequence[Json]) -> list[float]:
    return [run["delay"] * run["vehicles"] / 3600 for run in runs]


def _at(signal: str, runs: Sequence[Json]) -> list[Json]:
    return [run["signals"][signal] for run in runs]


def _signal(runs: Sequence[Json], before: Sequence[Json] | None) -> Json:
    found: Json = {key: _mean((run[key] for run in runs), decimals) for key, decimals in _SIGNAL_DECIMALS.items()}
    change = paired_change([run["delay"] for run in runs], [run["delay"] for run in before]) if before else None
    longest = max(run["longest_wait"] for run in runs)
    return found | {"longest_standstill": longest, "level": level_of_service(found["delay"]), "change": change}


def _approach_of_movements(drawing: Json) -> list[int]:
    """An approach is a road into a signal. They are numbered as their first movements come."""
    numbers: dict[tuple[str, int], int] = {}
    roads = [(signal["id"], movement["from"]) for signal in drawing["signals"] for movement in signal["movements"]]
    return [numbers.setdefault(road, len(numbers)) for road in roads]


def _by_approach(approach: Sequence[int], traffic: Json) -> Json:
    return {key: np.bincount(approach, traffic["movements"][key]) for key in ("vehicles", "lost")}


def _flows(results: Results, name: str, totals: Callable[[Json], Json]) -> Json:
    """`totals` takes the vehicles and the time lost of each movement or approach from a run's traffic."""

    def by_seed(own: str) -> Iterable[Sequence[float | None]]:
        return zip(*(_per_vehicle([totals(run)])["delay"] for run in results.traffic[own]), strict=True)

    found = _per_vehicle([totals(run) for run in results.traffic[name]])
    changes = None if name == results.baseline else list(map(paired_change, by_seed(name), by_seed(results.baseline)))
    return found | {"level": [level_of_service(delay) for delay in found["delay"]], "change": changes}


def _per_vehicle(runs: Sequence[Json]) -> Json:
    vehicles, lost = (np.mean([run[key] for run in runs], axis=0).tolist() for key in ("vehicles", "lost"))
    return {
        "vehicles": [round(count, 1) for count in vehicles],
        "delay": [round(total / count, 1) if count else None for total, count in zip(lost, vehicles, strict=True)],
    }


def _mean(values: Iterable[float | None], decimals: int) -> float | None:
    known = [value for value in values if value is not None]
    return round(fmean(known), decimals) if known else None
