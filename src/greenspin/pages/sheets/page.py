"""Writing the timing sheets, as HTML and XLSX."""

from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from greenspin.files import write_file
from greenspin.pages.sheets import time_space
from greenspin.pages.sheets.content import pages
from greenspin.pages.sheets.document import Alert, Page, Table, Units
from greenspin.pages.sheets.workbook import write_workbook
from greenspin.retiming.outcome import Outcome

SHEETS, WORKBOOK = "timing-sheets.html", "timing-sheets.xlsx"


def write_sheets(folder: Path, outcome: Outcome, units: Units) -> None:
    problem, content = outcome.problem, pages(outcome, units)
    corridors = [(c.name, time_space.diagrams(problem, c, outcome.system, units)) for c in problem.corridors]
    _write_page(folder / SHEETS, content, [("Workbook", WORKBOOK)], corridors)
    write_workbook(folder / WORKBOOK, content)


def write_schedule(folder: Path, name: str, periods: Sequence[Mapping[str, Any]]) -> None:
    """The front page of a day's plans, from the periods of retime.json."""
    cells = [[period["period"], period["design_hour"], " ".join(period["verdict"])] for period in periods]
    table = Table("Schedule", ["Period", "Timed for the counts of", "Result"], cells)
    links = [(period["period"], f"{period['folder']}/{SHEETS}") for period in periods]
    _write_page(folder / SHEETS, [Page("", f"Time-of-day plans: {name}", (), [table])], links)


def _write_page(
    path: Path,
    content: Sequence[Page],
    links: Sequence[tuple[str, str]],
    corridors: Sequence[tuple[str, Sequence[time_space.Diagram]]] = (),
) -> None:
    environment = Environment(autoescape=True, trim_blocks=True, undefined=StrictUndefined)
    environment.tests["alert"] = lambda cell: isinstance(cell, Alert)
    template = environment.from_string(resources.files(__package__).joinpath("sheets.html.jinja").read_text("utf-8"))
    size = {"width": time_space.WIDTH, "height": time_space.HEIGHT}
    write_file(path, template.render(pages=content, links=links, corridors=corridors, **size))
