"""A copy of a scenario that holds all its files in one folder."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.notes import keyed_plans
from greenspin.io.sumo.plans import programmes_of
from greenspin.io.sumo.scenario import Scenario
from greenspin.network.model import Network
from greenspin.timing.plan import Plan

PLANS_NAME = "plans.add.xml"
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


def with_plans(
    scenario: Scenario, network: Network, changes: Mapping[str, Plan], folder: Path, utdf: str = ""
) -> Scenario:
    """A copy that holds all its files in `folder`, with `changes` in force and no timetable to replace them."""
    earlier = scenario.notes.retimings  # SUMO wants an id that it has not loaded yet.
    programmes = programmes_of(network, changes, f"retimed{earlier + 1 if earlier else ''}")
    plans = {**scenario.notes.plans, **keyed_plans(changes, programmes)}
    notes = replace(scenario.notes, plans=plans, utdf=utdf, retimings=scenario.notes.retimings + 1)
    folder.mkdir(parents=True, exist_ok=True)
    sumo_programmes.write(folder / PLANS_NAME, programmes)
    copy = copy_without_routes(scenario, folder)
    for path in copy.additional:
        root = xmlfile.read(path)
        kept = [e for e in root if e.tag != "wautJunction" or e.get("junctionID") not in programmes]
        if len(kept) < len(root):
            root[:] = kept
            ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    additional = [*copy.additional, folder / PLANS_NAME]
    traffic = ElementTree.Element("additional")
    traffic.extend([e for path in scenario.additional for e in xmlfile.read(path) if e.tag in _TRAFFIC])
    if len(traffic):  # The copies above leave it out.
        additional.append(folder / "further-traffic.add.xml")
        ElementTree.ElementTree(traffic).write(additional[-1], encoding="utf-8", xml_declaration=True)
    routes = tuple(
        Path(shutil.copyfile(path, folder / f"traffic-{n}.rou.xml{'.gz' * (path.suffix == '.gz')}"))
        for n, path in enumerate(scenario.routes, 1)
    )
    options = {**copy.options, **{k: v for k, v in scenario.options.items() if k in ("scale", "max-num-vehicles")}}
    made = replace(copy, routes=routes, additional=tuple(additional), options=options, notes=notes)
    if scenario.config and (fit := scenario.config.with_name("fit.json")).is_file():
        shutil.copyfile(fit, folder / fit.name)  # The counts behind the traffic, for a capacity analysis.
    return scenario_format.save(made, folder)
