"""Tables as people save them: the header is looked for, and names match loosely."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from greenspin.errors import InputError
from greenspin.io.tables.sheets import Row, Sheet, read_sheets

HEADER_SEARCH_ROWS = 100
Columns = Mapping[str, Sequence[str]] | Sequence[str]
"""Column names, or each name with the others that it may go by, in order of preference."""

_TOTAL = re.compile(
    r"(grand|sub|daily|hourly)?total[se]?|totaa?l|totalt|sum|summ?[ae]|som|somme|(ins)?gesamt|合计|合計"
)
_MISSING = re.compile(r"\*+|\?+|\.+|x+|#?n[/.]?[acd]\.?|nan|null|none|missing|no data|not counted", re.IGNORECASE)


def key(name: str) -> str:
    """A column name without case, spaces or punctuation: `From Node ID` and `from_node_id` are one."""
    return re.sub(r"[\W_]+", "", name.casefold())


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(key(label)))


def is_missing(text: str) -> bool:
    """Whether a cell holds a mark for a value that is not known."""
    return bool(_MISSING.fullmatch(text))


@dataclass(frozen=True, slots=True)
class Record:
    """A data row. A column that the table lacks reads as empty."""

    table: "RecordTable"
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
class RecordTable:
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


def read_table(path: Path, required: Columns, optional: Columns = ()) -> RecordTable:
    """The first table that has the `required` columns, without title, unit and total rows. It may have no rows."""
    sheets = read_sheets(path)
    table = find_table(sheets, required, optional)
    if table is None:
        raise missing_columns(sheets, required)
    return table


def find_table(sheets: Sequence[Sheet], required: Columns, optional: Columns = ()) -> RecordTable | None:
    for sheet in sheets:
        for n, row in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
            if len(_locate(row, required)) == len(required):
                named = _locate(row, optional) | _locate(row, required)
                _refuse_repeats(sheet, row, named)
                headings = {key(cell): index for index, cell in reversed(list(enumerate(row.cells))) if key(cell)}
                return RecordTable(sheet, row, headings | named, _data_rows(sheet, n))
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
