"""An event log as turning counts.

Detectors tell how many vehicles use some lanes, and not where they turn. That, and the traffic of lanes without a
working detector, are taken from the scenario's own traffic, scaled to what the signal's detectors saw.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from greenspin.cabinet.detection import stand_ins
from greenspin.demand.result import Request
from greenspin.diagnosis.history import History
from greenspin.diagnosis.spells import Spells
from greenspin.errors import InputError
from greenspin.io.counts import reading
from greenspin.io.counts.sites import CountInterval, Counts, Site, Stream
from greenspin.io.sumo.routing import routes_due
from greenspin.io.sumo.scenario import DEFAULT_PERIOD, Scenario
from greenspin.io.tables import clock, detector_table, event_logs, match_table
from greenspin.io.tables.clock import DAY, HOUR
from greenspin.io.tables.detector_table import ADVANCE, COUNT, PRESENCE
from greenspin.io.tables.time_columns import Calendar
from greenspin.network.model import Turn
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan, TimedNetwork

_QUARTER = 900
_HEADWAY = 2.0  # s between the vehicles of a lane that keep a zone occupied
_LONG_ZONE = 6.0  # m; a longer one does not see the gaps in a moving queue
_TURN_ODDS = 0.15  # of a turning lane against a through lane, where the scenario has no traffic to tell by
_GREATEST_OF_NORMALS = (1, 2, 3, 4, 6), (0.0, 0.56, 0.85, 1.03, 1.27)  # how many, and its mean in standard deviations


class Gauge(NamedTuple):
    """The `channels` together watch the lanes of `links`. Unless it `is_long`, each vehicle is an actuation."""

    links: frozenset[int]
    channels: tuple[int, ...]
    is_long: bool


def read_counts(scenario: Scenario, network: TimedNetwork, request: Request) -> Counts:
    """What `request.counts` holds, be it counts or a log."""
    assert request.counts
    if not event_logs.is_log(request.counts):
        if request.detectors:
            raise InputError(f"{request.counts}: this is no event log, so --detectors has no use. Leave it out.")
        return reading.read(request.counts, request.approaches)
    counts, usual, signals = Counts([]), _usual_flows(scenario), {signal.id: signal for signal in network.signals}
    for name, history in histories(network, request, counts.notes):
        links, plan = Links(network, signals[name]), network.plans[name]
        gauges = _listed(links, plan, history) if history.uses else _own(links, plan, history)
        site = Site(history.log.device, request.counts.name, str(request.counts))
        counts.notes += [*history.log.notes, *_count(site, links, plan, history, list(gauges), usual)]
        counts.sites += [site] * bool(site.volumes)
    if not counts.sites:
        raise InputError(counts.notes[-1])
    wiring = request.detectors or "the scenario's own detectors; pass --detectors if the cabinets number them otherwise"
    turns = "as in the scenario's own traffic" if usual else "by the lanes alone, since the scenario has no traffic"
    counts.notes.insert(0, f"Volumes are estimated from detectors, and turn {turns}. Channels follow {wiring}.")
    counts.basis = "detector logs"
    return counts


def histories(network: TimedNetwork, request: Request, notes: list[str]) -> Iterator[tuple[str, History]]:
    """Of the log in `request.counts`, by signal: that of the match table, of the same id, or the only one."""
    assert request.counts
    placed = {e.site: e.junction for e in (match_table.read(request.match) if request.match else ()) if e.junction}
    table, signals = detector_table.read(request.detectors), [signal.id for signal in network.signals]
    strangers, logs = [], 0
    for log in event_logs.read(request.counts, Calendar.named(request.timezone, request.date_order)):
        logs += 1
        if (name := placed.get(log.device, log.device)) in signals:
            yield name, History(log, table.of(log.device))
        else:
            strangers.append(log.device)
    if logs == len(strangers) == len(signals) == 1:
        yield signals[0], History(log, table.of(log.device))
    elif strangers:
        notes.append(
            f"{request.counts}: no signal has the id of controller {', '.join(strangers[:10])}. Name each one's signal "
            f"in a --match table headed site,junction. The signals are {', '.join(signals[:20])}."
        )


def _usual_flows(scenario: Scenario) -> dict[Turn, float]:
    """Vehicles an hour."""
    end = scenario.end or scenario.begin + DEFAULT_PERIOD
    turns = Counter(turn for route in routes_due(scenario, end) for turn in pairwise(route)) if scenario.routes else {}
    return {turn: count * HOUR / (end - scenario.begin) for turn, count in turns.items()}


def _own(links: Links, plan: Plan, history: History) -> Iterator[Gauge]:
    """For each lane, the scenario's detector that counts best: a short one, over few lanes, near the stop line."""
    covered: set[int] = set()
    heard = [own for own in (*plan.detectors, *stand_ins(links, plan)) if own.channel in history.channels]
    for own in sorted(heard, key=lambda own: (own.length > _LONG_ZONE, _lanes(links, own.links), own.setback)):
        if (watched := own.links & links.vehicles) and covered.isdisjoint(watched):
            covered |= watched
            yield Gauge(watched, (own.channel,), own.length > _LONG_ZONE or _lanes(links, watched) > 1)


