"""The exceptions that greenspin raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class GreenspinError(Exception):
    """A failure whose message is meant for the user."""


class InputError(GreenspinError, ValueError):
    """A file or an argument is wrong. The message names the file, the place and the cure."""


class BadCell(InputError):
    """One value of a file is wrong. A reader that has a stand-in for what it spoils reports it and goes on."""


class SimulationError(GreenspinError, RuntimeError):
    """SUMO stopped before the end of the run."""


def unknown_name(kind: str, name: str, known: Iterable[str], place: str = "") -> InputError:
    """The error for a misspelt name, with the nearest known one."""
    names = list(known)
    near = get_close_matches(name.lower(), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return InputError(f"{place + ': ' if place else ''}unknown {kind} {name!r}.{hint} Choose from: {listed}.")
