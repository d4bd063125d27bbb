"""CSV, XLS, XLSX and Parquet files as rows of text that remember their line."""

import codecs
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

MAX_BYTES = 256 << 20
MAX_CELLS = 50_000_000
SEPARATORS = ",;\t|"
_SAMPLE_ROWS = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    try:
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(path)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, data)
    return [_parquet(path, data) if data.startswith(b"PAR1") else _delimited(path, decode(data, path))]


def decode(data: bytes, path: Path) -> str:
    """Text in UTF-8, -16 or -32, or in a Windows code page."""
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    start = data[:4096]
    if marked is None and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"{path}: byte {error.start} is not valid {marked}. Save it again as UTF-8.") from error
        text = data.decode(_code_page(data), errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: binary data where text should be. Save the table as CSV or XLSX.")
    return text


def _code_page(data: bytes) -> str:
    words = re.findall(rb"[\x80-\xff][\x40-\xff]*", data[: 1 << 20])[:2000]
    sample = b" ".join(words)
    # Western accents stand alone among plain letters; other scripts come in runs.
    if 2 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) <= sum(byte > 127 for byte in sample):
        return "cp1252"
    try:
        # Nearly all Chinese text keeps to GB2312, which few other texts happen to fit.
        if re.fullmatch(r"[\x00-\x7f\u3000-\u303f\u4e00-\u9fff\uff00-\uffef]*", sample.decode("gb2312")):
            return "gb18030"
    except UnicodeDecodeError:
        pass
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["gb18030", "cp932", "cp949", "big5", "cp1251", "cp1252"]).best()
    return best.encoding if best else "cp1252"


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: it holds more than {MAX_BYTES >> 20} MB or {MAX_CELLS:,} cells. Cut it down to the part you need."
    )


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
