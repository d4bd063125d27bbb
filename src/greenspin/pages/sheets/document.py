"""The content of the package, apart from whether it is printed or opened as a spreadsheet."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class Alert(NamedTuple):
    """A value that needs the engineer's attention."""

    value: str | float


Cell = str | float | Alert | None


@dataclass(frozen=True)
class Table:
    """A heading such as "Split|old" stands as `old` under `Split`."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    @property
    def groups(self) -> list[tuple[str, list[str]]]:
        found: list[tuple[str, list[str]]] = []
        for group, _, part in (heading.partition("|") for heading in self.header):
            if not (part and found and found[-1][0] == group):
                found.append((group, []))
            found[-1][1].append(part)
        return found


@dataclass(frozen=True)
class Page:
    tab: str
    title: str
    sentences: Sequence[str] = ()
    tables: Sequence[Table] = field(default_factory=list)
    to_sign: bool = False


class Units(NamedTuple):
    length_name: str
    metres: float
    speed_name: str
    metres_a_second: float

    def length(self, metres: float) -> int:
        return round(metres / self.metres)

    def speed(self, metres_a_second: float) -> int:
        return round(metres_a_second / self.metres_a_second)


UNITS = {"metric": Units("m", 1.0, "km/h", 1 / 3.6), "us": Units("ft", 0.3048, "mph", 0.44704)}
