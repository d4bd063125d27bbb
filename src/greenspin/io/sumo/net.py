"""SUMO networks, read with sumolib into the network model."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import permutations
from pathlib import Path
from typing import Any
from xml import sax

import sumolib

from greenspin.errors import InputError
from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.programmes import Programme
from greenspin.network.model import Junction, Lane, Movement, Network, Road, RoadKind, Signal

_KINDS: dict[str, RoadKind] = {"internal": "internal", "crossing": "crossing", "walkingarea": "walkingarea"}


def read(path: Path, programmes: Mapping[str, Programme] | None = None) -> Network:
    """The network. Its signals are those that run one of `programmes`, which are by default its own."""
    if (root := xmlfile.check(path, whole=False)) != "net":
        raise InputError(f"{path}: it holds <{root}>, not a SUMO network. Give a .net.xml file.")
    programmes = sumo_programmes.read([path]) if programmes is None else programmes
    reader = _NetReader(withInternal=True, withPedestrianConnections=True)
    with xmlfile.opened(path) as file:
        try:
            sax.parse(file, reader)
            return _Converter(reader.getNet()).network(programmes, reader.left_hand)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except (KeyError, IndexError, ValueError, AttributeError, TypeError, sax.SAXException) as error:
            raise InputError(
                f"{path}, line {reader.line}: not a complete SUMO network ({type(error).__name__}: {error}). "
                "Build it again with netconvert."
            ) from error


class _NetReader(sumolib.net.NetReader):
    left_hand = False
    line = 0

    def startElement(self, name: str, attrs: Any) -> None:
        self.line = self._locator.getLineNumber()
        if name == "net":
            self.left_hand = attrs.get("lefthand", "").lower() in ("true", "1")
        super().startElement(name, attrs)


class _Converter:
    def __init__(self, net: Any) -> None:
        self.net = net
        self.nodes = {node: n for n, node in enumerate(net.getNodes())}
        self.edges = {edge: n for n, edge in enumerate(net.getEdges())}
        self.lanes = {lane: n for n, lane in enumerate(lane for edge in self.edges for lane in edge.getLanes())}
        self.connections = [
            connection
            for lane in self.lanes
            for connection in lane.getOutgoing()
            if connection.getTLSID() or not (connection.getFrom().getFunction() or connection.getTo().getFunction())
        ]
        self.movements = [self._movement(connection) for connection in self.connections]

    def network(self, programmes: Mapping[str, Programme], left_hand: bool) -> Network:
        controlled = defaultdict(list)
        for n, connection in enumerate(self.connections):
            if connection.getTLLinkIndex() >= 0 and "rail" not in (connection.getJunction().getType() or ""):
                controlled[connection.getTLSID()].append(n)
        running = sorted(name for name in controlled if name in programmes and programmes[name].steps)
        projection = self.net._location.get("projParameter", "!")
        return Network(
            junctions=tuple(Junction(n.getID(), n.getType() or "", n.getCoord()) for n in self.nodes),
            roads=tuple(map(self._road, self.edges)),
            lanes=tuple(map(self._lane, self.lanes)),
            movements=tuple(self.movements),
            signals=tuple(self._signal(name, programmes[name], controlled[name]) for name in running),
            left_hand=left_hand,
            projection=projection if len(projection) > 1 else None,
            offset=tuple(self.net.getLocationOffset()) if self.net._location else (0.0, 0.0),
        )

    def _road(self, edge: Any) -> Road:
        return Road(
            id=edge.getID(),
            kind=_KINDS.get(edge.getFunction(), "road"),
            name=edge.getName() or "",
            road_class=edge.getType() or "",
            start=self.nodes[edge.getFromNode()],
            end=self.nodes[edge.getToNode()],
            lanes=tuple(self.lanes[lane] for lane in edge.getLanes()),
            crosses=tuple(self.edges[crossed] for crossed in edge.getCrossingEdges()),
            joins=self._joined(edge) if edge.getFunction() == "walkingarea" else (),
        )

    def _joined(self, area: Any) -> tuple[int, ...]:
        return tuple(sorted({self.edges[edge] for edge in (*area.getIncoming(), *area.getOutgoing())}))

    def _lane(self, lane: Any) -> Lane:
        shape = tuple(lane.getShape())
        return Lane(
            id=lane.getID(),
            road=self.edges[lane.getEdge()],
            length=lane.getLength(),
            speed=lane.getSpeed(),
            shape=shape if len(shape) > 1 else (shape or ((0.0, 0.0),)) * 2,
            vehicles=set(lane.getPermissions()) != {"pedestrian"},
            cars=lane.allows("passenger"),
            buses=lane.allows("bus"),
        )

    def _movement(self, connection: Any) -> Movement:
        via: list[Any] = []
        step = connection
        while step is not None and step.getViaLaneID() and len(via) < 4:
            via.append(self.net.getLane(step.getViaLaneID()))
            step = next(iter(via[-1].getOutgoing()), None)
        ends = (connection.getFromLane(), connection.getToLane())
        return Movement(
            source=self.lanes[ends[0]],
            target=self.lanes[ends[1]],
            junction=self.nodes[connection.getJunction()],
            turn=connection.getDirection(),
            via=tuple(self.lanes[lane] for lane in via),
            length=sum(lane.getLength() for lane in via),
            crossing=next((self.lanes[lane] for lane in ends if lane.getEdge().getFunction() == "crossing"), None),
        )

    def _signal(self, name: str, programme: Programme, movements: list[int]) -> Signal:
        links: list[list[int]] = [[] for _ in programme.steps[0].state]
        for movement in movements:
            link = self.connections[movement].getTLLinkIndex()
            if link >= len(links):
                raise InputError(
                    f"signal {name!r} has link {link}, but programme {programme.id!r} has only {len(links)} letters "
                    "in a state. Use the programme that belongs to this network."
                )
            links[link].append(movement)
        rows = self._request_rows(movements)
        foes, crossing, yields = set(), set(), set()
        for (m, row), (n, other_row) in permutations(rows.items(), 2):
            a, b = self.connections[m], self.connections[n]
            node, pair = a.getJunction(), (a.getTLLinkIndex(), b.getTLLinkIndex())
            if node is not b.getJunction() or pair[0] == pair[1] or not node.areFoes(row, other_row):
                continue
            foes |= {pair, pair[::-1]}
            if a.getFrom() is not b.getFrom() and (a.getTo() is not b.getTo() or a.getToLane() is b.getToLane()):
                crossing |= {pair, pair[::-1]}
            if node._prohibits[row][-1 - other_row] == "1":
                yields.add(pair)
        unchecked = frozenset(self.connections[m].getTLLinkIndex() for m in movements if m not in rows)
        pairs = frozenset(foes), frozenset(crossing), frozenset(yields)
        return Signal(name, tuple(map(tuple, links)), *pairs, unchecked)

    def _request_rows(self, movements: list[int]) -> dict[int, int]:
        """Each movement's row in its junction's right-of-way table. Both ends of a crossing share one."""
        found = {m: self.connections[m].getJunctionIndex() for m in movements}
        rows = {m: row for m, row in found.items() if row in self.connections[m].getJunction()._foes}
        by_crossing = {self.movements[m].crossing: row for m, row in rows.items()}
        by_crossing.pop(None, None)
        return {m: by_crossing[c] for m in movements if (c := self.movements[m].crossing) in by_crossing} | rows
