"""Experiment 6: the network, and how many roads its junctions have."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from greenspin.paper.balance.four_legs import FourLegNetwork
from greenspin.paper.experiments import style


def measure(network: FourLegNetwork) -> dict[str, Any]:
    """Roads are pairs of junctions, whichever way they run; positions are in kilometres."""
    junction, leg = np.nonzero((network.reaches >= 0) & ~network.virtual)
    roads = np.unique(np.sort(np.stack([junction, network.reaches[junction, leg] // 4], axis=1), axis=1), axis=0)
    degrees = {"in": (network.incoming >= 0).sum(axis=1), "out": (network.outgoing >= 0).sum(axis=1)}
    return {
        "junctions": len(network),
        "road_count": len(roads),
        "joined_ends": int(network.virtual.sum()),
        "open_ends": int(network.exits.sum() + network.entrances.sum()),
        "junctions_by_degree": {way: np.bincount(degree, minlength=5).tolist() for way, degree in degrees.items()},
        "on_boundary": np.flatnonzero((network.virtual | network.exits | network.entrances).any(axis=1)).tolist(),
        "positions": ((network.positions - network.positions.min(axis=0)) / 1000).round(3).tolist(),
        "roads": roads.tolist(),
    }


def draw_roads(panel: Axes, results: dict[str, Any]) -> None:
    ends = np.array(results["positions"])[np.array(results["roads"], int).reshape(-1, 2)]
    panel.add_collection(LineCollection(list(ends), colors="#aaaaaa", linewidths=0.5, zorder=1))
    panel.set_aspect("equal", adjustable="datalim")


def draw(results: dict[str, Any]) -> Figure:
    """(a) Junctions, joined by a straight line where a road leads from one to the other. (b) Roads in and out."""
    figure = style.new_figure(3.9)
    streets, histogram = panels = figure.subplots(1, 2, width_ratios=[1.5, 1])
    draw_roads(streets, results)
    positions = np.array(results["positions"])
    loose = np.isin(np.arange(len(positions)), results["on_boundary"])
    size = np.clip(3000 / len(positions), 2, 30)
    streets.scatter(*positions[~loose].T, size, "#0072b2", label="junction")
    streets.scatter(*positions[loose].T, size, "#e69f00", marker="s", label="junction with a loose end")
    streets.set(xlabel="East (km)", ylabel="North (km)")
    for shift, colour, (way, counts) in zip(
        (-0.2, 0.2), ("#44aa99", "#332288"), results["junctions_by_degree"].items(), strict=True
    ):
        bars = histogram.bar(np.arange(len(counts)) + shift, counts, 0.4, color=colour, label=f"{way}-degree")
        histogram.bar_label(bars, [count or "" for count in counts], fontsize=6)
    histogram.set(xlabel="Roads", ylabel="Junctions")
    histogram.locator_params(integer=True)
    figure.legend(loc="outside lower center", ncols=4)
    style.title(
        panels, [f"Junctions: {results['junctions']:,}; roads between them: {results['road_count']:,}", "Degrees"]
    )
    return figure
