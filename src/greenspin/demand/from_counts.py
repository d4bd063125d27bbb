"""Demand from turning and link counts."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from greenspin.demand import count_checks, count_routes, people
from greenspin.demand.count_checks import GEH_LIMIT
from greenspin.demand.count_match import Match, Matching, match_counts, table_rows
from greenspin.demand.graph import RoadGraph
from greenspin.demand.junction_fit import Route
from greenspin.demand.places import Places
from greenspin.demand.result import Demand, Request, at_most
from greenspin.demand.simulated import Driven
from greenspin.demand.synthetic import MAX_JOURNEYS
from greenspin.demand.volumes import Period, Profile, geh, kind_shares, on_day, peak_hour
from greenspin.errors import InputError
from greenspin.io.counts.sites import KINDS, Counts
from greenspin.io.sumo.routes import Journey
from greenspin.io.tables import clock, match_table

_TARGET_SHARE = 0.85


def from_counts(graph: RoadGraph, counts: Counts, request: Request, untimed_begin: float) -> Demand:
    sites = on_day(counts.sites, request.date) if request.date else counts.sites
    profiles = [Profile.of(site) for site in sites]
    peak = peak_hour(profiles)
    period = clock.period(request.period) if request.period else peak or (untimed_begin, untimed_begin + 3600)
    warnings = counts.notes + _gaps(profiles, period)
    places = Places(graph)
    matching = match_counts(places, sites, match_table.read(request.match) if request.match else ())
    matches = [match for match in matching.matches if profiles[match.site].covered(period).any()]
    minutes = [profile.by_minute(period) for profile in profiles]
    by_minute = np.array([minutes[m.site][:, profiles[m.site].streams.index(m.stream)] for m in matches])
    if not 0 < by_minute.sum() <= 10 * MAX_JOURNEYS:
        raise InputError(
            f"{sites[0].place}: {by_minute.sum():,.0f} vehicles were counted on the network in "
            f"{clock.period_text(*period)}, so no demand can be made. Choose another time with --period."
        )
    shares = [kind_shares(site) for site in sites]
    kinds = np.array([shares[match.site][match.stream] for match in matches])
    journeys, routes, vehicles = _journeys(graph, matches, by_minute, kinds, period[0], request.seed)

    hours = (period[1] - period[0]) / 3600
    counted = by_minute.sum(axis=1) / hours
    routed = count_routes.incidence([match.routes for match in matches], routes) @ vehicles / hours
    movements = [
        {
            "site": sites[match.site].name,
            "movement": str(match.stream),
            "roads": [graph.roads[road].id for route in match.routes for road in route],
            "counted": round(count, 1),
            "routed": round(made, 1),
        }
        for match, count, made in zip(matches, counted.tolist(), routed.tolist(), strict=True)
    ]
    fit = {
        "source": "counts",
        "period": clock.period_text(*period),
        "peak_hour": peak and clock.period_text(*peak),
        "geh_under_5": None,
        "geh_under_5_routed": None,
        "movements": movements,
        "unmatched": _unmatched(profiles, matching, period),
        "disagreements": count_checks.disagreements(graph, [site.name for site in sites], matches, counted),
        "uncounted": count_checks.uncounted(graph, matches, routes, vehicles / hours),
    }
    used = len({match.site for match in matches})
    demand = Demand(
        journeys, *period, f"The traffic is fitted to {counts.basis} at {used} sites; the routes are inferred.", fit
    )
    demand.fit["geh_under_5_routed"] = share = _share_under_limit(demand, geh(routed, counted))
    chosen = ", the peak hour" if period == peak else f"; the peak hour is {fit['peak_hour']}" if peak else ""
    demand.summary = [
        f"Matched {len(matches)} counted movements at {used} sites (see match.csv).",
        f"Period {fit['period']}{chosen}. The routes fit {share:.0%} of movements with GEH under 5.",
    ]
    demand.warnings = warnings + matching.notes + _findings(demand)
    demand.people, lost = people.counted(graph, sites, matches, period)
    demand.fit["people_without_crosswalk"] = lost
    demand.warnings += at_most(3, lost, "counts of people without a crosswalk")
    demand.files["match.csv"] = partial(match_table.write, rows=table_rows(places, sites, matching))
    demand.judge = partial(_judge, graph, matches, counted)
    return demand


def _gaps(profiles: Sequence[Profile], period: Period) -> list[str]:
    covered = [profile.covered(period) for profile in profiles]
    asked = clock.period_text(*period)
    if not any(minutes.any() for minutes in covered):
        spans = ", ".join(clock.period_text(*span) for span in profiles[0].spans())
        raise InputError(f"{profiles[0].site.place}: nothing was counted in {asked}. Choose a --period within {spans}.")
    notes = []
    for profile, minutes in zip(profiles, covered, strict=True):
        name = f"{profile.site.place}: {profile.site.name!r}"
        if not minutes.any():
            notes.append(f"{name} was not counted in {asked}, and is left out.")
        elif not minutes.all():
            notes.append(f"{name} lacks {np.sum(~minutes)} minutes of {asked}; they get the mean of the rest.")
        if profile.days.max() > 1.5:
            notes.append(
                f"{name} was counted on {profile.days.max():.0f} days, and their mean is used. Choose one with --date."
            )
    return notes


def _journeys(
    graph: RoadGraph, matches: Sequence[Match], by_minute: np.ndarray, kinds: np.ndarray, begin: float, seed: int
) -> tuple[list[Journey], list[Route], np.ndarray]:
    """Each hour is fitted by itself. Within it, a route's vehicles leave in step with the counts that they pass."""
    rng, volumes, length = np.random.default_rng(seed), by_minute.sum(axis=1), by_minute.shape[1]
    routes, passes, guess = count_routes.candidates(graph, [match.routes for match in matches], volumes, seed)
    by_route, total, journeys = passes.T.tocsr(), np.zeros(len(routes), int), []
    for first, last in pairwise(np.linspace(0, length, max(1, round(length / 60)) + 1).round().astype(int).tolist()):
        hour = by_minute[:, first:last].sum(axis=1)
        flows = count_routes.fit_flows(passes, guess * hour.sum() / volumes.sum(), hour)
        total += (vehicles := count_routes.whole_vehicles(passes, flows, rng))
        for route in np.flatnonzero(vehicles).tolist():
            passed = by_route.indices[by_route.indptr[route] : by_route.indptr[route + 1]]
            due = np.pad(np.cumsum(by_minute[passed, first:last].sum(axis=0) + 1e-9), (1, 0))
            # One vehicle in each equal share of the route's traffic keeps the peaking, and leaves arrivals random.
            shares = (np.arange(vehicles[route]) + rng.random(vehicles[route])) / vehicles[route]
            departures = begin + 60 * np.interp(shares * due[-1], due, np.arange(first, last + 1))
            mix = np.cumsum(kinds[passed].sum(axis=0) + np.eye(len(KINDS))[0] * 1e-9)
            drawn = np.searchsorted(mix, rng.random(len(shares)) * mix[-1])
            roads = tuple(graph.roads[road].id for road in routes[route])
            journeys += [
                Journey(time, roads, KINDS[kind]) for time, kind in zip(departures.tolist(), drawn, strict=True)
            ]
    used = np.flatnonzero(total)
    return journeys, [routes[route] for route in used], total[used]


