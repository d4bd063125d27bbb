"""What an import or an audit has to tell the user."""

from dataclasses import dataclass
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
