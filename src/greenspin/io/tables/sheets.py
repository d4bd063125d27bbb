"""CSV, XLS, XLSX and Parquet files as rows of text that remember their line."""

import csv
import io
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.text import decode, read_bytes

MAX_BYTES = 256 << 20
MAX_CELLS = 50_000_000
SEPARATORS = ",;\t|"
_SAMPLE_ROWS = 200
_CUT_DOWN = "Cut it down to the part you need"


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    """A text file has no `name`, and only a text file has a `separator`."""

    name: str
    separator: str
    rows: list[Row]


def read_grids(path: Path) -> list[Grid]:
    """Every sheet of a file, known by its content. Cells are trimmed; empty rows and `# comments` are left out."""
    data = read_bytes(path, MAX_BYTES, _CUT_DOWN)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, data)
    return [_parquet(path, data) if data.startswith(b"PAR1") else _delimited(path, decode(data, path))]


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: it holds more than {MAX_BYTES >> 20} MB or {MAX_CELLS:,} cells. {_CUT_DOWN}.")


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


def _delimited(path: Path, text: str) -> Grid:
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
    return Grid("", separator, rows)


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


def _workbook(path: Path, data: bytes) -> list[Grid]:
    import fastexcel

    grids = []
    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(path, data)
            data = _with_errors_as_text(data)
        book = fastexcel.read_excel(data)
        for name in book.sheet_names:
            frame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            rows = (Row(n, [_clean(cell or "") for cell in row]) for n, row in enumerate(frame.iter_rows(), 1))
            grids.append(Grid(name, "", [row for row in rows if any(row.cells)]))
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: not a readable workbook ({cause}). Save it again as XLSX or CSV.") from error
    return grids


def _parquet(path: Path, data: bytes) -> Grid:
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
    return Grid("", "", [Row(0, frame.columns), *rows])
