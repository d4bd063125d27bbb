"""CSV, XLS, XLSX and Parquet files as rows of text that remember their line, with numbers written either way."""

import csv
import io
import math
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.text import MAX_BYTES, decode, read_bytes

SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".xlsm", ".parquet")
MAX_CELLS = 50_000_000
SEPARATORS = ",;\t|"
_SAMPLE_ROWS = 200
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_POINT = re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+(\.\d*)?|\d*\.\d+)")
_WITH_COMMA = re.compile(r"[+-]?([1-9]\d{0,2}(\.\d{3})+(,\d*)?|\d*,\d+([eE][+-]?\d+)?)")
_GROUP_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A text file has no `name`, and only a text file has a `separator`."""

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


def table_files(path: Path, suffixes: Collection[str] = SUFFIXES) -> list[Path]:
    """The file, or a folder's files without hidden ones and a spreadsheet's locks."""
    if not path.is_dir():
        return [path]
    return sorted(f for f in path.iterdir() if f.suffix.lower() in suffixes and not f.name.startswith((".", "~$")))


def read_sheets(path: Path) -> list[Sheet]:
    """The sheets that hold anything, at least one. Cells are trimmed; empty rows and `# comments` are left out."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = _workbook(path, data)
    else:
        sheets = [_parquet(path, data) if data.startswith(b"PAR1") else delimited(path, decode(data, path))]
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: the file is empty. Check that it is the right one.")
    return [sheet for sheet in sheets if sheet.rows]


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: it holds more than {MAX_BYTES >> 20} MB or {MAX_CELLS:,} cells. Cut it down.")


def _clean(cell: str) -> str:
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\ufeff", "").strip()


def _separator(text: str) -> str:
    """The separator that gives many rows the same width, and leaves no stray quotes."""

    def merit(separator: str) -> tuple[int, int]:
        sample = io.StringIO(text[: 1 << 20], newline="")
        rows = list(islice(csv.reader(sample, delimiter=separator, skipinitialspace=True), _SAMPLE_ROWS))
        widths = Counter(len(row) for row in rows if len(row) > 1 and not any('"' in cell[-1:] for cell in row))
        return sum(widths.values()) + max(widths.values(), default=0), max(widths, key=widths.__getitem__, default=0)

    return max(reversed(SEPARATORS), key=merit)


def delimited(path: Path, text: str) -> Sheet:
    csv.field_size_limit(MAX_BYTES)
    hint = re.match(r'"?sep=([^\w\r\n"])"?[ ,;]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[hint.end() :] if hint else text
    separator = hint[1] if hint else _separator(text)
    if text.count(separator) > MAX_CELLS:
        raise _too_large(path)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    for raw in reader:
        cells = list(map(_clean, raw))
        if reader.line_num - line > 1 and raw[-1].endswith(("\n", "\r")) and text.endswith(raw[-1][-20:]):
            raise InputError(f"{path}, line {line}: a quotation mark opens and never closes. Remove or close it.")
        if any(cells) and not cells[0].startswith(("# ", "```")):
            rows.append(Row(line, cells))
        line = reader.line_num + 1
    return Sheet(path, "", separator, rows)


def _check_unpacked_size(path: Path, data: bytes) -> None:
    """A workbook is loaded as full rectangles, so one stray far cell costs as much as a full sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise _too_large(path)
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            height, letters = 0, {b"A"}
            for cell in re.finditer(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>', archive.read(name)):
                height = max(height, int(cell[2]))
                letters.add(cell[1])
            width = max(sum((c - 64) * 26**n for n, c in enumerate(reversed(column))) for column in letters)
            if height * width > MAX_CELLS:
                raise _too_large(path)


def _with_errors_as_text(data: bytes) -> bytes:
    """A cell such as #DIV/0! would be read as empty, and an empty count means zero."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if not any(b' t="e"' in content for content in members.values()):
        return data
    with zipfile.ZipFile(changed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, re.sub(rb'(<c [^<>]*)t="e"', rb'\1t="str"', content))
    return changed.getvalue()


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import fastexcel

    sheets = []
    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(path, data)
            data = _with_errors_as_text(data)
        book = fastexcel.read_excel(data)
        for name in book.sheet_names:
            frame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            rows = (Row(n, [_clean(cell or "") for cell in row]) for n, row in enumerate(frame.iter_rows(), 1))
            sheets.append(Sheet(path, name, "", [row for row in rows if any(row.cells)]))
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: not a readable workbook ({cause}). Save it again as XLSX or CSV.") from error
    return sheets


def _parquet(path: Path, data: bytes) -> Sheet:
    import polars as pl

    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        if scan.select(pl.len()).collect().item() * len(scan.collect_schema()) > MAX_CELLS:
            raise _too_large(path)
        flat = (name for name, kind in scan.collect_schema().items() if not kind.is_nested() and kind != pl.Binary)
        frame = scan.select(pl.col(name).cast(pl.String).fill_null("").str.strip_chars() for name in flat).collect()
    except pl.exceptions.PolarsError as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: not a readable Parquet file ({cause}). Export it again.") from error
    rows = (Row(n, list(row)) for n, row in enumerate(frame.iter_rows(), 1))
    return Sheet(path, "", "", [Row(0, frame.columns), *rows])
