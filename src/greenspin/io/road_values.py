"""The ways in which maps spell a speed, a number of lanes, a direction and a class. Nonsense gives `None`."""

import re

from greenspin.network.streets import ALL_CLASSES

KMH_PER_MPH = 1.609344
MAX_LANES = 12
_SPEED = re.compile(r"(\d{1,3}(?:[.,]\d+)?)\s*(mph|km/?h|kph)?")
_NAMED_SPEEDS = {"none": 130.0, "walk": 7.0, "urban": 50.0, "living_street": 10.0}
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1", "y", "f", "ft", "forward", "oneway", "one-way", "one way"), 1),
    **dict.fromkeys(("-1", "reverse", "t", "tf", "backward"), -1),
    **dict.fromkeys(("no", "false", "0", "n", "b", "both", "twoway", "two-way", "two way"), 0),
}
_CLASS_WORDS = (
    ("ramp|slip", "motorway_link"),
    ("freeway|interstate|expressway", "motorway"),
    ("connector|centroid", "unclassified"),
    ("minor arterial", "secondary"),
    ("principal|major arterial|highway", "primary"),
    ("arterial", "secondary"),
    ("collector", "tertiary"),
    ("local|street", "residential"),
    ("alley|driveway|parking", "service"),
)
_NOT_FOR_CARS = re.compile("foot|path|step|pedestrian|cycle|bike|bridle|walk|trail|rail|ferry|construction|proposed")


def speed(text: str, unit: float = 1.0) -> float | None:
    """In km/h. `unit` is the km/h in one unit of a bare number. A zone such as DE:urban or DE:zone30 is understood."""
    text = re.sub(r"^[a-z]{2}:(zone:?)?", "", text.strip().lower())
    if not (match := _SPEED.fullmatch(text)):
        return _NAMED_SPEEDS.get(text)
    value = float(match[1].replace(",", ".")) * (KMH_PER_MPH if match[2] == "mph" else 1.0 if match[2] else unit)
    return value if 3 <= value <= 200 else None


def lanes(text: str) -> int | None:
    match = re.fullmatch(r"(\d{1,2})([.,]0*)?", text.strip(), re.ASCII)
    return int(match[1]) if match and 0 < int(match[1]) <= MAX_LANES else None


def direction(text: str) -> int | None:
    """1 for one way as drawn, -1 for one way against the drawing, 0 for both ways."""
    return _DIRECTIONS.get(text.strip().lower())


def road_class(text: str) -> str | None:
    """OpenStreetMap's class for a name; empty for a way that is not for cars."""
    name = text.strip().lower().removeprefix("highway.")
    if name.removesuffix("_link") in ALL_CLASSES:
        return name
    if name.startswith("track"):
        return "track"
    if _NOT_FOR_CARS.search(name):
        return ""
    return next((known for words, known in _CLASS_WORDS if re.search(words, name.replace("_", " "))), None)
