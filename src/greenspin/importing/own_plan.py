"""An engineer's own timing for a scenario's signals, from a plan file, the sheets' workbook or a UTDF."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from greenspin.errors import InputError, unknown_name
from greenspin.io.archives import first_bytes
from greenspin.io.settings import plan_file
from greenspin.io.settings.plan_file import Stated
from greenspin.io.sumo import nema
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.tables.records import Sheet, key, plain_id, read_sheets
from greenspin.io.text import opening
from greenspin.io.utdf import sections as utdf
from greenspin.io.utdf.timing import read_plan
from greenspin.network.model import Turn
from greenspin.timing.keying import BLANK, Keyed, keyed, rekeyed
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan, TimedNetwork, exact
from greenspin.timing.timeline import displays
from greenspin.timing.validation import faults

SIGNAL_ROW = "Signal id"
"""The row that makes a workbook's sheet a signal's."""
_WORDS = ("control", "offset_refers_to", "sequence", "recall")
VOLUMES = (1, 10_000)  # vehicles an hour


class Alternative(NamedTuple):
    """The plans that differ from the scenario's, by signal; volumes in place of its own; and signals not to edit."""

    plans: Mapping[str, Plan] = {}
    volumes: Mapping[Turn, float] = {}
    locked: frozenset[str] = frozenset()


def read_plans(path: Path, scenario: Scenario, network: TimedNetwork) -> Mapping[str, Plan]:
    return read_alternative(path, scenario, network).plans


def read_alternative(path: Path, scenario: Scenario, network: TimedNetwork) -> Alternative:
    stated = _stated(path, scenario, network)
    if not (stated.settings or stated.volumes):
        raise InputError(
            f"{path}: it times none of the scenario's signals. Give a plan file, a workbook of timing sheets or a "
            f"UTDF that was made for this scenario; greenspin evaluate writes a {plan_file.NAME} to start from."
        )
    signals, changes, volumes = {signal.id: signal for signal in network.signals}, {}, dict[Turn, float]()
    places = dict.fromkeys([*stated.locked, *stated.volumes], str(path))
    for name, place in (places | {name: place for name, (_, place) in stated.settings.items()}).items():
        if name not in signals:
            raise unknown_name("signal", name, signals, place)
    for name, (settings, place) in stated.settings.items():
        if (plan := keyed_in(Links(network, signals[name]), network.plans[name], settings, place)) != network.plans[
            name
        ]:
            changes[name] = plan
    for name, own in stated.volumes.items():
        turns, place = plan_file.named_turns(network, signals[name]), f"{path}, [volumes.{name}]"
        volumes |= dict(stated_volume(turns, movement, volume, place) for movement, volume in own.items())
    return Alternative(changes, volumes, frozenset(stated.locked))


def stated_volume(turns: Mapping[str, Turn], movement: str, volume: object, place: str) -> tuple[Turn, float]:
    if (name := movement.strip().upper()) not in turns:
        raise unknown_name("movement", movement, turns, place)
    with suppress(ValueError):
        if VOLUMES[0] <= (number := float(str(volume))) <= VOLUMES[1]:
            return turns[name], number
    raise InputError(f"{place}: {name} is {volume!r}. Give {VOLUMES[0]} to {VOLUMES[1]:,} vehicles an hour.")


def keyed_in(links: Links, old: Plan, settings: Keyed, place: str) -> Plan:
    """The plan with these settings, unless they make greens conflict."""
    new = rekeyed(old, settings, place)
    return old if new == old else _checked(links, old, new, place)


def _checked(links: Links, old: Plan, new: Plan, place: str) -> Plan:
    """Other faults are for the engineer to weigh, and the evaluation names them."""
    if old.own_logic:
        raise InputError(f"{place}: this signal cannot take new timing, because {old.own_logic}. Leave it out.")
    shown, before = ({own.lights for own in displays(links, plan)} for plan in (new, old))
    if not shown <= before and (crossing := _crossing_greens(links, new)) and not _crossing_greens(links, old):
        raise InputError(f"{place}: {crossing[0]} Change the sequence or the splits.")
    return replace(new, fixed_in_sumo=new.actuated and not nema.fits(links, new)) if new.source else new


