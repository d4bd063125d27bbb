"""Writing tables: exactly for a program, and with no cell that could run as a formula for a spreadsheet."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from greenspin.files import write_file

# Apostrophes of the text's own are counted in, so that the added one can be told from them. A number is no formula.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)'*[=+\-@\t\r]")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]], *, exact: bool = False) -> str:
    """Text that a spreadsheet would run gets a leading apostrophe, unless the table is `exact`, for a program."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows if exact else (map(_guarded, row) for row in rows))
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], *, exact: bool = False) -> None:
    write_file(path, csv_text(header, rows, exact=exact))


@contextmanager
def growing_csv(
    path: Path, header: Sequence[str], *, exact: bool = False
) -> Iterator[Callable[[Iterable[Sequence[object]]], None]]:
    """Yield a function that adds rows, for a table too long to hold. Use it inside an `output_folder`."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        yield lambda rows: writer.writerows(rows if exact else (map(_guarded, row) for row in rows))


def unguarded(cell: str) -> str:
    """The text that `csv_text` was given. A name such as 's-Gravenweg keeps its own apostrophe."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
