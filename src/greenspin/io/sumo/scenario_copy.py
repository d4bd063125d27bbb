"""A copy of a scenario that holds all its files in one folder."""

import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.scenario import Scenario

_TRAFFIC = ("vehicle", "trip", "flow", "person", "personFlow", "container", "containerFlow")
_READS_A_FILE = ("rerouter", "variableSpeedSign", "calibrator")
_FILE_OPTIONS = ("weight-files", "gui-settings-file")
# A saved state holds the old traffic, a scale would undo a fit, and the seed belongs to a run.
_DROPPED_OPTIONS = ("load-state", "scale", "seed", "random", "max-num-vehicles")


def copy_without_routes(scenario: Scenario, folder: Path) -> Scenario:
    """Copy the network, the agency's file and additional files, less any vehicles. Those in `folder` stay."""

    def new_name(path: Path) -> Path:
        name, number = re.sub(r"[,%$;]", "_", path.name), 1
        while (target := folder / (f"{number}-{name}" if number > 1 else name)).exists():
            number += 1
        return target

    def copied(path: Path) -> Path:
        return path if path.is_relative_to(folder) else Path(shutil.copyfile(path, new_name(path)))

    def without_traffic(path: Path) -> Path:
        if path.is_relative_to(folder):
            return path
        root = xmlfile.read(path)
        root[:] = [element for element in root if element.tag not in _TRAFFIC]
        for element in root.iter():
            if element.tag == "include":
                element.set("href", without_traffic(path.parent / element.get("href", "")).name)
            for name in ("file", "edgesFile", "output"):
                if name not in element.attrib:
                    continue
                named = path.parent / element.attrib[name]
                is_read = name == "edgesFile" or (name == "file" and element.tag in _READS_A_FILE)
                element.set(name, copied(named).name if is_read and named.is_file() else named.name)
        target = new_name(path.with_name(path.name.removesuffix(".gz")))
        ElementTree.ElementTree(root).write(target, encoding="utf-8", xml_declaration=True)
        return target

    options = {name: value for name, value in scenario.options.items() if name not in _DROPPED_OPTIONS}
    for name in options.keys() & _FILE_OPTIONS:
        files = scenario_format.listed_files(options[name], (scenario.config or scenario.net).parent)
        options[name] = ",".join(copied(file).name for file in files if file.is_file())
    if (agency := scenario.agency_file) and not (folder / agency.name).exists():
        shutil.copyfile(agency, folder / agency.name)
    additional = tuple(map(without_traffic, scenario.additional))
    return replace(scenario, net=copied(scenario.net), routes=(), additional=additional, options=options)
