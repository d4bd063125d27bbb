"""The figures, and one page that holds them all and needs no other file."""

import base64
import inspect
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
    draw: Callable[..., Figure]  # its docstring is the caption, and may name those numbers in braces
    also_needs: tuple[str, ...] = ()


_PLATES = (
    _Plate("convergence", "Convergence", convergence.draw),
    _Plate("consecutive", "Consecutive steps", consecutive.draw),
    _Plate("scaling", "Run time against size", scaling.draw),
    _Plate("phases", "Phases over time", switching.draw_phases, ("network",)),
    _Plate("durations", "Duration and interval against η", switching.draw_durations),
    _Plate("network", "The network", network.draw),
    _Plate("delay", "Does a lower H mean less delay?", delay.draw),
    _Plate("dynamics", "The paper's models in closed loop", dynamics.draw),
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
            caption = (inspect.getdoc(plate.draw) or "").replace("\n", " ").format_map(results[plate.name])
            encoded = base64.b64encode(image).decode()
            figures.append({**plate._asdict(), "number": number, "caption": caption, "image": encoded})
    source = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    classes = {claims.HOLDS: "holds", claims.BASELINE_ONLY: "baseline", claims.FAILS: "fails"}
    write_file(folder / "report.html", template.render(results=results, figures=figures, classes=classes))
