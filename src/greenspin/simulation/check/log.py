"""What signals showed: `signals.csv`, and the greens, yellows and gaps in it."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.timing.lights import GREENS, LIGHTS, PROTECTED, RED, UNSIGNALLED, YELLOW, YELLOWS, Light, Lights

# The four colours that the rules tell apart. A light that is none of the others holds traffic, as red does.
GREEN, OFF = GREENS[0], UNSIGNALLED[0]
_COLOURS = dict.fromkeys(GREENS, GREEN) | dict.fromkeys(YELLOWS, YELLOW) | dict.fromkeys(UNSIGNALLED, OFF)


class LoggedLights(NamedTuple):
    """A time for which a signal kept one state."""

    start: float
    end: float
    lights: Lights


class Spell(NamedTuple):
    """A time for which one link kept its colour."""

    start: float
    end: float
    colour: Light


def read_log(path: Path, end: float) -> dict[str, list[LoggedLights]]:
    """Each signal's showings, the last of which lasts until `end`."""
    try:
        rows = list(csv.reader(path.read_text("utf-8-sig", "replace").splitlines()))
    except (OSError, csv.Error) as error:
        raise InputError(f"{path}: cannot read it ({error}). Restore the file, or run again.") from error
    log: dict[str, list[LoggedLights]] = {}
    for line, row in enumerate(rows[1:], 2):
        try:
            written, signal, state = row
            time, lights, shown = float(written), state.encode(), log.setdefault(signal, [])
            if lights.strip(LIGHTS) or not time < end or (shown and time <= shown[-1].start):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{path}, line {line}: not a time, a signal and a state, in order of time and within the run. "
                "Restore the file, or run again."
            ) from None
        shown[-1:] = [*(last._replace(end=time) for last in shown[-1:]), LoggedLights(time, end, lights)]
    return log


def spells(shown: Sequence[LoggedLights], link: int) -> list[Spell]:
    by_colour = groupby(shown, lambda showing: _COLOURS.get(showing.lights[link], RED))
    return [Spell(run[0].start, run[-1].end, colour) for colour, group in by_colour if (run := list(group))]


def _green(light: Light) -> int:
    return light in GREENS


def right_of_way(light: Light) -> int:
    """A turn that loses its protection ends too, and one that gains it starts."""
    return (light in GREENS) + (light == PROTECTED)


def starts(
    shown: Sequence[LoggedLights], rank: Callable[[Light], int] = _green
) -> Iterator[tuple[LoggedLights, int, Mapping[int, float]]]:
    """Each link whose light rises in `rank`, with the time at which every link's last fell."""
    ended: dict[int, float] = {}
    for before, now in pairwise(shown):
        steps = [rank(new) - rank(old) for old, new in zip(before.lights, now.lights, strict=True)]
        ended |= {link: now.start for link, step in enumerate(steps) if step < 0}
        yield from ((now, link, ended) for link, step in enumerate(steps) if step > 0)
