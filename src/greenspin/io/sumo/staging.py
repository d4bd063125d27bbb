"""A stand-in for a scenario that SUMO can run without writing anything beside the user's files."""

from collections.abc import Collection
from dataclasses import replace
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

from greenspin.io.sumo import hidden_traffic, xmlfile
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.scenario import CONFIG_NAME, Scenario

_DISCARD = "NUL"  # SUMO's name for no file, on every system.
_WRITING_OPTIONS = ("output", "dump", "log", "save-", "write-", "gui", "remote-port", "num-clients")
_SHORT_OUTPUTS = (
    "tripinfo", "personinfo", "summary", "vehroutes", "personroutes", "person-fcd", "netstate", "l", "precision"
)  # fmt: skip
_DISPLAY_OPTIONS = ("start", "delay", "game", "game.mode", "verbose", "breakpoints", "random", "quit-on-end")
_READING_OPTIONS = ("load-state", "weight-files", "weights", "w", "phemlight-path", "astar.landmark-distances")
# The elements whose `file` is read. Every other element's is written.
_READERS = ("rerouter", "variableSpeedSign", "calibrator")


def stage(scenario: Scenario, folder: Path, taken_over: Collection[str] = ()) -> Path:
    """Write the stand-in's configuration into `folder`. Signals that are `taken_over` leave their timetables."""
    numbers = count()

    def silenced(path: Path) -> Path:
        root = xmlfile.read(path)
        for parent in list(root.iter()):
            for element in list(parent):
                if element.tag == "wautJunction" and element.get("junctionID") in taken_over:
                    parent.remove(element)
                elif element.tag == "include":
                    element.set("href", str(silenced(path.parent / element.get("href", ""))))
                else:
                    _redirect(element, path.parent)
        copy = folder / f"additional-{next(numbers)}-{path.name.removesuffix('.gz')}".replace(",", "_")
        ElementTree.ElementTree(root).write(copy, encoding="utf-8", xml_declaration=True)
        return copy

    home = scenario.config.parent if scenario.config else Path.cwd()
    options = {
        name: ",".join(map(str, scenario_format.listed_files(value, home))) if name in _READING_OPTIONS else value
        for name, value in scenario.options.items()
        if _is_kept(name, value)
    }
    staged = replace(
        scenario,
        net=_reachable(scenario.net, folder, next(numbers)),
        routes=tuple(_reachable(path, folder, next(numbers)) for path in scenario.routes),
        additional=tuple(map(silenced, scenario.additional)),
        options=options,
    )
    scenario_format.write(folder / CONFIG_NAME, staged)
    return folder / CONFIG_NAME


def _is_kept(name: str, value: str) -> bool:
    writes = (
        name.endswith(".file") or name.partition(".")[0] in _SHORT_OUTPUTS or any(w in name for w in _WRITING_OPTIONS)
    )
    return not (writes or name in _DISPLAY_OPTIONS or hidden_traffic.is_overruled(name, value))


def _reachable(path: Path, folder: Path, number: int) -> Path:
    """SUMO splits lists of files at commas and expands % and $, so a path that holds one gets a plain alias."""
    if not set(str(path)) & set(",%$"):
        return path
    alias = folder / f"input-{number}{path.suffix}"
    try:
        alias.symlink_to(path)
    except OSError:
        alias.write_bytes(path.read_bytes())
    return alias


def _redirect(element: ElementTree.Element, home: Path) -> None:
    for name in ("file", "output", "dest", "edgesFile"):
        if name in element.attrib and (name != "dest" or element.tag == "timedEvent"):
            is_read = name == "edgesFile" or (name == "file" and element.tag in _READERS)
            element.set(name, str(home / element.attrib[name]) if is_read else _DISCARD)
    key = element.get("key", "")
    if element.tag == "param" and (key == "file" or key.endswith(".file")):
        element.set("value", _DISCARD)
