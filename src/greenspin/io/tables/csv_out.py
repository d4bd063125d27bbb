"""Writing tables."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from greenspin.files import spreadsheet_text, write_file


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table whose text no spreadsheet will run as a formula."""
    text = io.StringIO()
    safe = ([spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(safe)
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_file(path, csv_text(header, rows))
