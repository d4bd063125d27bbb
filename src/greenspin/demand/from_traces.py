"""Demand, five-minute flows and turn shares from GPS traces."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array

from greenspin.demand import forecast
from greenspin.demand.graph import RoadGraph
from greenspin.demand.matching import Matched, Piece, TraceMatcher
from greenspin.demand.result import Demand, Request
from greenspin.demand.synthetic import MAX_JOURNEYS
from greenspin.errors import InputError
from greenspin.io import flows_npz
from greenspin.io.projections import to_network
from greenspin.io.sumo.routes import Journey
from greenspin.io.tables import clock
from greenspin.io.tables import traces as traces_format
from greenspin.io.tables.csv_out import write_csv
from greenspin.io.tables.time_columns import Calendar
from greenspin.io.tables.traces import Trace

STEP = 300
SHORTEST_METRES = 100.0
"""A trace that moves less is no trip."""
MATCHED_SHARE = 0.8
"""A trip is matched if its route spans this much of the trace."""
LENGTH_TOLERANCE = 0.15
_MAX_SPREAD = 900.0
_TURN_HEADER = ("from_road", "to_road", "turn", "vehicles", "share")


def from_traces(graph: RoadGraph, path: Path, request: Request) -> Demand:
    if not 1e-4 <= request.sampling_rate <= 1:
        raise InputError(
            f"--sampling-rate {request.sampling_rate:g}: give the traced share, from 0.0001 to 1; 2% is 0.02."
        )
    if request.gps_interval is not None and not 0.01 <= request.gps_interval <= 600:
        raise InputError(f"--gps-interval {request.gps_interval:g}: give the seconds between points, from 0.01 to 600.")
    traces, warnings = traces_format.read(
        path, request.gps_interval, Calendar.named(request.timezone, request.date_order)
    )
    traces = _on_day(traces, request.date) if request.date else traces
    matcher = TraceMatcher(graph)
    matches = [_match(matcher, graph, trace, warnings) for trace in traces]
    states = [_state(trace, match) for trace, match in zip(traces, matches, strict=True)]
    pieces = [piece for match in matches for piece in match.pieces]
    if not pieces:
        state = "off the map" if "off the map" in states else states[0]
        raise InputError(
            f"{traces[states.index(state)].place}: this trace is {state}, and no other gives a route either. "
            "Check that the traces and the network cover the same place."
        )
    begin, end, days = _timeline(pieces, request.period)
    pieces = [piece for piece in pieces if (piece.depart - begin) % clock.DAY < end - begin]
    if not pieces:
        spanned = clock.period_text(*_timeline([p for match in matches for p in match.pieces], "")[:2])
        raise InputError(
            f"{path}: no trip starts in {request.period}. Choose a --period within {spanned}, or set --timezone."
        )
    scale = 1 / request.sampling_rate / days
    journeys = _journeys(graph, pieces, (begin, end), scale, np.random.default_rng(request.seed))
    flows = _flows(graph, pieces, (begin, end), scale)

    tally = Counter(states)
    usable = len(traces) - tally["too short"]
    close = sum(state == "matched" and _same_length(match) for state, match in zip(states, matches, strict=True))
    seen = flows.q / scale
    fit = {
        "source": "gps",
        "period": clock.period_text(begin, end),
        "trips": len(traces),
        "usable": usable,
        "matched": tally["matched"],
        "matched_share": round(tally["matched"] / max(usable, 1), 4),
        "matched_within_15_percent_share": round(close / max(usable, 1), 4),
        "length_ratio": round(sum(m.metres for m in matches) / sum(m.trace_metres * m.explained for m in matches), 4),
        "sampling_rate": request.sampling_rate,
        "days": days,
        "steps": len(flows.q),
        "roads_used": len(flows.roads),
        "traces_per_road_and_step": round(float(seen.mean()), 4),
        "empty_road_steps_share": round(float(np.mean(seen == 0)), 4),
        "forecast": forecast.score(flows.q),
        "not_matched": [
            {"place": t.place, "trip": t.name, "why": s} for t, s in zip(traces, states, strict=True) if s != "matched"
        ],
    }
    thin = (
        f"{len(pieces):,} routes from GPS traces, each standing for {scale:.3g} vehicles. A road that they use sees "
        f"{fit['traces_per_road_and_step']:.2f} of them in five minutes, "
        f"and none in {fit['empty_road_steps_share']:.0%} of steps."
    )
    summary = [
        f"Matched {tally['matched']:,} of {usable:,} usable trips ({fit['matched_share']:.1%}); "
        f"{close:,} of them within 15% of the trace's length.",
        f"Period {fit['period']}{f', the mean of {days} days' * (days > 1)}: {thin}",
    ]
    if len(warnings) > 6:
        warnings[5:] = [f"... and {len(warnings) - 5:,} more like these."]
    for state in ("off the map", "partly off the map", "partly matched", "too short"):
        if tally[state]:
            rest = f", as are {tally[state] - 1:,} more; fit.json lists them" * (tally[state] > 1)
            warnings.append(f"{traces[states.index(state)].place}: this trace is {state}{rest}.")
    if empty := np.flatnonzero(~flows.q.any(axis=1)).tolist():
        step = clock.period_text(begin + STEP * empty[0], begin + STEP * (empty[0] + 1))
        warnings.append(f"No trace is on the roads in {len(empty)} five-minute intervals, the first being {step}.")
    files: dict[str, Callable[[Path], None]] = {
        flows_npz.NAME: partial(flows_npz.write, flows=flows),
        "flows.csv": partial(
            write_csv, header=("start", "road", "vehicles"), rows=_flow_rows(flows, begin), exact=True
        ),
        "turns.csv": partial(write_csv, header=_TURN_HEADER, rows=_turn_rows(graph, flows), exact=True),
    }
    return Demand(journeys, begin, end, f"The traffic is a sample: {thin}", fit, summary, warnings, files)


def _on_day(traces: Sequence[Trace], day: str) -> list[Trace]:
    days = [clock.iso(trace.times[0])[:10] if len(trace.times) else "" for trace in traces]
    if day not in days:
        raise InputError(f"--date {day!r}: write one of the traces' dates: {', '.join(sorted(set(days) - {''})[:20])}.")
    return [trace for trace, own in zip(traces, days, strict=True) if own == day]


def _match(matcher: TraceMatcher, graph: RoadGraph, trace: Trace, warnings: list[str]) -> Matched:
    points = to_network(graph.network, trace.points, trace.place)
    off = np.flatnonzero(~matcher.near_roads(points))
    if len(off):
        swapped = off[matcher.near_roads(to_network(graph.network, trace.points[off, ::-1], trace.place))]
        place = trace.place.rpartition(" ")[0]
        if len(swapped):
            raise InputError(
                f"{place} {trace.lines[swapped[0]]}: latitude and longitude are swapped: only the other way round is "
                "this point on the map. Swap them; in a list of points, longitude comes first."
            )
        if len(off) < len(points) and trace.lines[0] != trace.lines[-1]:
            warnings.append(
                f"{place} {trace.lines[off[0]]}: off the map, "
                f"so left out ({len(off)} of this trace's {len(points)} points)."
            )
    return matcher.match(points, trace.times)


def _state(trace: Trace, match: Matched) -> str:
    if len(trace.points) > 1 and not match.on_map:
        return "off the map"
    if match.trace_metres < SHORTEST_METRES:
        return "too short"
    if match.explained >= MATCHED_SHARE:
        return "matched"
    return "partly matched" if match.on_map > 0.9 else "partly off the map"


def _same_length(match: Matched) -> bool:
    return abs(match.metres - match.trace_metres) <= LENGTH_TOLERANCE * match.trace_metres


def _timeline(pieces: Sequence[Piece], period: str) -> tuple[float, float, int]:
    """The scenario's begin and end as times of day, and the number of days that are laid over each other."""
    departs = np.array([piece.depart for piece in pieces])
    first, last = departs.min() // STEP * STEP, (departs.max() // STEP + 1) * STEP
    if period:
        begin, end = clock.period(period)
    elif last - first <= clock.DAY:
        begin, end = first % clock.DAY, first % clock.DAY + last - first
    else:
        begin, end = (departs % clock.DAY).min() // STEP * STEP, ((departs % clock.DAY).max() // STEP + 1) * STEP
    day, since = np.divmod(departs - begin, clock.DAY)
    return float(begin), float(end), max(1, len(np.unique(day[since < end - begin])))