def _crossing_greens(links: Links, plan: Plan) -> list[str]:
    return [fault.message for fault in faults(links, plan) if fault[:2] == ("conflicting-greens", "error")]


def _stated(path: Path, scenario: Scenario, network: TimedNetwork) -> Stated:
    start = first_bytes(path, 4096)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = read_sheets(path)
        if not utdf.recognises(" ".join(row.cell(0) for row in sheets[0].rows)):
            return Stated(_from_workbook(sheets))
    elif not (utdf.recognises(text := opening(start)) and "recordname" in key(text)):
        return plan_file.read(path)
    return Stated(dict(_from_utdf(utdf.read(path), scenario, network)))


def _from_workbook(sheets: list[Sheet]) -> dict[str, tuple[Keyed, str]]:
    """On each signal's sheet, the first row that begins with a setting's name holds its value."""
    found: dict[str, tuple[Keyed, str]] = {}
    for sheet in sheets:
        rows = {key(row.cell(0)): row for row in reversed(sheet.rows)}
        if (named := rows.get(key(SIGNAL_ROW))) is None or "phase" not in rows:
            continue
        values: dict[str, Any] = {}
        phases = len([cell for cell in rows["phase"].cells[1:] if cell])
        for name, row in ((name, rows[k]) for k, name in plan_file.SETTINGS.items() if k in rows):
            listed = name not in ("control", "cycle", "offset", "offset_refers_to", "sequence")
            count = len([*filter(None, row.cells[1:])]) if name == "detector_lengths" else phases if listed else 1
            cells = map(row.cell, range(1, 1 + count))
            own = [c if name in _WORDS or c in ("", BLANK) else sheet.number(c, row.line) for c in cells]
            values[name] = own if listed else own[0]
        place, signal = f"{sheet.path}, sheet {sheet.name!r}", named.cell(1)
        if signal in found:
            raise InputError(f"{place}: signal {signal} has two sheets. Delete one.")
        found[signal] = plan_file.settings_in(values, place), place
    return found


def _from_utdf(file: utdf.Utdf, scenario: Scenario, network: TimedNetwork) -> Iterator[tuple[str, tuple[Keyed, str]]]:
    """An intersection is the signal that was imported from it, or the one that its description names."""
    described = {plain_id(file.nodes.text(node, "", "DESCRIPTION")): node for node in file.nodes}
    imported = utdf.read(scenario.agency_file) if scenario.agency_file else None
    for signal, old in network.plans.items():
        own = old.source.removeprefix("intersection ")
        if (node := described.get(utdf.SIGNAL_LABEL + signal, own)) not in file.timeplans.rows:
            continue
        (plan, groups), place = read_plan(file, node), f"{file.sheet.path}, intersection {node}"
        same = plan.place.keys() == old.place.keys()
        if same and groups and node == own and imported and node in imported.timeplans.rows:
            same = _phasing(plan, groups) == _phasing(*read_plan(imported, node))
        if not same:
            raise InputError(
                f"{place}: its phases, or the movements that they serve, are not those of signal {signal}. "
                "Only timing can be laid over a scenario; import this file as a scenario of its own."
            )
        yield signal, (keyed(plan) if old.source else _times_alone(plan, old), place)


def _phasing(plan: Plan, groups: list[tuple[str, str]]) -> set[tuple[int, tuple[str, str], bool]]:
    return {(phase.number, groups[n], n in phase.protected) for phase in plan.phases for n in phase.served}


def _times_alone(plan: Plan, old: Plan) -> Keyed:
    """For a plan that is not from Synchro, whose file has to fill in settings that the plan does not have."""
    stated = keyed(plan)
    same = {"cycle", "phase", "split", "yellow", "red", "pedestrian_clearance"}
    same |= set() if old.staged else {"sequence", "control", "recall"}
    if any(phase.passage is not None for phase in old.phases):
        same.add("passage")
    if any(phase.walk for phase in old.phases):
        same.add("walk")
    offset = exact(plan.offset_to(old.pattern.reference))
    return Keyed(**stated.model_dump(include=same), offset=offset)
