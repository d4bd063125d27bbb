"""Which roads each count belongs to: by the user's table, else by coordinates, street names or ids."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from greenspin.demand.junction_fit import Fit, Route, best_fit, routes_from
from greenspin.demand.places import Places, streets_in, turned
from greenspin.errors import InputError, unknown_name
from greenspin.io.counts.labels import BEARINGS, label
from greenspin.io.counts.sites import Site, Stream
from greenspin.io.projections import to_network
from greenspin.io.tables.csv_out import csv_text
from greenspin.io.tables.match_table import SKIP, Entry
from greenspin.io.tables.records import key

JUNCTION_METRES = 75.0
ROAD_METRES = 40.0
ENOUGH_SHARE = 0.9
"""A junction found by search must have this share of a site's counted traffic."""


class Match(NamedTuple):
    """A count is of the vehicles that drive one of `routes`. Only a count of both ways has two."""

    site: int
    stream: Stream
    routes: tuple[Route, ...]
    junction: str
    how: str


@dataclass
class Matching:
    """`unmatched` are the streams, by site number, for which the network has no way."""

    matches: list[Match] = field(default_factory=list)
    unmatched: list[tuple[int, Stream]] = field(default_factory=list)
    skipped: list[tuple[int, Stream]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Doubt(Exception):
    """Something that only the user can say."""


def match_counts(places: Places, sites: Sequence[Site], table: Sequence[Entry] = ()) -> Matching:
    """Every doubt is gathered into one error, which shows the table that would settle it."""
    matching, questions = Matching(), []
    entries = _entries_by_site(sites, table, matching.notes)
    matcher = _CountMatcher(places, sites, entries)
    for number, site in enumerate(sites):
        try:
            matcher.match(number, matching)
        except _Doubt as question:
            questions.append((site, str(question)))
    if questions:
        raise InputError(_ask(places, questions))
    if not matching.matches:
        raise InputError(
            f"{sites[0].place}: no counted movement exists in the network. Check that they belong together."
        )
    _refuse_repeats(places, sites, matching)
    return matching


def table_rows(places: Places, sites: Sequence[Site], matching: Matching) -> list[list[str]]:
    """The match as a table that reads back to the same match."""
    rows = [
        (match.site, [str(match.stream), match.junction, ids[0], ids[-1] * (len(ids) > 1), match.how])
        for match in matching.matches
        for ids in ([places.graph.roads[road].id for road in route] for route in match.routes)
    ]
    rows += [(site, [str(stream), "", SKIP, "", "no such way in the network"]) for site, stream in matching.unmatched]
    rows += [(site, [str(stream), "", SKIP, "", "table"]) for site, stream in matching.skipped]
    return [[sites[site].name, *row] for site, row in sorted(rows, key=lambda row: row[0])]


def _entries_by_site(sites: Sequence[Site], table: Sequence[Entry], notes: list[str]) -> dict[int, list[Entry]]:
    """A row may name a site, or the file that holds only that site."""
    in_file = defaultdict(list)
    for number, site in enumerate(sites):
        for name in {site.file, PureWindowsPath(site.file).stem}:
            in_file[key(name)].append(number)
    known = {name: numbers[0] for name, numbers in in_file.items() if len(numbers) == 1}
    known |= {key(site.name): number for number, site in enumerate(sites)}
    known |= {site.name: number for number, site in enumerate(sites)}
    found = defaultdict(list)
    unknown: dict[str, str] = {}
    for entry in table:
        spellings = (entry.site, key(entry.site), key(PureWindowsPath(entry.site).stem))
        if (named := next((known[name] for name in spellings if name in known), None)) is None:
            unknown.setdefault(entry.site, entry.place)
        else:
            found[named].append(entry)
    if unknown and not found:
        name, place = next(iter(unknown.items()))
        raise unknown_name("site", name, [site.name for site in sites], place)
    notes += [f"{place}: no count is named {name!r}, so its rows are not used." for name, place in unknown.items()]
    return found


class _CountMatcher:
    def __init__(self, places: Places, sites: Sequence[Site], entries: dict[int, list[Entry]]) -> None:
        self.places, self.graph, self.sites, self.entries = places, places.graph, sites, entries
        self.by_id = {s.name: best_fit(places, seed, s) for s in sites if (seed := places.junctions_named(s.name))}
        # Numbers may agree by chance, so they are trusted only if nearly all of them fit.
        if sum(fit.share >= ENOUGH_SHARE for fit in self.by_id.values()) < 0.8 * len(sites):
            self.by_id = {}

    def match(self, number: int, matching: Matching) -> None:
        site, entries = self.sites[number], self.entries.get(number, [])
        totals = site.totals()
        if any(SKIP in (e.junction.lower(), e.from_road.lower()) and not e.movement for e in entries):
            matching.skipped += [(number, stream) for stream in totals]
            return
        found: dict[Stream, Match] = {}
        skipped = set()
        for entry in (entry for entry in entries if entry.from_road):
            for stream in self._streams_of(entry, totals):
                if entry.from_road.lower() == SKIP:
                    skipped.add(stream)
                elif route := self._route((entry.from_road, entry.to_road), entry.place, entry.opendrive):
                    routes = (*found[stream].routes, route) if stream in found else (route,)
                    found[stream] = Match(number, stream, tuple(dict.fromkeys(routes)), entry.junction, "table")
        for stream in totals:
            if stream.roads and stream not in found and stream not in skipped:
                found[stream] = Match(number, stream, (self._route(stream.roads, site.place),), "", "road ids")
        if rest := [stream for stream in totals if stream not in found and stream not in skipped]:
            searched = self._search(number, rest, entries, list(found.values()))
            taken = {match.routes for match in found.values()}
            found |= {match.stream: match for match in searched if match.stream in rest and match.routes not in taken}
        matching.matches += [found[stream] for stream in totals if stream in found]
        matching.skipped += [(number, stream) for stream in totals if stream in skipped and stream not in found]
        matching.unmatched += [(number, stream) for stream in rest if stream not in found]

    @staticmethod
    def _streams_of(entry: Entry, totals: dict[Stream, float]) -> list[Stream]:
        named = label(entry.movement)
        streams = [
            s for s in totals if str(s).lower() == entry.movement.lower() or (not entry.movement and len(totals) == 1)
        ]
        if not streams and not named.direction:
            raise unknown_name("movement", entry.movement, map(str, totals), entry.place)
        return streams or [s for s in totals if s == Stream(named.direction, named.turn)]

    def _route(self, ids: Sequence[str], place: str, opendrive: bool = False) -> Route:
        roads = []
        for name in filter(None, ids):
            spellings = [f"-{name}", name] if opendrive else [name]
            if not (known := [self.graph.index[s] for s in spellings if s in self.graph.index]):
                raise unknown_name("road for cars", name, self.graph.index, place)
            roads.append(known[0])
        if len(roads) == 1 or tuple(roads) in self.graph.turns:
            return tuple(roads)
        route = routes_from(self.places, roads[0], None, 400.0).get(roads[1], ())
        if not route:
            raise InputError(
                f"{place}: no short way leads from road {ids[0]} to road {ids[1]}. "
                f"Correct them, or write {SKIP} as the match table's from_road to leave the movement out."
            )
        return route

    def _search(self, number: int, streams: list[Stream], entries: list[Entry], given: list[Match]) -> list[Match]:
        site = self.sites[number]
        position, place = next(((e.position, e.place) for e in entries if e.position), (site.position, site.place))
        placed = next((entry for entry in entries if entry.junction), None)
        at_junction = any(stream.turn for stream in streams) or len(streams) > 2
        if placed and not self.places.junctions_named(placed.junction):
            known = [*self.places.signal_junctions, *self.places.junction_index]
            raise unknown_name("junction", placed.junction, dict.fromkeys(known), placed.place)
        if placed:
            fit, how = best_fit(self.places, self.places.junctions_named(placed.junction), site), "table, bearings"
            if fit.share < 0.5 and not given:
                raise _Doubt(
                    f"junction {placed.junction} has ways for only {fit.share:.0%} of its traffic; "
                    "is that the right one?"
                )
        elif given and at_junction:
            seed = frozenset(self.graph.roads[match.routes[0][0]].end for match in given)
            fit, how = best_fit(self.places, seed, site), "table, bearings"
        elif position and self.places.network.projection:
            point = self._locate(position, place)
            if not at_junction:
                return [Match(number, s, self._roads_at(point, s), "", "coordinates") for s in streams]
            fit, how = self._choose(site, self.places.crossroads_near(point, JUNCTION_METRES)), "coordinates"
        elif site.name in self.by_id:
            fit, how = self.by_id[site.name], "id"
        elif meeting := self.places.crossroads_of_streets(streets_in(site.name)):
            fit, how = self._choose(site, [(0.0, junction) for junction in meeting]), "street names"
        elif len(self.sites) == len(self.places.signal_junctions) == 1:
            fit, how = self._choose(site, [(0.0, min(self.places.signal_at))]), "the only signal"
        else:
            raise _Doubt("which junction is it? Neither coordinates nor street names tie it to the network.")
        totals = site.totals()
        if fit.doubt and sum(totals[stream] for stream in streams) > 0.005 * sum(totals.values()):
            raise _Doubt(fit.doubt)
        junction = placed.junction if placed else self._name(fit)
        return [Match(number, stream, (route,), junction, how) for stream, route in fit.routes.items()]

    def _name(self, fit: Fit) -> str:
        junction = max(fit.junctions, key=lambda j: (j in self.places.signal_at, len(self.places.neighbours[j]), -j))
        return self.places.network.junctions[junction].id

    def _locate(self, position: tuple[float, float], place: str) -> np.ndarray:
        point, swapped = to_network(self.places.network, np.array([position, position[::-1]]), place)
        if np.isfinite(point).all() and self.places.roads_near(point, JUNCTION_METRES):
            return point
        if np.isfinite(swapped).all() and self.places.roads_near(swapped, JUNCTION_METRES):
            raise InputError(
                f"{place}: latitude and longitude are swapped: only the other way round is on the map. Swap them."
            )
        raise _Doubt(f"latitude {position[1]:.5f}, longitude {position[0]:.5f} is off the map; where is it?")

    def _choose(self, site: Site, candidates: list[tuple[float, int]]) -> Fit:
        """The nearest junction that has the counted movements, unless a separate one is about as near."""
        fits = [(metres, j, best_fit(self.places, frozenset([j]), site)) for metres, j in candidates[:12]]
        best = max((fit.share for _, _, fit in fits), default=0.0)
        if best < ENOUGH_SHARE:
            listed = "; ".join(f"{self.places.describe(j)} has {fit.share:.0%}" for _, j, fit in fits[:3])
            raise _Doubt(f"no junction there has ways for its traffic ({listed or 'none is near'}); which is it?")
        nearest, junction, chosen = next(found for found in fits if found[2].share > best - 0.02)
        for metres, other, fit in fits:
            if fit.share > best - 0.02 and fit.junctions.isdisjoint(chosen.junctions) and metres < 1.5 * nearest + 5:
                raise _Doubt(f"is it junction {self.places.describe(junction)} or {self.places.describe(other)}?")
        return chosen

    def _roads_at(self, point: np.ndarray, stream: Stream) -> tuple[Route, ...]:
        near = self.places.roads_near(point, ROAD_METRES)
        ways = [BEARINGS[stream.direction]] if stream.direction else [h + t for _, _, h in near[:1] for t in (0, 180)]
        routes = []
        for way in ways:
            along = [(metres, road) for metres, road, heading in near if abs(turned(way, heading)) < 60]
            for metres, road in along[1:]:
                first = along[0][1]
                if metres < along[0][0] + 3 and not {(first, road), (road, first)} & self.graph.turns.keys():
                    raise _Doubt(f"is {stream} on road {self.graph.roads[first].id} or {self.graph.roads[road].id}?")
            routes += [(road,) for _, road in along[:1]]
        if not routes:
            raise _Doubt(f"no road within {ROAD_METRES:.0f} m runs {stream}; which is it?")
        return tuple(routes)


def _refuse_repeats(places: Places, sites: Sequence[Site], matching: Matching) -> None:
    seen: dict[tuple[Route, ...], Match] = {}
    for match in matching.matches:
        first = seen.setdefault(match.routes, match)
        if first is not match and (len(match.routes[0]) > 1 or first.site == match.site):
            way = " > ".join(places.graph.roads[road].id for road in match.routes[0])
            raise InputError(
                f"{sites[match.site].place}: {match.stream} of {sites[match.site].name!r} and {first.stream} of "
                f"{sites[first.site].name!r} both fall on {way}. Place one elsewhere, or {SKIP} it, with --match."
            )


def _ask(places: Places, questions: list[tuple[Site, str]]) -> str:
    lines = ["some counts cannot be placed on the network without your help."]
    lines += [f"  {site.place}: {site.name!r}: {question}" for site, question in questions[:20]]
    lines += [f"  ... and {len(questions) - 20} more."] * (len(questions) > 20)
    lines.append(
        f"Save this table, fill in each site's junction (or {SKIP}), and pass it with --match. To settle one movement, "
        "add a row with the movement (such as NBL), from_road and to_road."
    )
    header = ("site", "junction", "movement", "from_road", "to_road")
    lines.append(csv_text(header, ([site.name, "", "", "", ""] for site, _ in questions[:200])))
    if 0 < len(places.signal_junctions) <= 20:
        junctions = sorted(map(min, places.signal_junctions.values()), key=lambda j: tuple(places.position(j)))
        lines += ["The junctions with signals, from west to east:", *(f"  {places.describe(j)}" for j in junctions)]
    return "\n".join(lines).rstrip()
