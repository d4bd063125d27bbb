"""Laying the timing of a UTDF file over a network from elsewhere."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path

from scipy.optimize import linear_sum_assignment

from greenspin.errors import InputError, unknown_name
from greenspin.importing import plans
from greenspin.importing.options import Built
from greenspin.io.counts.labels import BEARINGS
from greenspin.io.tables import match_table
from greenspin.io.tables.match_table import Entry
from greenspin.io.tables.records import find_table, key, read_sheets
from greenspin.io.utdf import sections as utdf
from greenspin.io.utdf import timing as utdf_timing
from greenspin.io.utdf.sections import DIRECTIONS, SIGNAL_LABEL, Utdf
from greenspin.io.utdf.unread import unread_records
from greenspin.network.findings import Finding
from greenspin.network.model import Network, Signal, Turn
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.validation import faults, keyed_faults

_WIDEST_ANGLE = 70.0  # degrees between an approach and the compass direction that names it
# For each of SUMO's turns, the lane groups that may hold it, best first.
_GROUPS = {"s": ("T",), "l": ("L", "L2"), "L": ("L", "T"), "r": ("R", "R2"), "R": ("R", "T"), "t": ("U", "L")}
_REAL_TWIN = ("JunctionID_OpenDrive", "FromRoadID_OpenDrive", "IntersectionID_Synchro", "Turn_Synchro")


def lay_over(built: Built, path: Path, match: Path | None, inherited: Mapping[str, Plan]) -> None:
    """Replace the plans of the signals that the file times. Faults of `inherited` ones are still reported."""
    file, network = utdf.read(path), built.network
    if not file.timeplans.rows:
        raise InputError(f"{path}: it has no [Timeplans]. Export the timing and phasing from Synchro too.")
    entries = _read_entries(match) if match else []
    signals = _signals_by_table(network, entries) if match else _signals_by_search(built, file)
    if not signals.keys() & file.timeplans.rows.keys():
        raise _unmatched(network, file, match)
    for controller, plan, lane_groups in utdf_timing.usable_plans(file, "the network's own plan or a generated one"):
        if (signal := signals.get(controller)) is None:
            message = "No signal of the network is known to be this one, so its plan is not used. Add it to --match."
            built.findings.append(Finding("unused-plan", "warning", plan.source, message))
            built.findings += [fault.at(plan.source, None) for fault in keyed_faults(plan)]
            continue
        if signal.id in inherited:
            built.findings += [
                Finding(code, severity, built.source_of(signal.id), f"Before the new timing: {message}", signal.id)
                for code, severity, message in faults(Links(network, signal), inherited[signal.id])
                if severity == "error"
            ]
        for node in utdf_timing.controlled_nodes(file, controller):
            if node in signals and (node == controller or signals[node] is not signal):
                link_of = {group: link for link, (site, group) in enumerate(lane_groups) if site == node}
                names = _turn_names(network, signals[node], link_of, [entry for entry in entries if entry.site == node])
                built.name_turns(names)
                plans.place(built, signals[node], plan, {turn: link_of[group] for turn, group in names.items()})
    built.findings += [*file.faults, *unread_records(file)]


def _read_entries(path: Path) -> list[Entry]:
    if (table := find_table(read_sheets(path), _REAL_TWIN)) is None:
        return match_table.read(path)
    # Real-Twin's MatchupTable names a junction in the first row of its block.
    entries, junction, site = [], "", ""
    for row in table:
        if row.id("JunctionID_OpenDrive") not in ("", junction):
            junction, site = row.id("JunctionID_OpenDrive"), row.id("IntersectionID_Synchro")
        if site:
            entries.append(
                Entry(site, row.text("Turn_Synchro"), junction, row.id("FromRoadID_OpenDrive"), "", row.place())
            )
    return entries


def _signals_by_table(network: Network, entries: list[Entry]) -> dict[str, Signal]:
    known = {network.junctions[n].id: signal for signal in network.signals for n in network.junctions_of(signal)}
    known |= {signal.id: signal for signal in network.signals}
    placed = [entry for entry in entries if entry.junction not in ("", match_table.SKIP)]
    for entry in placed:
        if entry.junction not in known:
            raise unknown_name("signalled junction", entry.junction, known, entry.place)
    return {entry.site: known[entry.junction] for entry in placed}


def _signals_by_search(built: Built, file: Utdf) -> dict[str, Signal]:
    """By id if every id is found, since a few may agree by chance; else by street names; else the only signal."""
    network, nodes = built.network, list(file.timeplans)
    by_id = {signal.id: signal for signal in network.signals}
    labels = {node: file.nodes.text(node, "", "DESCRIPTION") for node in file.nodes}
    if own := {n: text.removeprefix(SIGNAL_LABEL) for n, text in labels.items() if text.startswith(SIGNAL_LABEL)}:
        return {node: by_id[name] for node, name in own.items() if name in by_id}  # Its numbers mean nothing here.
    if all(node in by_id for node in nodes):
        return by_id
    if len(nodes) == len(by_id) == 1:
        return {nodes[0]: network.signals[0]}
    streets = {name: set(map(key, network.name_of(signal).split(" / "))) for name, signal in by_id.items()}
    found = {}
    for node in file.links:
        names = {key(file.links.text(node, "Name", direction)) for direction in DIRECTIONS} - {""}
        if len(same := [name for name in by_id if len(names & streets[name]) > 1]) == 1:
            found[node] = by_id[same[0]]
    return found


def _unmatched(network: Network, file: Utdf, match: Path | None) -> InputError:
    signals = ", ".join(f"{s.id} {network.name_of(s)}".strip() for s in network.signals[:20])
    return InputError(
        f"{match or file.sheet.path}: no intersection ({', '.join(list(file.timeplans)[:20])}) can be tied to a signal "
        f"of the network ({signals}). Give --match a table with the columns site (Synchro's INTID) and junction."
    )


def _turn_names(network: Network, signal: Signal, known: Collection[str], entries: list[Entry]) -> dict[Turn, str]:
    """Which of the `known` lane groups, such as NBL, each of the signal's turns is."""
    movements = [m for link in signal.links for n in link if (m := network.movements[n]).crossing is None]
    headings = {network.road_of(m.source).id: network.lanes[m.source].heading for m in movements}
    directions = _directions(headings, sorted({group[:2] for group in known}))
    for entry in entries:
        for road in {entry.from_road, f"-{entry.from_road}"} & headings.keys():
            directions[road] = entry.movement[:2].upper() or directions.get(road, "")
    names = {}
    for movement in movements:
        source, target = network.road_of(movement.source).id, network.road_of(movement.target).id
        groups = (directions.get(source, "") + turn for turn in _GROUPS.get(movement.turn, ()))
        if group := next((group for group in groups if group in known), None):
            names[source, target] = group
    return names


def _directions(headings: dict[str, float], directions: list[str]) -> dict[str, str]:
    """The compass direction of each approach, so that the angles are least and no direction is used twice."""
    roads = list(headings)
    angles = [
        [abs(math.remainder(90 - math.degrees(headings[road]) - BEARINGS[name], 360)) for name in directions]
        for road in roads
    ]
    pairs = (
        zip(*linear_sum_assignment([[angle**2 for angle in row] for row in angles]), strict=True) if directions else ()
    )
    return {roads[i]: directions[j] for i, j in pairs if angles[i][j] <= _WIDEST_ANGLE}