def _unmatched(profiles: Sequence[Profile], matching: Matching, period: Period) -> list[dict[str, object]]:
    hours, found = (period[1] - period[0]) / 3600, []
    for site, stream in matching.unmatched:
        if volume := profiles[site].volumes(period)[stream]:
            found.append(
                {"site": profiles[site].site.name, "movement": str(stream), "counted": round(volume / hours, 1)}
            )
    return found


def _share_under_limit(demand: Demand, scores: np.ndarray) -> float:
    """A counted movement that the network lacks is scored too, as carrying nothing."""
    missing = np.array([movement["counted"] for movement in demand.fit["unmatched"]])
    return round(float(np.mean(np.append(scores, geh(0 * missing, missing)) < GEH_LIMIT)), 4)


def _findings(demand: Demand) -> list[str]:
    unmatched = [
        f"{item['site']!r}: the network has no way for {item['movement']}, counted at {item['counted']:g} an hour."
        for item in sorted(demand.fit["unmatched"], key=lambda item: -item["counted"])
    ]
    disagreeing = [
        f"Counts disagree on road {item['road']}: {item['leaving']:,} an hour leave {item['from']!r} and "
        f"{item['arriving']:,} reach {item['to']!r} (GEH {item['geh']}, "
        f"{'with' if item['side_roads'] else 'no'} side roads between)."
        for item in demand.fit["disagreements"]
    ]
    implausible = [
        f"{item['per_hour']:,} vehicles an hour {item['vehicles']} on road {item['road']} ({item['where']}), "
        "where nothing counted them. Check that this is plausible."
        for item in demand.fit["uncounted"]
        if item["implausible"]
    ]
    return [
        *at_most(5, unmatched, "movements without a way"),
        *at_most(5, disagreeing, "disagreements"),
        *at_most(5, implausible, "roads with much uncounted traffic"),
    ]


def _judge(graph: RoadGraph, matches: Sequence[Match], counted: np.ndarray, demand: Demand, driven: Driven) -> None:
    routes = [tuple(graph.index.get(road, -1) for road in route) for route in driven.routes]
    simulated = count_routes.incidence([match.routes for match in matches], routes).sum(axis=1)
    simulated *= 3600 / (demand.end - demand.begin)
    scores = geh(simulated, counted)
    for movement, volume, score in zip(demand.fit["movements"], simulated.tolist(), scores.tolist(), strict=True):
        movement |= {"simulated": round(volume, 1), "geh": round(score, 2)}
    demand.fit |= {"geh_under_5": (share := _share_under_limit(demand, scores)), "not_inserted": driven.not_inserted}
    demand.summary.append(f"In simulation, under the scenario's own signals, {share:.0%} have GEH under 5.")
    missed = sorted((m for m in demand.fit["movements"] if m["geh"] >= GEH_LIMIT), key=lambda m: -m["geh"])
    sentences = [
        f"{m['site']!r} {m['movement']}: counted {m['counted']:,.0f}, "
        f"simulated {m['simulated']:,.0f} (GEH {m['geh']:.1f})."
        for m in missed
    ]
    demand.warnings += at_most(5, sentences, "movements with GEH of 5 or more")
    if share < _TARGET_SHARE <= demand.fit["geh_under_5_routed"]:
        demand.warnings.append(
            f"The routes fit, but the network does not carry them: {driven.not_inserted:,} vehicles could not get in. "
            "Check its lanes and signal timing with `greenspin audit`, or choose a quieter --period."
        )
