"""The content of the sheets, apart from whether they are printed or opened as a spreadsheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from greenspin.errors import unknown_name
from greenspin.network.model import Network
from greenspin.timing.clearance import FOOT
from greenspin.timing.standards import MPH


class Alert(NamedTuple):
    """A value that needs the engineer's attention."""

    value: str | float


Cell = str | float | Alert | None


@dataclass(frozen=True)
class Table:
    """A heading such as "Delay|old" stands as `old` under `Delay`. Numbers are rounded already.

    `decimals` is the least that each column prints, and `styles` makes a row `total` or `faint`.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    decimals: Sequence[int] = ()
    styles: Sequence[str] = ()

    @property
    def groups(self) -> list[tuple[str, list[str]]]:
        found: list[tuple[str, list[str]]] = []
        for group, _, part in (heading.partition("|") for heading in self.header):
            if not (part and found and found[-1][0] == group):
                found.append((group, []))
            found[-1][1].append(part)
        return found

    def text(self, value: str | float | None, column: int) -> str:
        if not isinstance(value, int | float):
            return value or ""
        decimals = self.decimals[column] if column < len(self.decimals) else 0
        return f"{value:.{decimals}f}" if decimals else f"{value:.10g}"


class Drawing(NamedTuple):
    """`shapes` go to the macro of this name in drawings.html. A spreadsheet leaves drawings out."""

    macro: str
    shapes: object
    title: str = ""


Block = Table | Drawing


@dataclass(frozen=True)
class Page:
    """`bands` run down the page. Each has columns side by side, and each column blocks from top to bottom."""

    tab: str
    title: str
    sentences: Sequence[str] = ()
    bands: Sequence[Sequence[Sequence[Block]]] = ()
    to_sign: bool = False
    """Such a page is shrunk, if need be, to print on one side."""

    @property
    def tables(self) -> list[Table]:
        blocks = (block for band in self.bands for column in band for block in column)
        return [block for block in blocks if isinstance(block, Table) and block.rows]


def stacked(*blocks: Block) -> list[list[list[Block]]]:
    """Bands of one block each."""
    return [[[block]] for block in blocks]


class Units(NamedTuple):
    length_name: str
    metres: float
    speed_name: str
    metres_a_second: float

    def length(self, metres: float, decimals: int = 0) -> float:
        return round(metres / self.metres, decimals)

    def speed(self, metres_a_second: float, decimals: int = 0) -> float:
        return round(metres_a_second / self.metres_a_second, decimals)


UNITS = {"metric": Units("m", 1.0, "km/h", 1 / 3.6), "us": Units("ft", FOOT, "mph", MPH)}


def units_named(name: str) -> Units | None:
    """None for the source's."""
    if (name := name.strip().lower()) not in (*UNITS, "source"):
        raise unknown_name("units", name, (*UNITS, "source"), "--units")
    return UNITS.get(name)


def units_of(network: Network) -> Units:
    """The source's, which its speed limits give away: they are round numbers in one system only."""
    speeds = [network.lanes[lanes[0]].speed for _, lanes in network.car_roads()]

    def round_limits(units: Units) -> int:
        step = 5 * units.metres_a_second
        return sum(abs(speed - step * round(speed / step)) < 0.02 for speed in speeds)

    return max(UNITS.values(), key=round_limits)
