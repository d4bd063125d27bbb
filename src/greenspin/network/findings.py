"""What an import or an audit has to tell the user."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Severity = Literal["error", "warning", "guess", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "guess", "note")


@dataclass(frozen=True, slots=True)
class Finding:
    """One fault, doubt, guess or remark.

    `code` names its kind, such as never-green. `source` is the thing it is about, in the ids of the user's own file,
    such as "node 4711". `signal` is the id of the scenario's signal that it concerns, if any.
    """

    code: str
    severity: Severity
    source: str
    message: str
    signal: str | None = None


def bad_cell(source: str, folder: Path, fault: str, stand_in: str) -> Finding:
    """For a value that an import goes on without. A finding is stored, so it names its file without `folder`."""
    return Finding("bad-cell", "error", source, f"{fault.removeprefix(f'{folder}{os.sep}')} For now {stand_in}.")
