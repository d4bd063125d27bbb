"""The paper's four-leg model of a real network's signals, and of the flows measured on its roads."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from greenspin.errors import InputError
from greenspin.io.flows_npz import Flows
from greenspin.paper.balance.four_legs import FourLegNetwork
from greenspin.paper.balance.history import FlowHistory, shares_from_changes, shares_from_counts
from greenspin.paper.balance.signal_roads import Crossroads, SignalRoads

# A road in and a road out are one leg when they lie within this angle.
_SAME_LEG = math.radians(40)
# Roads crossed inside one signal, at most.
_DEEPEST = 5


@dataclass(frozen=True)
class _Leg:
    bearing: float
    incoming: int = -1
    outgoing: int = -1


def _legs(streets: SignalRoads, crossroads: Crossroads) -> list[_Leg]:
    arriving = {road: streets.bearing(road, arriving=True) for road in crossroads.approaches}
    leaving = {road: streets.bearing(road, arriving=False) for road in crossroads.exits}
    apart = sorted((abs(math.remainder(arriving[a] - leaving[b], math.tau)), a, b) for a in arriving for b in leaving)
    legs = []
    for angle, incoming, outgoing in apart:
        if angle < _SAME_LEG and incoming in arriving and outgoing in leaving:
            legs.append(_Leg(arriving.pop(incoming), incoming, outgoing))
            del leaving[outgoing]
    legs += [_Leg(bearing, incoming=road) for road, bearing in arriving.items()]
    return legs + [_Leg(bearing, outgoing=road) for road, bearing in leaving.items()]


def fit(streets: SignalRoads) -> dict[str, int]:
    """How many signals have the layout that the paper assumes, and for what reasons the others do not."""
    counts = Counter({"signals": len(streets.crossroads), "fit": 0})
    for crossroads in streets.crossroads:
        legs = _legs(streets, crossroads)
        faults = {
            "under_three_legs": len(legs) < 3,
            "over_four_legs": len(legs) > 4,
            "one_way_leg": any(min(leg.incoming, leg.outgoing) < 0 for leg in legs),
            "several_junctions": bool(crossroads.inner),
            "shared_left_lane": any(map(streets.shares_a_left_lane, crossroads.approaches)),
        }
        counts.update({"fit": int(not any(faults.values()))} | {name: int(found) for name, found in faults.items()})
    return dict(counts)


def four_legs_of(streets: SignalRoads) -> FourLegNetwork:
    """Every signal as a junction of the paper's kind; one with more than four legs keeps the four widest."""
    network = streets.network
    # The last entry is that of the road -1.
    lanes = np.array([len(streets.lanes(road)) for road in range(len(network.roads))] + [0])
    bearings = np.full((len(network.signals), 4), np.nan)
    incoming, outgoing = np.full((2, *bearings.shape), -1)
    for index, crossroads in enumerate(streets.crossroads):
        legs = sorted(_legs(streets, crossroads), key=lambda leg: (-lanes[leg.incoming], -lanes[leg.outgoing]))
        for column, leg in enumerate(legs[:4]):
            bearings[index, column] = -leg.bearing if network.left_hand else leg.bearing
            incoming[index, column], outgoing[index, column] = leg.incoming, leg.outgoing
    onward = np.full(len(network.roads), -1)
    onward[outgoing[outgoing >= 0]] = [streets.onward(road) for road in outgoing[outgoing >= 0]]
    positions = np.array([network.position_of(signal) for signal in network.signals])
    return FourLegNetwork.by_quadrant(positions, bearings, incoming, outgoing, onward, lanes[:-1])


def _turn_counts(
    streets: SignalRoads, four_legs: FourLegNetwork, turned: dict[tuple[int, int], np.ndarray], steps: int
) -> np.ndarray:
    """Vehicles by [step, junction, leg, turn], followed through the roads inside a signal."""

    def spread(
        road: int, vehicles: np.ndarray | None, inner: frozenset[int], depth: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        onward = {target: turned[road, target] for target in streets.turns[road] if (road, target) in turned}
        scale = 1 if vehicles is None else vehicles / np.maximum(sum(onward.values()), 1e-9)
        for target, count in onward.items():
            if target not in inner:
                yield target, scale * count
            elif depth < _DEEPEST:
                yield from spread(target, scale * count, inner, depth + 1)

    counts = np.zeros((steps, len(four_legs), 4, 3))
    for junction, leg in np.argwhere(four_legs.incoming >= 0):
        turn_into = {four_legs.outgoing[junction, (leg + turn + 1) % 4]: turn for turn in range(3)}
        for road, vehicles in spread(four_legs.incoming[junction, leg], None, streets.crossroads[junction].inner, 0):
            if road in turn_into:
                counts[:, junction, leg, turn_into[road]] += vehicles
    return counts


def history_of(streets: SignalRoads, four_legs: FourLegNetwork, flows: Flows, *, ratios: bool = False) -> FlowHistory:
    """Flows by road as flows by leg. `ratios` asks for the paper's estimate of α and β even where turns are counted."""
    index = streets.network.road_index
    if unknown := [road for road in flows.roads.tolist() if road not in index]:
        raise InputError(
            f"the flows name the road {unknown[0]!r}, which the network lacks. Use the network's edge ids."
        )
    roads = np.array([index[road] for road in flows.roads.tolist()], int)
    # Unlisted roads, and the road -1, read a last column of zeros.
    column = np.full(len(streets.network.roads) + 1, -1)
    column[roads] = np.arange(len(roads))
    padded = np.pad(flows.q, ((0, 0), (0, 1)))
    q = padded[:, column[four_legs.incoming]].astype(float)
    if ratios or flows.turns is None or flows.turned is None:
        lanes = [[len(streets.lanes(road)) if road >= 0 else 1 for road in row] for row in four_legs.outgoing]
        return FlowHistory(
            four_legs, q, *shares_from_changes(q / four_legs.lanes, padded[:, column[four_legs.outgoing]] / lanes)
        )
    turned: dict[tuple[int, int], np.ndarray] = {}
    for (source, target), counts in zip(roads[flows.turns].tolist(), flows.turned.T, strict=True):
        turned[source, target] = turned.get((source, target), 0.0) + counts.astype(float)
    return FlowHistory(four_legs, q, *shares_from_counts(_turn_counts(streets, four_legs, turned, len(q))))
