"""The nodes, links and lanes of a UTDF file as a draft network."""

import math
from dataclasses import replace

import numpy as np

from greenspin.errors import BadCell, InputError
from greenspin.io import road_values
from greenspin.io.counts.labels import BEARINGS
from greenspin.io.draft import Draft, Link, Node, Pocket, pair_lanes
from greenspin.io.utdf import timing as utdf_timing
from greenspin.io.utdf.crosswalks import crossings
from greenspin.io.utdf.sections import DIRECTIONS, USUAL_SPEED, Utdf
from greenspin.network.findings import Finding
from greenspin.network.model import Point, Turn

_SIGNALISED, _UNSIGNALISED, _ROUNDABOUT = 0, 3, 4
_LANE_CAPACITY = 2200  # vehicles an hour
_FOR_CAPACITY = {"PHF": 1.0, "SatFlow": 0.0, "Lost Time Adjust": 0.0}
_USUAL_LENGTH = 200.0  # m


def link_name(start: str, end: str) -> str:
    return f"{start}-{end}"


def turn_of(utdf: Utdf, node: str, group: str) -> Turn:
    origin = utdf.lanes.text(node, "Up Node", group) or utdf.links.text(node, "Up ID", group[:2])
    return link_name(origin, node), link_name(node, utdf.lanes.text(node, "Dest Node", group))


def read(utdf: Utdf) -> Draft:
    if not utdf.nodes.rows or not utdf.links.rows:
        raise InputError(
            f"{utdf.sheet.path}: it has no [Nodes] and [Links], so it holds no map. "
            "Lay it over a network: greenspin import NETWORK --timing THIS_FILE."
        )
    _refuse_if_cut_short(utdf)
    reader = _UtdfReader(utdf)
    for node in utdf.links:
        for direction in DIRECTIONS:
            reader.add_link(node, direction)
    for node in utdf.lanes:
        for direction in DIRECTIONS:
            reader.add_turns(node, direction)
    reader.add_control()
    return reader.draft


def _node_type(utdf: Utdf, node: str) -> float:
    return utdf.nodes.number(node, "", "TYPE", _SIGNALISED if node in utdf.timeplans.rows else _UNSIGNALISED)


def _refuse_if_cut_short(utdf: Utdf) -> None:
    """The format has no closing mark, but each section implies the next."""
    for node in (node for node in utdf.nodes if _node_type(utdf, node) == _SIGNALISED):
        if utdf.lanes.row(node, "Volume") is None and not utdf.timeplans.rows:
            lacking = "volumes under [Lanes]"
        elif utdf.lanes.row(node, "Phase1") is not None and not utdf.phases.rows:
            lacking = "[Timeplans] or [Phases]"
        else:
            continue
        raise InputError(
            f"{utdf.sheet.path}: intersection {node} is signalised, but the file has no {lacking}. "
            "It may be cut short; export it from Synchro again, with every section."
        )


