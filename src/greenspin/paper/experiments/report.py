"""The figures, and one page that holds them all and needs no other file."""

import base64
import io
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from greenspin.files import write_file
from greenspin.paper.experiments import (
    claims,
    consecutive,
    convergence,
    delay,
    dynamics,
    network,
    scaling,
    style,
    switching,
)


class _Plate(NamedTuple):
    name: str  # of the file, and of its numbers in the results
    heading: str
    draw: Callable[..., Figure]
    caption: str
    also_needs: tuple[str, ...] = ()


_PLATES = (
    _Plate(
        "convergence",
        "Convergence",
        convergence.draw,
        "The busiest step, at η = 100. (a) H as each algorithm sees it: over all 16 codes for annealing, and over "
        "continuous positions for SB. Both can fall below any allowed state; stars mark the allowed states "
        "that result. (b, c) The shares of flow variance, switching cost and the constraint.",
    ),
    _Plate(
        "consecutive",
        "Consecutive steps",
        consecutive.draw,
        "All solvers get the same flows and the same previous phases: the best answer of the step before. "
        "(a, b) The energy of the allowed state that each returns. (c) The energy before rounding and repair.",
    ),
    _Plate(
        "scaling",
        "Run time against size",
        scaling.draw,
        "Search time, without building the problem or compiling. The paper's algorithms run their full schedules; "
        f"sa and sb run {scaling.STEPS} steps. The stars are the paper's figures, from other code on another machine.",
    ),
    _Plate(
        "phases",
        "Phases over time",
        switching.draw_phases,
        "(a to d) Each signal's phase in four consecutive steps at η = 100. Below, the first 40 signals, one a row.",
        ("network",),
    ),
    _Plate(
        "durations",
        "Duration and interval against η",
        switching.draw_durations,
        "A spell is an unbroken run of one phase, and an interval lasts from its end until that phase returns. "
        "Eight phases served in turn would make the interval seven times the duration.",
    ),
    _Plate(
        "network",
        "The network",
        network.draw,
        "(a) Junctions, joined by a straight line where a road leads from one to the other. (b) Roads in and out.",
    ),
    _Plate(
        "delay",
        "Does a lower H mean less delay?",
        delay.draw,
        "Vehicles simulated in SUMO. (a) Mean delay, with a dot for each seed. (b) Delay against H_q as measured on "
        "the road: the variance of vehicles by the lane over a signal's approaches, averaged over signals and time.",
    ),
    _Plate(
        "dynamics",
        "The paper's models in closed loop",
        dynamics.draw,
        "No vehicles: each step starts from the flows that the last one left. (a, b) The four-leg model at η = 100, "
        "against phases taken in turn and against serving as much as possible. (c) The grid model of the first "
        "supplement, solved as a whole and signal by signal.",
    ),
)


def _render(figure: Figure, kind: str, dpi: int) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def write(results: dict[str, Any], folder: Path) -> None:
    """A quick run gets smaller pictures, and no PDF."""
    figures = []
    with matplotlib.rc_context(style.SETTINGS):
        for number, plate in enumerate(_PLATES, start=1):
            if plate.name not in results:
                continue
            figure = plate.draw(*(results[name] for name in (plate.name, *plate.also_needs)))
            image = _render(figure, "png", 150 if results["quick"] else 300)
            write_file(folder / f"{number}-{plate.name}.png", image)
            if not results["quick"]:
                write_file(folder / f"{number}-{plate.name}.pdf", _render(figure, "pdf", 600))
            figures.append({**plate._asdict(), "number": number, "image": base64.b64encode(image).decode()})
    source = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    classes = {claims.HOLDS: "holds", claims.BASELINE_ONLY: "baseline", claims.FAILS: "fails"}
    write_file(folder / "report.html", template.render(results=results, figures=figures, classes=classes))
