"""Writing the agency's package: timing sheets as HTML and XLSX, and the plans as GMNS and UTDF."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from greenspin.files import write_file
from greenspin.io.gmns import timing_export as gmns_timing_out
from greenspin.io.tables import clock
from greenspin.io.utdf import export as utdf_out
from greenspin.io.utdf import sections as utdf
from greenspin.pages.sheets import time_space
from greenspin.pages.sheets.content import Outcome, pages
from greenspin.pages.sheets.document import Alert, Page, Units
from greenspin.pages.sheets.workbook import write_workbook

SHEETS, WORKBOOK, UTDF, GMNS = "timing-sheets.html", "timing-sheets.xlsx", "timing.utdf.csv", "gmns"


def write_package(folder: Path, outcome: Outcome, units: Units, period: tuple[float, float]) -> None:
    """`period` is the time of day for which the plan is meant."""
    brief, content = outcome.brief, pages(outcome, units)
    corridors = [(c.name, time_space.diagrams(brief, c, outcome.plan, units)) for c in brief.corridors]
    write_page(folder / SHEETS, content, [("Workbook", WORKBOOK)], corridors)
    write_workbook(folder / WORKBOOK, content)
    timed = {s.id: (view.plan, view.services) for s, view in zip(brief.network.signals, outcome.views[1], strict=True)}
    hours = "_".join(clock.hhmm(time).replace(":", "") for time in period)
    gmns_timing_out.write(folder / GMNS, brief.network, timed, f"11111111_{hours}")
    _write_utdf(folder / UTDF, outcome)


def _write_utdf(path: Path, outcome: Outcome) -> None:
    scenario, (old, new) = outcome.brief.scenario, outcome.views
    given = (scenario.config or scenario.net).with_name(Path(scenario.notes.get("utdf") or "-").name)
    if not given.is_file():
        utdf_out.write(path, {number: view.plan for number, view in zip(outcome.utdf_numbers, new, strict=True)})
        return
    source = utdf.read(given)
    changed = {b.plan.source.removeprefix("intersection "): b.plan for a, b in zip(old, new, strict=True) if a != b}
    utdf_out.write_into(path, source, {name: plan for name, plan in changed.items() if name in source.timeplans.rows})


def write_page(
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
