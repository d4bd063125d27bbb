"""The plan file: each signal's timing in TOML, for a person to edit."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from greenspin.errors import InputError, unknown_name
from greenspin.files import VERSIONS, refuse_newer, write_file
from greenspin.io.settings import toml
from greenspin.io.tables.records import key
from greenspin.network.model import Network, Signal, Turn
from greenspin.network.names import movement_names
from greenspin.timing.keying import BLANK, Keyed, keyed
from greenspin.timing.plan import Plan

NAME = "plan.toml"
SETTINGS = {key(name): name for name in Keyed.model_fields}
"""By the `key` of any spelling."""
_HEAD = """\
# A timing plan, in seconds. Edit it, then: greenspin evaluate SCENARIO --plan THIS_FILE
# A signal or a line that is left out keeps the scenario's own timing.
# A split is green, yellow and red. In a sequence, | is a barrier and / starts the next ring.
"""


class _PlanFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: int = 1
    locked: list[str | int] = []
    signals: dict[str, dict[str, Any]] = {}
    volumes: dict[str, dict[str, Any]] = {}


class Stated(NamedTuple):
    """By signal: its settings with their place in the file, and its volumes by movement."""

    settings: dict[str, tuple[Keyed, str]]
    volumes: Mapping[str, Mapping[str, Any]] = {}
    locked: Sequence[str] = ()


def write(path: Path, network: Network, plans: Mapping[str, Plan], volumes: Mapping[Turn, float] | None = None) -> None:
    write_file(path, text_of(network, plans, volumes or {}))


def text_of(
    network: Network, plans: Mapping[str, Plan], volumes: Mapping[Turn, float], locked: Collection[str] = ()
) -> str:
    lines = [
        f"{_HEAD}format = {VERSIONS[NAME]}",
        *[f"locked = [{', '.join(map(_text, sorted(locked)))}]"] * bool(locked),
    ]
    for signal in (signal for signal in network.signals if signal.id in plans):
        streets = "".join(filter(str.isprintable, network.name_of(signal)))
        lines += ["", f"[signals.{_text(signal.id)}]" + f"  # {streets}" * bool(streets)]
        lines += _lines(keyed(plans[signal.id]))
    ends = {network.roads[network.road_index[origin]].end for origin, _ in volumes}
    for signal in (signal for signal in network.signals if ends and ends.intersection(network.junctions_of(signal))):
        stated = (f"{_text(n)} = {_text(volumes[t])}" for n, t in named_turns(network, signal).items() if t in volumes)
        if own := list(stated):
            lines += ["", f"[volumes.{_text(signal.id)}]  # vehicles an hour", *own]
    return "\n".join(lines) + "\n"


def named_turns(network: Network, signal: Signal) -> dict[str, Turn]:
    """By such names as NBL."""
    movements = ((name, network.movements[n]) for n, name in movement_names(network, signal).items())
    return {
        str(name): (network.road_of(own.source).id, network.road_of(own.target).id)
        for name, own in movements
        if network.carries_vehicles(own)
    }


def _text(value: str | float | None) -> str:
    if isinstance(value, int | float):
        return f"{value:.15g}"
    return json.dumps(BLANK if value is None else value, ensure_ascii=False)


def _lines(settings: Keyed) -> Iterator[str]:
    """Lists are lined up, so that each phase is a column."""
    rows = {name: list(map(_text, row)) for name, row in settings.rows().items() if any(v is not None for v in row)}
    recalls = rows.pop("recall")
    yield from (f"{name} = {_text(value)}" for name, value in settings if isinstance(value, str | float))
    width = max(len(cell) for row in rows.values() for cell in row)
    for name, row in rows.items():
        yield f"{name:<20} = [{', '.join(cell.rjust(width) for cell in row)}]"
    yield f"{'recall':<20} = [{', '.join(recalls)}]"
    if settings.detector_lengths:
        yield f"{'detector_lengths':<20} = [{', '.join(map(_text, settings.detector_lengths))}]"


def read(path: Path) -> Stated:
    content = toml.read(path)
    if isinstance(version := content.get("format"), int):
        refuse_newer(path, NAME, version)
    file = toml.validated(_PlanFile, content, path)
    places = {name: f"{path}, [signals.{name}]" for name in file.signals}
    settings = {name: (settings_in(file.signals[name], place), place) for name, place in places.items()}
    return Stated(settings, file.volumes, list(map(str, file.locked)))


def settings_in(values: Mapping[str, Any], place: str) -> Keyed:
    for name in values:
        if key(name) not in SETTINGS:
            raise unknown_name("setting", name, SETTINGS.values(), place)
    if len(named := {SETTINGS[key(name)]: value for name, value in values.items()}) < len(values):
        raise InputError(f"{place}: a setting is given twice, in two spellings. Keep one.")
    try:
        return Keyed.model_validate(named)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{place}: {fault['loc'][0]} has {fault['input']!r}. {fault['msg']}.") from error
