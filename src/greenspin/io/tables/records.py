"""Tables as people save them: the header is looked for, names match loosely, and numbers may be written either way.

`read_table` serves a file with one header row. `read_sheets` gives the bare rows of any other layout.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from greenspin.errors import InputError
from greenspin.io.tables.sheets import Row, read_grids

HEADER_SEARCH_ROWS = 100
Columns = Mapping[str, Sequence[str]] | Sequence[str]
"""Column names, or each name with the others that it may go by, in order of preference."""

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_POINT = re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+(\.\d*)?|\d*\.\d+)")
_WITH_COMMA = re.compile(r"[+-]?([1-9]\d{0,2}(\.\d{3})+(,\d*)?|\d*,\d+([eE][+-]?\d+)?)")
_GROUP_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_TOTAL = re.compile(r"(grand|sub|daily|hourly)?totals?|sum|summe|gesamt")


def key(name: str) -> str:
    """A column name without case, spaces or punctuation: `From Node ID` and `from_node_id` are one."""
    return re.sub(r"[\W_]+", "", name.casefold())


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(key(label)))


@dataclass(frozen=True)
class Sheet:
    path: Path
    name: str
    separator: str
    rows: list[Row]

    def place(self, line: int, column: str = "") -> str:
        """The start of a message about a row."""
        sheet = f", sheet {self.name!r}" if self.name else ""
        row = f", {'line' if self.separator else 'row'} {line}"
        return f"{self.path}{sheet}{row}" + (f", column {column!r}" if column else "")

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of the cells that can be read only one way."""
        cells = {cell for row in self.rows for cell in row.cells if len(cell) < 40 and ("," in cell or "." in cell)}
        clear = [cell for cell in (_GROUP_SPACE.sub("", cell) for cell in cells) if not _EITHER.fullmatch(cell)]
        return {mark for mark, form in ((".", _WITH_POINT), (",", _WITH_COMMA)) if any(map(form.fullmatch, clear))}

    def number(self, text: str, line: int, column: str = "", *, whole: bool = False) -> float:
        """A finite number. `1,234` is settled by the other cells, or by the value's being `whole`; never guessed."""
        if text.isascii() and text.isdigit() and len(text) < 20:
            return float(text)
        written = _GROUP_SPACE.sub("", text.replace("−", "-")) if len(text) < 100 else ""
        if either := _EITHER.fullmatch(written):
            is_decimal = self._is_decimal(written, either[1], whole=whole)
            if is_decimal is None:
                raise InputError(
                    f"{self.place(line, column)}: {text!r} could be {written.replace(',', '.')} with a decimal mark "
                    f"or {written.replace(either[1], '')}. Write it with no thousands mark, or with a fourth decimal."
                )
            written = written.replace(either[1], "." if is_decimal else "")
        elif _WITH_POINT.fullmatch(written):
            written = written.replace(",", "")
        elif _WITH_COMMA.fullmatch(written):
            written = written.replace(".", "").replace(",", ".")
        if _PLAIN.fullmatch(written) and math.isfinite(float(written)):
            return float(written)
        found = f"{text[:40]!r} is not a number" if text else "the cell is empty"
        raise InputError(f"{self.place(line, column)}: {found}. Write a plain number, such as 12 or 12.5.")

    def _is_decimal(self, written: str, mark: str, *, whole: bool) -> bool | None:
        """Whether the one mark of a number like 1.234 is its decimal mark; None if there is no telling."""
        if len(self.decimal_marks) == 1:
            return mark in self.decimal_marks
        if mark == "," or self.separator == ";":
            return False if whole else None
        # A workbook's numbers arrive without trailing zeros, so 1.200 was typed as text.
        return None if whole or (not self.separator and written.endswith("0")) else True


@dataclass(frozen=True, slots=True)
class Record:
    """A data row. A column that the table lacks reads as empty."""

    table: "Table"
    row: Row

    @property
    def line(self) -> int:
        return self.row.line

    def place(self, column: str = "") -> str:
        return self.table.sheet.place(self.row.line, self.table.heading(column))

    def text(self, column: str) -> str:
        index = self.table.index(column)
        return "" if index is None else self.row.cell(index)

    def id(self, column: str) -> str:
        """The text, without the `.0` that a spreadsheet may have put on a whole number."""
        return plain_id(self.text(column))

    def number(self, column: str, default: float | None = None, *, whole: bool = False) -> float:
        """The cell's number. An empty cell gives `default`, and is an error without one."""
        text = self.text(column)
        if not text and default is not None:
            return default
        return self.table.sheet.number(text, self.row.line, self.table.heading(column), whole=whole)


