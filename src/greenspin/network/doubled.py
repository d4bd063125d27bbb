"""Streets that are drawn more than once on the same points, as volume layers draw one line for each direction."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count, groupby, pairwise
from typing import Any

from greenspin.network.findings import Finding
from greenspin.network.streets import Street, StreetMap


def merge_doubled(streets: StreetMap) -> None:
    """Keep each step between two nodes once, in the first street of the highest class that has it."""
    ranked = sorted(range(len(streets.streets)), key=lambda n: streets.streets[n].rank)
    drawn: dict[tuple[int, int], dict[int, bool]] = defaultdict(dict)
    for n in ranked:
        for a, b in pairwise(streets.streets[n].nodes):
            drawn[min(a, b), max(a, b)][n] = a < b
    if not (doubled := {n for own in drawn.values() if len(own) > 1 for n in own}):
        return

    def sharing(step: tuple[int, int]) -> list[tuple[int, bool]]:
        """The streets on a step, each with whether it runs the same way."""
        a, b = step
        return [(n, rising == (a < b)) for n, rising in drawn[min(step), max(step)].items()]

    spare, kept = count(max(street.id for street in streets.streets) + 1), []
    for n, street in enumerate(streets.streets):
        if n not in doubled:
            kept.append(street)
            continue
        runs = [(own, list(steps)) for own, steps in groupby(pairwise(street.nodes), sharing) if own[0][0] == n]
        for piece, (own, steps) in enumerate(runs):
            nodes = (steps[0][0], *(end for _, end in steps))
            whole = _combined(street, [(streets.streets[other], same) for other, same in own[1:]])
            kept.append(replace(whole, id=next(spare) if piece else street.id, nodes=nodes))
    names = streets.street_names([streets.streets[n] for n in sorted(doubled)])
    message = f"{len(doubled)} roads are drawn on top of each other. Each stretch is kept once, under the first id."
    streets.findings.append(Finding("doubled-roads", "guess", names, message))
    streets.streets = kept


def _combined(street: Street, twins: Sequence[tuple[Street, bool]]) -> Street:
    """Each direction gets what the first line that is open that way says of it. Lanes are never added up."""
    lines = [(street, True), *twins]
    along, against = (
        [(line, side) for line, same in lines if not ((side := int(same != forward)) and line.oneway)]
        for forward in (True, False)
    )

    def stated(name: str, unknown: object) -> tuple[Any, Any]:
        found = (next(filter(None, (getattr(s, name)[side] for s, side in own)), unknown) for own in (along, against))
        return next(found), next(found)

    return replace(
        street,
        name=next(filter(None, (line.name for line, _ in lines)), ""),
        oneway=not against,
        lanes=stated("lanes", 0),
        speeds=stated("speeds", 0.0),
        turn_lanes=stated("turn_lanes", ""),
        twins=tuple(line.source for line, _ in twins),
    )