def _listed(links: Links, plan: Plan, history: History) -> Iterator[Gauge]:
    """For each phase, its detectors of the best function. A channel of several phases counts for the narrowest."""
    served = defaultdict(set)
    for link in links.vehicles:
        beside = {other for other in links.vehicles if links.lane[other].road == links.lane[link].road}
        if phases := plan.serving(link):
            served[max(phases, key=lambda phase: len(phase.served & beside)).number].add(link)
    home: dict[int, int] = {}
    for use in sorted((use for use in history.uses if use.phase in served), key=lambda use: len(served[use.phase])):
        home.setdefault(use.channel, use.phase)
    for phase, own in served.items():
        for kind in (COUNT, ADVANCE, PRESENCE, ""):
            channels = tuple(channel for channel in history.serving(phase, kind) if home[channel] == phase)
            if channels and history.channels.keys() >= set(channels):
                yield Gauge(frozenset(own), channels, kind == PRESENCE)
                break


def _lanes(links: Links, chosen: frozenset[int]) -> int:
    return len({links.movement[link].source for link in chosen if link in links.movement})


def _vehicles(gauge: Gauge, links: Links, plan: Plan, history: History) -> np.ndarray:
    """In each minute. A zone that stays occupied in green holds more than the vehicle that entered it."""
    edges, found = np.append(history.minutes, np.inf), np.zeros(len(history.minutes))
    phases = {phase.number for phase in plan.phases if gauge.links & (phase.protected or phase.permitted)}
    green = Spells.union(history.green_spells[phase] for phase in phases & history.green_spells.keys())
    lanes = max(_lanes(links, gauge.links) / len(gauge.channels), 1)
    for channel in gauge.channels:
        found += np.histogram(history.actuations(channel), edges)[0]
        if gauge.is_long:
            held = history.occupied(channel).during(green)
            found += np.histogram(held.ends, edges, weights=_followers(held, green, lanes))[0]
    return found


def _followers(held: Spells, green: Spells, lanes: float) -> np.ndarray:
    """The vehicles that came after the first in each spell of a zone's being occupied in green."""
    queued = np.isin(held.begins, green.begins)
    # One vehicle's time over the zone is that of the short spells.
    passage = min(float(np.quantile(held.lengths[~queued], 0.25)), _HEADWAY) if (~queued).any() else _HEADWAY
    beyond = np.maximum(held.lengths - passage, 0)
    # A queue holds the zone until its longest lane has left. Of Poisson queues of mean m, that is about m + c√m.
    longest, c = 1 + beyond / _HEADWAY, np.interp(lanes, *_GREATEST_OF_NORMALS)
    in_queue = lanes * ((np.sqrt(c * c + 4 * longest) - c) / 2) ** 2 - 1
    # Moving vehicles overlap if they are less than a passage apart, so by half of one on average.
    return np.where(queued, np.maximum(in_queue, 0), beyond / max(passage / 2, _HEADWAY / lanes))


def _count(
    site: Site, links: Links, plan: Plan, history: History, gauges: Sequence[Gauge], usual: Mapping[Turn, float]
) -> Iterator[str]:
    """Fills the site's volumes, and yields notes."""
    log, name = history.log, f"{site.place}: controller {site.name!r}"
    minutes = history.minutes
    logged = history.logged.seconds(minutes, minutes + 60) >= 30 * log.has_seconds
    order = sorted(link for link in links.vehicles if links.lane[link].cars)
    turns = [links.road_ids(link) for link in order]
    expected = np.array([usual.get(turn, 0.0) / turns.count(turn) / 60 for turn in turns])
    odds = np.array([1.0 if link in links.through else _TURN_ODDS for link in order])
    flows = np.full((len(minutes), len(order)), np.nan)
    for gauge in gauges:
        if (own := np.isin(order, list(gauge.links))).any():
            shares = expected[own] if expected[own].any() else odds[own]
            working = history.faulty(gauge.channels).seconds(minutes, minutes + 60) == 0
            vehicles = _vehicles(gauge, links, plan, history)
            flows[np.ix_(working, own)] = np.outer(vehicles[working], shares / shares.sum())
            if not working.all():
                channels = " or ".join(map(str, gauge.channels))
                yield f"{name}: detector {channels} was faulty in {(~working).sum():,} minutes, and is not used there."
    if not (logged.any() and np.isfinite(flows[logged]).any()):
        yield f"{name} has no working detector on a known lane. List its channels and phases, and pass --detectors."
        return
    unseen = np.isnan(flows[logged]).all(axis=0)
    if unseen.any():
        roads = ", ".join(sorted({turn[0] for turn, blind in zip(turns, unseen, strict=True) if blind}))
        rest = "follows the scenario's own" if expected[unseen].any() else "is left to the fit"
        yield f"{name} has no detector on some lanes of road {roads}, whose traffic {rest}."
    streams = {
        turn: Stream(roads=turn) for turn, blind, flow in zip(turns, unseen, expected, strict=True) if flow or not blind
    }
    local, flows = log.local_at(minutes)[logged], flows[logged]
    for rows in np.split(np.arange(len(local)), np.flatnonzero(np.diff(local // _QUARTER)) + 1):
        counted = flows[rows].sum(axis=0)
        seen = np.isfinite(counted)
        scale = counted[seen].sum() / expected[seen].sum() if expected[seen].any() else len(rows)
        volumes = dict.fromkeys(streams.values(), 0.0)
        for turn, count in zip(turns, np.where(seen, counted, scale * expected).tolist(), strict=True):
            if turn in streams:
                volumes[streams[turn]] += count
        interval = CountInterval(clock.iso(local[rows[0]])[:10], local[rows[0]] % DAY, 60.0 * len(rows))
        site.volumes[interval] = {stream: {"car": count} for stream, count in volumes.items()}
