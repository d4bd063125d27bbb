"""A quick reading of a network that netconvert has just written, without the lanes inside unsignalled junctions.

Those lanes are most of a large file. Neither signal plans nor demand need them, unless a turn is for buses only.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from greenspin.io.sumo import net as sumo_net
from greenspin.network.model import Network

_SIGNALLED = re.compile(r'<junction id="([^"]*)" type="traffic_light')
_FOR_BUSES = re.compile(r'<connection [^>]*via=":([^"]*)_\d+_\d+"')
_INTERNAL = re.compile(r'<(?:edge id|connection from)=":([^"]*)_\d+"')
_VIA = re.compile(r' via=":([^"]*)_\d+_\d+"')


def read(path: Path) -> Network:
    """It relies on netconvert's layout of one element a line."""
    outline = path.with_name("outline.net.xml")
    with path.open(encoding="utf-8") as file:
        marks = (_SIGNALLED.search(line) or _FOR_BUSES.search(line) for line in file if _is_marked(line))
        whole = {found[1] for found in marks if found}
        file.seek(0)
        with outline.open("w", encoding="utf-8") as copy:
            copy.writelines(_kept_lines(map(str.lstrip, file), whole))
    try:
        return sumo_net.read(outline)
    finally:
        outline.unlink()


def _is_marked(line: str) -> bool:
    return 'type="traffic_light' in line or ' allow="bus"' in line


def _kept_lines(lines: Iterable[str], whole: set[str]) -> Iterator[str]:
    skipping = at_signal = False
    for line in lines:
        if skipping:
            skipping = not line.startswith("</edge>")
        elif (internal := _INTERNAL.match(line)) and internal[1] not in whole:
            skipping = line.startswith("<edge")
        elif line.startswith("<junction"):
            at_signal = bool(_SIGNALLED.match(line))
            if 'type="internal"' not in line:
                yield line if at_signal else re.sub(r' (intLanes|shape)="[^"]*"', r' \1=""', line)
        elif line.startswith("<connection") and not internal:
            yield _VIA.sub(lambda via: via[0] * (via[1] in whole), line)
        elif at_signal or not line.startswith("<request"):
            yield line
