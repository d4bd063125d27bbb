"""A quick reading of a network that netconvert has just written, without the lanes inside unsignalled junctions.

Those lanes are most of a large file, and neither signal plans nor demand need them.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from greenspin.io.sumo import net as sumo_net
from greenspin.network.model import Network

_SIGNALLED = re.compile(r'<junction id="([^"]*)" type="traffic_light')
_INTERNAL = re.compile(r'<(?:edge id|connection from)=":([^"]*)_\d+"')
_VIA = re.compile(r' via="[^"]*"')


def read(path: Path) -> Network:
    """It relies on netconvert's layout of one element a line."""
    outline = path.with_name("outline.net.xml")
    with path.open(encoding="utf-8") as file:
        signalled = {found[1] for line in file if 'type="traffic_light' in line and (found := _SIGNALLED.search(line))}
        file.seek(0)
        with outline.open("w", encoding="utf-8") as copy:
            copy.writelines(_kept_lines(map(str.lstrip, file), signalled))
    try:
        return sumo_net.read(outline)
    finally:
        outline.unlink()


def _kept_lines(lines: Iterable[str], signalled: set[str]) -> Iterator[str]:
    skipping = at_signal = False
    for line in lines:
        if skipping:
            skipping = not line.startswith("</edge>")
        elif (internal := _INTERNAL.match(line)) and internal[1] not in signalled:
            skipping = line.startswith("<edge")
        elif line.startswith("<junction"):
            at_signal = bool(_SIGNALLED.match(line))
            if 'type="internal"' not in line:
                yield line if at_signal else re.sub(r' (intLanes|shape)="[^"]*"', r' \1=""', line)
        elif line.startswith("<connection") and not internal and ' tl="' not in line:
            yield _VIA.sub("", line)
        elif at_signal or not line.startswith("<request"):
            yield line
