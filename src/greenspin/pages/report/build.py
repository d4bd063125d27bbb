"""`report.html`, from a run folder or a comparison folder alone."""

import csv
from pathlib import Path

import jinja2

from greenspin.errors import InputError
from greenspin.files import MANIFEST, write_file, write_json
from greenspin.folders import Manifest
from greenspin.pages.kit.page import render_page
from greenspin.pages.report import verdict
from greenspin.pages.report.figures import NETWORK_MEASURES, SERVICE_LIMITS, derive, network_figures
from greenspin.pages.report.folder import Json, Results, read_results
from greenspin.pages.report.payload import payload
from greenspin.simulation.results import starvation
from greenspin.simulation.results.comparison import assumed_occupancy

PAGE, FIGURES = "report.html", "report.json"
_TIMING_SHEETS = "timing-sheets.html"


def write_report(folder: Path) -> Path:
    """Write the page, and the figures that it derives, into `folder`."""
    results = read_results(folder)
    figures = derive(results)
    page = _page(results, figures, has_sheets=(folder / _TIMING_SHEETS).is_file())
    write_json(folder / FIGURES, figures, compact=True)
    write_file(folder / PAGE, page)
    return folder / PAGE


def rebuild_report(folder: Path) -> Path:
    """`write_report` for a finished folder, which may have been damaged since and must stay replaceable."""
    here = folder.resolve()
    owner = next((place for place in (here, *here.parents) if (place / MANIFEST).is_file()), None)
    names = [(here / name).relative_to(owner).as_posix() for name in (PAGE, FIGURES)] if owner else []
    manifest = Manifest(owner or here)
    for name in names:
        if name in manifest.names and manifest.is_users(name):
            raise InputError(f"{folder / Path(name).name}: it was edited, so it is left alone. Rename or delete it.")
    try:
        page = write_report(folder)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, csv.Error, jinja2.TemplateError) as e:
        raise InputError(
            f"{folder}: its files are damaged or come from different runs ({type(e).__name__}: {e}). "
            "Run it again with the command in provenance.json."
        ) from e
    if owner:
        manifest.add(names)
    return page


def _page(results: Results, figures: Json, *, has_sheets: bool) -> str:
    data = payload(results, figures)
    values = {
        "results": results, "summary": results.summary, "data": data, "has_sheets": has_sheets,
        "controllers": network_figures(results, figures), "measures": NETWORK_MEASURES,
        "service_limits": SERVICE_LIMITS, "verdict": verdict, "label": verdict.label, "starvation": starvation,
        "assumed_occupancy": assumed_occupancy,
    }  # fmt: skip
    return render_page(Path(__file__).parent, "report.html", values, data=data, using=("charts", "map"))
