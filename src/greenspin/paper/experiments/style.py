"""One look for all figures: two journal columns wide, in colours that stay apart for colour-blind readers."""

from collections.abc import Iterable
from string import ascii_lowercase
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from greenspin.paper.balance import CODES

SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
}
COLOURS = {"paper-sa": "#222222", "paper-sb": "#d55e00", "sa": "#009e73", "sb": "#0072b2", "descent": "#999999"}
MARKERS = {"paper-sa": "s", "paper-sb": "o", "sa": "^", "sb": "D", "descent": "v"}
PHASE_COLOURS = ListedColormap(["#332288", "#88ccee", "#44aa99", "#117733", "#ddcc77", "#cc6677", "#882255", "#dddddd"])
PHASE_NAMES = [f"{code:04b}" for code in CODES]


def new_figure(height: float) -> Figure:
    return Figure(figsize=(7.2, height), layout="constrained")


def title(panels: Iterable[Axes], texts: Iterable[str]) -> None:
    """Letter the panels in order."""
    for letter, panel, text in zip(ascii_lowercase, panels, texts, strict=False):
        panel.set_title(rf"$\bf{{({letter})}}$ {text}")


def line(solver: str) -> dict[str, Any]:
    return {"color": COLOURS[solver], "marker": MARKERS[solver], "label": solver}
