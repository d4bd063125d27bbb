"""A scenario whose routes carry the volumes that an engineer stated."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element

from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.scenario import Scenario
from greenspin.network.model import Turn
from greenspin.retiming.area import write_with_trips
from greenspin.retiming.routes import write_routes


def with_volumes(scenario: Scenario, end: float, factors: Mapping[Turn, float], folder: Path) -> Scenario:
    """Whole trips are repeated or left out, evenly through the period, until each turn has so many times its own."""
    folder.mkdir(parents=True, exist_ok=True)
    write_routes(scenario, end, routes := folder / "routes.xml")
    everything = list(xmlfile.read(routes))
    trips = [own for own in everything if own.get("depart", "")[:1].isdecimal()]
    wanted = {turn: factor * sum(_makes(trip, turn) for trip in trips) for turn, factor in factors.items()}
    for turn, count in wanted.items():
        through = [trip for trip in trips if _makes(trip, turn)]
        trips, each = [trip for trip in trips if not _makes(trip, turn)], count / max(len(through), 1)
        for n, trip in enumerate(through):
            depart, copies = float(trip.attrib["depart"]), round((n + 1) * each) - round(n * each)
            gap = (float(through[n + 1].attrib["depart"]) if n + 1 < len(through) else depart) - depart
            for k in range(copies):
                name = trip.attrib["id"] + f".{len(trips)}" * bool(k)
                trips.append(Element(trip.tag, trip.attrib, id=name, depart=f"{depart + gap * k / copies:.2f}"))
                trips[-1].extend(trip)
    return write_with_trips(scenario, everything, trips, folder)


def _makes(trip: Element, turn: Turn) -> bool:
    return any(f" {turn[0]} {turn[1]} " in f" {route.get('edges')} " for route in trip.iter("route"))
