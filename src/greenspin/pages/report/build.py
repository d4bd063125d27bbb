"""`report.html`, from a run folder or a comparison folder alone."""

import base64
import csv
import hashlib
import re
from pathlib import Path

import jinja2

from greenspin.errors import InputError
from greenspin.files import MANIFEST, write_file, write_json
from greenspin.folders import Manifest
from greenspin.pages.report import verdict
from greenspin.pages.report.figures import SERVICE_LIMITS, derive
from greenspin.pages.report.folder import Json, Results, read_results
from greenspin.pages.report.payload import compressed, payload
from greenspin.simulation.results import starvation
from greenspin.simulation.results.comparison import MEASURES, Measure, assumed_occupancy

PAGE, FIGURES = "report.html", "report.json"
_HERE = Path(__file__).parent
_MEASURES = MEASURES | {"vehicle_hours": Measure("Time lost in all", "vehicle-hours")}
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
    # Our files share one scope. Only main.js runs anything, and it waits for the data, so their order is free.
    scripts = [_joined("vendor/*.js"), '"use strict";\n' + _joined("static/*.js")]
    stated = results.summary["controllers"]
    controllers = {
        name: stated[name] | own | {"change": stated[name]["change"] | own["change"]}
        for name, own in figures["controllers"].items()
    }
    return (
        _environment()
        .get_template("report.html")
        .render(
            results=results,
            summary=results.summary,
            controllers=controllers,
            data=data,
            packed=compressed(data),
            has_sheets=has_sheets,
            scripts=scripts,
            script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
            style=_joined("vendor/*.css") + _joined("static/*.css"),
            licences=_joined("vendor/*.LICENSE.txt"),
        )
    )


def _joined(pattern: str) -> str:
    text = "\n".join(path.read_text(encoding="utf-8") for path in sorted(_HERE.glob(pattern)))
    return re.sub(r"//# sourceMappingURL=\S+", "", text)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "signed": _signed, "clock": _clock, "label": verdict.label}
    environment.globals |= {"verdict": verdict, "measures": _MEASURES, "service_limits": SERVICE_LIMITS}
    environment.globals |= {"starvation": starvation, "assumed_occupancy": assumed_occupancy}
    return environment


def _number(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}"


def _signed(value: float, decimals: int = 1) -> str:
    return f"{value:+,.{decimals}f}".replace("-", "−") if round(value, decimals) else _number(0, decimals)


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