class _UtdfReader:
    def __init__(self, utdf: Utdf) -> None:
        self.utdf, self.draft = utdf, Draft(nouns=("link", "intersection"))
        self.metres, self.speed = utdf.metres, (1.0 if utdf.metres == 1 else road_values.KMH_PER_MPH) / 3.6
        unplaced = {}
        for node in utdf.nodes:
            try:
                x, y = (utdf.nodes.number(node, "", axis, None) * self.metres for axis in "XY")
                self.draft.nodes[node] = Node((x, y))
            except BadCell as error:
                unplaced[node] = str(error)
        for node, fault in unplaced.items():
            if spots := self.spots_by_links(node):
                self.draft.nodes[node] = Node(tuple(np.mean(spots, axis=0).tolist()))
            utdf.nodes.report(node, fault, "it is placed by its links" if spots else "it is left out")

    def spots_by_links(self, node: str) -> list[Point]:
        """Where each of its links puts a node, by compass direction and length."""
        links, spots = self.utdf.links, []
        for end in links:
            for direction in DIRECTIONS:
                start = links.text(end, "Up ID", direction)
                if node in (start, end) and (other := self.draft.nodes.get(start if node == end else end)):
                    length = links.number(end, "Distance", direction) * self.metres or _USUAL_LENGTH
                    angle = math.radians(BEARINGS[direction]) + math.pi * (node == start)
                    x, y = other.position
                    spots.append((x + length * math.sin(angle), y + length * math.cos(angle)))
        return spots

    def lanes(self, section: str, node: str, column: str) -> int:
        return int(getattr(self.utdf, section).number(node, "Lanes", column))

    def add_link(self, node: str, direction: str) -> None:
        links, nodes = self.utdf.links, self.draft.nodes
        if not (origin := links.text(node, "Up ID", direction)):
            return
        if unknown := [name for name in (origin, node) if name not in nodes]:
            fault = f"{links.place(node, 'Up ID', direction)}: [Nodes] has no node {unknown[0]}. Add it there."
            return links.report(node, fault, "the link is left out")
        groups = {group: self.lanes("lanes", node, group) for group in self.utdf.groups(node, direction)}
        if not (total := sum(groups.values()) if groups else self.lanes("links", node, direction)) or origin == node:
            return
        pocket = self.pocket(node, groups)
        self.draft.links[link_name(origin, node)] = Link(
            origin,
            node,
            total - (pocket.kerb + pocket.median if pocket else 0),
            links.number(node, "Speed", direction) * self.speed or USUAL_SPEED,
            (nodes[origin].position, nodes[node].position),
            name=links.text(node, "Name", direction),
            pocket=pocket,
            minor=any(self.utdf.lanes.number(node, "SignControl", group) > 0 for group in groups),
        )

    def pocket(self, node: str, groups: dict[str, int]) -> Pocket | None:
        """The storage lanes of an approach. They all start where the longest does."""
        table, length, added = self.utdf.lanes, 0.0, {"L": 0, "R": 0}
        for group, lanes in groups.items():
            if lanes and group[2] != "T" and (storage := table.number(node, "Storage", group)) > 0:
                stored = min(lanes, max(0, int(table.number(node, "StLanes", group, 1.0))))
                added["R" if group[2] == "R" else "L"] += min(stored, sum(groups.values()) - 1 - sum(added.values()))
                length = max(length, storage * self.metres)
        return Pocket(length, added["R"], added["L"]) if any(added.values()) else None

    def add_turns(self, node: str, direction: str) -> None:
        groups = self.utdf.groups(node, direction)
        own: dict[str, list[int]] = {}
        for group in reversed(groups):
            first = sum(map(len, own.values()))
            own[group] = list(range(first, first + self.lanes("lanes", node, group)))
        for group, hosts in utdf_timing.lane_hosts(self.utdf, node, direction).items():
            turn = turn_of(self.utdf, node, group)
            if any(link not in self.draft.links for link in turn):
                if (volume := self.utdf.lanes.number(node, "Volume", group)) > 0:
                    message = f"{group} has {volume:g} vehicles an hour but no link with lanes to use, and is left out."
                    self.draft.findings.append(Finding("lost-movement", "warning", f"intersection {node}", message))
                continue
            # Of a neighbouring group, only the nearest lane is shared.
            shared = [
                own[host][0 if groups.index(host) < groups.index(group) else -1] for host in hosts if host != group
            ]
            sources = [lane for lane in own[group] + shared if lane < self.draft.links[turn[0]].lanes_at_end]
            targets = list(range(self.draft.links[turn[1]].lanes))
            self.check_volume(node, group, len(sources))
            self.draft.turn_names[turn] = group
            self.draft.turns.setdefault(turn, []).extend(pair_lanes(sources, targets, from_median=group[2] in "LU"))

    def check_volume(self, node: str, group: str, lanes: int) -> None:
        # Capacity analysis reads these later, but a bad one belongs in the audit.
        for record, default in _FOR_CAPACITY.items():
            self.utdf.lanes.number(node, record, group, default)
        if (volume := self.utdf.lanes.number(node, "Volume", group)) > lanes * _LANE_CAPACITY:
            message = f"{group} has {volume:,.0f} vehicles an hour, more than its {lanes} lanes could carry unstopped."
            self.draft.findings.append(Finding("absurd-volume", "error", f"intersection {node}", message))

    def add_control(self) -> None:
        utdf, draft = self.utdf, self.draft
        controller_of = {node: name for name in utdf.timeplans for node in utdf_timing.controlled_nodes(utdf, name)}
        for name, node in draft.nodes.items():
            kind = _node_type(utdf, name)
            groups = [group for direction in DIRECTIONS for group in utdf.groups(name, direction)]
            signs = {group[:2] for group in groups if utdf.lanes.number(name, "SignControl", group) == 1}
            if kind == _SIGNALISED:
                controller = controller_of.get(name, name)
                draft.nodes[name] = replace(
                    node, control="traffic_light", controller=controller if controller in draft.nodes else ""
                )
                exits = {link.end: link.lanes for link in draft.links.values() if link.start == name}
                draft.crossings += crossings(utdf, name, exits)
            elif kind == _ROUNDABOUT:
                message = "The roundabout is modelled as a plain junction with priority."
                draft.findings.append(Finding("simplified", "guess", f"intersection {name}", message))
            elif signs:
                stopping = {group[:2] for group in groups if self.lanes("lanes", name, group)} <= signs
                draft.nodes[name] = replace(node, control="allway_stop" if stopping else "priority_stop")
        for controller, plan, lane_groups in utdf_timing.usable_plans(utdf, "a generated plan"):
            draft.plans[controller] = plan, [turn_of(utdf, *group) for group in lane_groups]
