"""The pages as an XLSX workbook, in which all text stays text."""

import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from greenspin.files import write_file
from greenspin.pages.sheets.document import Alert, Cell, Page, Table

_LONGEST_TAB = 31
_WIDTHS = (22, 24, 24, *[12] * 14)  # characters
_LINE = 15  # points


def write_workbook(path: Path, pages: Sequence[Page]) -> None:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        wrapped = {"text_wrap": True, "valign": "top"}
        grid = {**wrapped, "border": 1, "border_color": "#BBBBBB", "align": "center"}
        styles = {
            "title": book.add_format({"bold": True, "font_size": 15}),
            "heading": book.add_format({"bold": True, "font_size": 12}),
            "header": book.add_format({**grid, "bold": True, "bg_color": "#EEF2EF"}),
            "cell": book.add_format(grid),
            "finding": book.add_format(grid | {"align": "left"}),
            "alert": book.add_format({**grid, "bold": True, "font_color": "#B3261E"}),
            "prose": book.add_format(wrapped),
        }
        for page, tab in zip(pages, _tabs(pages), strict=True):
            sheet = book.add_worksheet(tab)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            for column, width in enumerate(_WIDTHS):
                sheet.set_column(column, column, width)
            sheet.write_string(0, 0, page.title, styles["title"])
            for line, sentence in enumerate(page.sentences, 1):
                _prose(sheet, line, 0, sentence, styles["prose"])
            line = len(page.sentences) + 2
            for table in page.tables:
                line = _table(sheet, line, table, styles) + 1
            if page.to_sign:
                for row, who in enumerate(("Checked by", "Approved by", "Put in force by"), line):
                    sheet.write_string(row, 0, f"{who}, and date:")
    write_file(path, content.getvalue())


def _tabs(pages: Sequence[Page]) -> Iterator[str]:
    """Names that Excel accepts: short, without []:*?/\\ or quotes, and distinct in any letter case."""
    used = {"history"}
    for number, page in enumerate(pages):
        name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", page.tab)[:_LONGEST_TAB]
        while not name or name.lower() in used:
            name = f"{number} {name}"[:_LONGEST_TAB]
        used.add(name.lower())
        yield name


def _lines(text: str, width: int) -> int:
    """Spreadsheets do not reliably fit a row to its wrapped text, so heights are worked out here."""
    return max(1, len(textwrap.wrap(text, int(0.9 * width))))


def _prose(sheet: Any, line: int, column: int, text: str, style: Any) -> None:
    sheet.merge_range(line, column, line, len(_WIDTHS) - 1, "", style)
    sheet.write_string(line, column, text, style)
    sheet.set_row(line, _LINE * _lines(text, sum(_WIDTHS[column:])))


def _row(sheet: Any, line: int, cells: Sequence[Cell], style: Any, alert: Any) -> None:
    lines = 1
    for column, cell in enumerate(cells):
        value, own = (cell.value, alert) if isinstance(cell, Alert) else (cell, style)
        if isinstance(value, int | float):
            sheet.write_number(line, column, value, own)
        else:
            sheet.write_string(line, column, value or "", own)
            lines = max(lines, _lines(value or "", _WIDTHS[min(column, len(_WIDTHS) - 1)]))
    sheet.set_row(line, _LINE * lines)


def _table(sheet: Any, line: int, table: Table, styles: dict[str, Any]) -> int:
    sheet.write_string(line, 0, table.title, styles["heading"])
    _row(sheet, line + 1, [heading.replace("|", ", ") for heading in table.header], styles["header"], None)
    line += 2
    for row in table.rows:
        if table.header[-1] == "Finding":
            _row(sheet, line, row[:-1], styles["cell"], styles["alert"])
            said = row[-1].value if isinstance(row[-1], Alert) else row[-1]
            _prose(sheet, line, len(row) - 1, str(said), styles["finding"])
        else:
            _row(sheet, line, row, styles["cell"], styles["alert"])
        line += 1
    if table.note:
        _prose(sheet, line, 0, table.note, styles["prose"])
    return line + bool(table.note)
