"""Speeds, lanes and road classes for streets whose source gives none."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations, pairwise
from statistics import median_low

from scipy.cluster.hierarchy import DisjointSet

from greenspin.network.findings import Finding
from greenspin.network.streets import Street, StreetGraph, StreetMap, class_rank

_SPEEDS = (100.0, 70.0, 50.0, 50.0, 40.0, 40.0, 30.0, 15.0, 20.0, 20.0)  # km/h, by rank
_SLIP_ROAD_SPEED = 60.0
_ENOUGH_EXAMPLES = 10
_CLASS_BY_RUN = ((3000.0, "primary"), (1500.0, "secondary"), (800.0, "tertiary"), (0.0, "residential"))
_STRAIGHT_ON = math.cos(math.radians(25))


def usual_speed(road_class: str) -> float:
    """In km/h."""
    speed = _SPEEDS[class_rank(road_class)]
    return min(speed, _SLIP_ROAD_SPEED) if road_class.endswith("_link") else speed


def fill_gaps(streets: StreetMap) -> None:
    """A missing speed is the median of its class on this map, where enough are known. Lanes go by class."""
    known = defaultdict(list)
    for street in streets.streets:
        if any(street.speeds):
            known[street.road_class].append(max(street.speeds))
    speeds = {name: median_low(values) for name, values in known.items() if len(values) >= _ENOUGH_EXAMPLES}
    guesses: dict[tuple[str, str], list[Street]] = defaultdict(list)
    for n, street in enumerate(streets.streets):
        speed = speeds.get(street.road_class) or usual_speed(street.road_class)
        lanes = _usual_lanes(street)
        filled = (street.lanes[0] or lanes, 0 if street.oneway else street.lanes[1] or lanes)
        if not all(street.speeds[: 2 - street.oneway]):
            guesses["speed", f"{street.road_class} roads have no speed limit and get {speed:.0f} km/h"].append(street)
        if not street.lanes[0]:
            kind = f"{'one' if street.oneway else 'two'}-way {street.road_class} roads"
            guesses["lanes", f"{kind} have no number of lanes and get {lanes} in a direction"].append(street)
        if street.single_track:
            guesses["lanes", "two-way roads have one lane in all, but get one in each direction"].append(street)
        along, against = street.speeds
        streets.streets[n] = replace(street, speeds=(along or speed, against or speed), lanes=filled)
    streets.findings += [
        Finding(f"guessed-{what}", "guess", streets.street_names(found), f"{len(found)} {message}.")
        for (what, message), found in sorted(guesses.items())
    ]


def _usual_lanes(street: Street) -> int:
    divided = street.oneway and street.rank <= class_rank("secondary") and not street.road_class.endswith("_link")
    return 2 if divided else 1


def guess_classes(streets: StreetMap) -> None:
    """Class each street by how far one can drive straight on through it."""
    graph = StreetGraph(streets)
    runs = DisjointSet(street.id for street in streets.streets)
    for node, arms in graph.arms.items():
        if len({arm.street.id for arm in arms}) < 2:
            continue
        bends = sorted(
            (math.cos(graph.bearing(node, a) - graph.bearing(node, b)), i, j)
            for (i, a), (j, b) in combinations(enumerate(arms), 2)
            if (a.enters and b.leaves) or (b.enters and a.leaves)
        )
        used: set[int] = set()
        for cosine, i, j in bends:
            if cosine < -_STRAIGHT_ON and not used & {i, j}:
                used |= {i, j}
                runs.merge(arms[i].street.id, arms[j].street.id)
    lengths: dict[int, float] = defaultdict(float)
    for street in streets.streets:
        lengths[runs[street.id]] += sum(graph.distance(a, b) for a, b in pairwise(street.nodes))
    classes = {run: next(name for least, name in _CLASS_BY_RUN if metres >= least) for run, metres in lengths.items()}
    streets.streets = [replace(street, road_class=classes[runs[street.id]]) for street in streets.streets]
    rule = ", ".join(f"{name} from {least:g} m" for least, name in _CLASS_BY_RUN[:-1])
    message = f"The roads have no class. Each is classed by how far it runs straight on: {rule}, else residential."
    streets.findings.append(Finding("guessed-class", "guess", "every road", message))
