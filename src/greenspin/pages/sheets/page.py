"""Writing the timing sheets, as HTML and XLSX."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from greenspin.files import write_file
from greenspin.io.settings import plan_file
from greenspin.pages.sheets.day import day_pages
from greenspin.pages.sheets.document import Alert, Page, Table
from greenspin.pages.sheets.package import Package
from greenspin.pages.sheets.signal_sheet import signal_page
from greenspin.pages.sheets.summary import summary_page
from greenspin.pages.sheets.time_space import corridor_page
from greenspin.pages.sheets.workbook import write_workbook

SHEETS, WORKBOOK = "timing-sheets.html", "timing-sheets.xlsx"


def write_sheets(folder: Path, package: Package) -> None:
    """With the plan file that holds the same timing."""
    new, corridors = package.new, [corridor_page(package, corridor) for corridor in package.corridors]
    pages = [summary_page(package), *corridors, *(signal_page(package, n) for n in new.chosen)]
    _write(folder, pages, [("Plan file", plan_file.NAME)])
    plans = {new.links[n].signal.id: new.plans[n] for n in new.chosen}
    plan_file.write(folder / plan_file.NAME, package.traffic.network, plans, package.volumes)


def write_day(folder: Path, packages: Mapping[str, Package]) -> None:
    """`packages` are given by the subfolder that has their own sheets."""
    links = [(f"Pattern {k}: {own.when}", f"{name}/{SHEETS}") for k, (name, own) in enumerate(packages.items(), 1)]
    _write(folder, day_pages(list(packages.values())), links)


def _write(folder: Path, pages: Sequence[Page], links: Sequence[tuple[str, str]]) -> None:
    loader = PackageLoader("greenspin.pages.sheets", "templates")
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=StrictUndefined)
    environment.tests |= {"alert": lambda cell: isinstance(cell, Alert), "table": lambda own: isinstance(own, Table)}
    page = environment.get_template("sheets.html").render(pages=pages, links=[("Workbook", WORKBOOK), *links])
    write_file(folder / SHEETS, page)
    write_workbook(folder / WORKBOOK, [page for page in pages if page.tab])