def _journeys(
    graph: RoadGraph, pieces: Sequence[Piece], period: tuple[float, float], scale: float, rng: np.random.Generator
) -> list[Journey]:
    """A route's copies are spread round its own time, so that they do not set off as one platoon."""
    if len(pieces) * scale > MAX_JOURNEYS:
        raise InputError(
            f"The traces would stand for more than {MAX_JOURNEYS:,} vehicles. "
            "Raise --sampling-rate or shorten --period."
        )
    copies = np.diff(np.floor(np.arange(len(pieces) + 1) * scale + rng.random())).astype(int)
    spread, length, journeys = min(_MAX_SPREAD, 30 * max(scale - 1, 0)), period[1] - period[0], []
    for piece, count in zip(pieces, copies, strict=True):
        since = (piece.depart - period[0]) % clock.DAY
        times = period[0] + rng.uniform(max(since - spread, 0), min(since + spread, length), count)
        roads = tuple(graph.roads[road].id for road in piece.roads)
        journeys += [Journey(time, roads) for time in times.tolist()]
    return journeys


def _flows(graph: RoadGraph, pieces: Sequence[Piece], period: tuple[float, float], scale: float) -> flows_npz.Flows:
    """Vehicles by the step in which they leave a road."""
    steps = int(np.ceil((period[1] - period[0]) / STEP))
    since = [(piece.depart - period[0]) % clock.DAY + np.maximum(piece.leaves - piece.depart, 0) for piece in pieces]
    step = (np.concatenate(since) // STEP).astype(int)
    used, road = np.unique(np.concatenate([piece.roads for piece in pieces]), return_inverse=True)
    goes_on = np.ones(len(road), bool)
    goes_on[np.cumsum([len(piece.roads) for piece in pieces]) - 1] = False
    turns, turn = np.unique(np.column_stack([road, np.roll(road, -1)])[goes_on], axis=0, return_inverse=True)

    def count(when: np.ndarray, column: np.ndarray, columns: int) -> np.ndarray:
        inside = when < steps
        cells = (np.full(inside.sum(), scale, np.float32), (when[inside], column[inside]))
        return coo_array(cells, shape=(steps, columns)).toarray()

    names = np.array([graph.roads[number].id for number in used])
    return flows_npz.Flows(names, count(step, road, len(used)), turns, count(step[goes_on], turn.ravel(), len(turns)))


def _flow_rows(flows: flows_npz.Flows, begin: float) -> Iterator[tuple[str, str, float]]:
    for step, road in np.argwhere(flows.q).tolist():
        yield clock.hhmm(begin + step * STEP), str(flows.roads[road]), round(float(flows.q[step, road]), 2)


def _turn_rows(graph: RoadGraph, flows: flows_npz.Flows) -> Iterator[tuple[str, str, str, float, float]]:
    assert flows.turns is not None and flows.turned is not None
    vehicles = flows.turned.sum(axis=0, dtype=float)
    from_road = np.bincount(flows.turns[:, 0], vehicles)
    for pair, count in zip(flows.turns, vehicles.tolist(), strict=True):
        if count:
            source, target = flows.roads[pair].tolist()
            letter = graph.turns[graph.index[source], graph.index[target]].turn.lower()
            turn = {"s": "through", "l": "left", "r": "right"}.get(letter, "u-turn")
            yield source, target, turn, round(count, 2), round(count / from_road[pair[0]], 4)