@dataclass(frozen=True)
class Table:
    """`columns` maps the names asked for, and the `key` of every heading, to their position."""

    sheet: Sheet
    header: Row
    columns: Mapping[str, int]
    rows: list[Row]

    def __iter__(self) -> Iterator[Record]:
        return (Record(self, row) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def index(self, column: str) -> int | None:
        return self.columns[column] if column in self.columns else self.columns.get(key(column))

    def has(self, column: str) -> bool:
        return self.index(column) is not None

    def heading(self, column: str) -> str:
        index = self.index(column) if column else None
        return column if index is None else self.header.cells[index]


def plain_id(text: str) -> str:
    return text[:-2] if text.endswith((".0", ",0")) and text[:-2].lstrip("-").isdigit() else text


def read_sheets(path: Path) -> list[Sheet]:
    """The sheets that hold anything; there is at least one."""
    sheets = [Sheet(path, *grid) for grid in read_grids(path) if grid.rows]
    if not sheets:
        raise InputError(f"{path}: the file is empty. Check that it is the right one.")
    return sheets


def read_table(path: Path, required: Columns, optional: Columns = ()) -> Table:
    """The first table that has the `required` columns, without title, unit and total rows. It may have no rows."""
    sheets = read_sheets(path)
    table = find_table(sheets, required, optional)
    if table is None:
        raise missing_columns(sheets, required)
    return table


def find_table(sheets: Sequence[Sheet], required: Columns, optional: Columns = ()) -> Table | None:
    for sheet in sheets:
        for n, row in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
            if len(_locate(row, required)) == len(required):
                named = _locate(row, optional) | _locate(row, required)
                _refuse_repeats(sheet, row, named)
                headings = {key(cell): index for index, cell in reversed(list(enumerate(row.cells))) if key(cell)}
                return Table(sheet, row, headings | named, _data_rows(sheet, n))
    return None


def missing_columns(sheets: Sequence[Sheet], required: Columns) -> InputError:
    """The error for a file without `required`, about the row that comes nearest to being its header."""
    rows = ((sheet, row) for sheet in sheets for row in sheet.rows[:HEADER_SEARCH_ROWS])
    sheet, row = max(rows, key=lambda found: (len(_locate(found[1], required)), sum(map(bool, found[1].cells))))
    lacking = ", ".join(repr(name) for name in required if name not in _locate(row, required))
    found = ", ".join(cell[:30] for cell in row.cells[:12] if cell)
    return InputError(f"{sheet.place(row.line)}: no column {lacking} among the headings ({found}). Add or rename it.")


def _locate(row: Row, columns: Columns) -> dict[str, int]:
    # A unit in brackets is no part of a name, unless the name asked for has it too.
    positions = {key(re.sub(r"[(\[][^()\[\]]*[)\]]$", "", cell[:200])): n for n, cell in enumerate(row.cells)}
    positions |= {key(cell[:200]): n for n, cell in enumerate(row.cells)}
    found = {}
    for name in columns:
        spellings = map(key, (name, *(columns[name] if isinstance(columns, Mapping) else ())))
        if (spelling := next((s for s in spellings if s in positions), None)) is not None:
            found[name] = positions[spelling]
    return found


def _refuse_repeats(sheet: Sheet, header: Row, named: Mapping[str, int]) -> None:
    keys = list(map(key, header.cells))
    for index in named.values():
        if keys.count(keys[index]) > 1:
            raise InputError(f"{sheet.place(header.line)}: two columns are headed {header.cells[index]!r}. Keep one.")


def _data_rows(sheet: Sheet, header_at: int) -> list[Row]:
    header, rows = sheet.rows[header_at], sheet.rows[header_at + 1 :]
    if rows and all(re.fullmatch(r"-?|[(\[][^\d,]+[)\]]", cell) for cell in rows[0].cells):
        rows = rows[1:]
    if rows and is_total(next(filter(None, rows[-1].cells), "")):
        rows = rows[:-1]
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"{sheet.place(row.line)}: {len(row.cells)} cells under {len(header.cells)} headings. "
                f"Put quotation marks round any cell that holds {sheet.separator!r}."
            )
    return [row for row in rows if row.cells != header.cells]
