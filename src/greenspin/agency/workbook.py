"""The pages as an XLSX workbook, in which all text stays text."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from greenspin.agency.document import Alert, Page, Table
from greenspin.files import write_file

_LONGEST_TAB = 31
_COLUMNS = 15


def write_workbook(path: Path, pages: Sequence[Page]) -> None:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        grid = {"border": 1, "border_color": "#BBBBBB", "valign": "top"}
        styles = {
            "title": book.add_format({"bold": True, "font_size": 15}),
            "heading": book.add_format({"bold": True, "font_size": 12}),
            "header": book.add_format({**grid, "bold": True, "text_wrap": True, "bg_color": "#EEF2EF"}),
            "cell": book.add_format({**grid, "text_wrap": True}),
            "alert": book.add_format({**grid, "bold": True, "font_color": "#B3261E"}),
            "prose": book.add_format({"text_wrap": True, "valign": "top"}),
        }
        for page, tab in zip(pages, _tabs(pages), strict=True):
            sheet = book.add_worksheet(tab)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.set_column(0, 2, 26)
            sheet.set_column(3, _COLUMNS, 10)
            sheet.write_string(0, 0, page.title, styles["title"])
            for line, sentence in enumerate(page.sentences, 1):
                _prose(sheet, line, 0, sentence, styles["prose"])
            line = len(page.sentences) + 2
            for table in (table for table in page.tables if table.rows):
                line = _table(sheet, line, table, styles) + 1
            if page.to_sign:
                sheet.write_string(line, 0, "Approved by:")
                sheet.write_string(line, 3, "Date:")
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


def _prose(sheet: Any, line: int, column: int, text: str, style: Any) -> None:
    sheet.merge_range(line, column, line, _COLUMNS - 1, "", style)
    sheet.write_string(line, column, text, style)
    sheet.set_row(line, 15 * (1 + len(text) // 140))


def _table(sheet: Any, line: int, table: Table, styles: dict[str, Any]) -> int:
    sheet.write_string(line, 0, table.title, styles["heading"])
    for column, heading in enumerate(table.header):
        sheet.write_string(line + 1, column, heading.replace("|", ", "), styles["header"])
    line += 2
    for row in table.rows:
        for column, cell in enumerate(row):
            value, style = (cell.value, styles["alert"]) if isinstance(cell, Alert) else (cell, styles["cell"])
            if isinstance(value, int | float):
                sheet.write_number(line, column, value, style)
            elif table.header[column] == "Finding":
                _prose(sheet, line, column, value or "", style)
            else:
                sheet.write_string(line, column, value or "", style)
        line += 1
    if table.note:
        _prose(sheet, line, 0, table.note, styles["prose"])
    return line + bool(table.note)
