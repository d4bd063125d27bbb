"""`report.html`, from a run folder or a comparison folder alone."""

from html import escape
from pathlib import Path

from greenspin.files import read_json, write_file
from greenspin.runs.comparison import MEASURES


def write_report(folder: Path) -> Path:
    is_comparison = (folder / "compare.json").exists()
    found = read_json(folder / ("compare.json" if is_comparison else "metrics.json"))
    columns = found["controllers"] if is_comparison else {found["controller"]: found}
    rows = [["", *columns], *([m.label, *(str(c.get(key)) for c in columns.values())] for key, m in MEASURES.items())]
    cells = "".join("<tr>" + "".join(f"<td>{escape(cell)}" for cell in row) for row in rows)
    write_file(folder / "report.html", f"<!doctype html><meta charset=utf-8><table>{cells}</table>")
    return folder / "report.html"
