"""What the words in a count's headings and cells mean.

A direction is always that of travel: traffic on the north leg is southbound, SB.
"""

import re
from dataclasses import dataclass, fields, replace
from functools import lru_cache

from greenspin.io.tables.records import is_total

BEARINGS = {"NB": 0, "NE": 45, "EB": 90, "SE": 135, "SB": 180, "SW": 225, "WB": 270, "NW": 315}
TURN_ANGLES = {"U": 180, "L2": -135, "L": -90, "T": 0, "R": 90, "R2": 135}
"""Clockwise from straight on. L2 and R2 are the sharper of two turns to one side."""

_BY_BEARING = {bearing: direction for direction, bearing in BEARINGS.items()}
_COMPASS = {
    word: _BY_BEARING[45 * n]
    for n, name in enumerate(("north", "north east", "east", "south east", "south", "south west", "west", "north west"))
    for word in (name.replace(" ", ""), "".join(part[0] for part in name.split()))
}


def _words(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_TURNS = _words(
    L="l lt left lefts",
    T="t th thru through straight ahead",
    R="r rt right rights rtor",
    U="u ut uturn uturns",
    L2="l2 hardleft sharpleft",
    R2="r2 hardright sharpright",
)
_CLASSES = _words(
    car="car cars auto autos light lights passenger pv lv lgv van vans taxi taxis motorcycle motorcycles mc "
    "motorbike motorbikes moped mopeds pickup pickups",
    truck="truck trucks heavy heavies hv hgv ogv ogv1 ogv2 lorry lorries medium mediums articulated semi semis "
    "hgvs artic artics",
    bus="bus buses busses psv coach coaches",
)
_OTHER = _words(
    pedestrians="ped peds pedestrian pedestrians people persons walkers foot crosswalk crosswalks xwalk",
    bicycles="bike bikes bicycle bicycles cyclist cyclists pcl cycles pedalcycle pedalcycles",
    unassigned="unassigned unknown unclassified",
    derived="percent pct phf factor pcu pcus speed occupancy rolling",
)
_SENSES = _words(origin="leg arm from appr approach app", travel="bound travel heading towards toward")
_FACETS = {"compass": _COMPASS, "turn": _TURNS, "kind": _CLASSES, "other": _OTHER, "sense": _SENSES}
_TOTALS = ("all", "tot", "ttl", "combined", "motor", "motorised", "motorized", "σ")
_VOLUMES = ("volume", "volumes", "vol", "count", "counts", "vehicles", "veh", "flow", "vph", "value")
_FILLERS = ("turn", "turns", "of", "the", "single", "unit", "goods", "int", "movement", "h", "hr", "on", "road", "to")
_CODE = re.compile(r"(nb|sb|eb|wb|[ns][ew]b?|[nsew])(l2|r2|lt|rt|th|ut|[ltru])?")


@dataclass(frozen=True)
class Label:
    """`compass` is a point named without saying whether traffic comes from there or goes there; `sense` says which.

    `other` marks what is no motor traffic on a known approach. `foreign` marks words that mean nothing here.
    """

    direction: str = ""
    compass: str = ""
    sense: str = ""
    turn: str = ""
    kind: str = ""
    class_name: str = ""
    other: str = ""
    total: bool = False
    volume: bool = False
    foreign: bool = False

    def __or__(self, fallback: "Label") -> "Label":
        return Label(*(getattr(self, field.name) or getattr(fallback, field.name) for field in fields(self)))

    @property
    def has_approach(self) -> bool:
        return bool(self.direction or self.compass)

    def travel(self, default_sense: str = "") -> str | None:
        """The direction of travel; empty if none is named, and None if it could be either of two."""
        sense = self.sense or default_sense
        if self.direction or not self.compass:
            return self.direction
        return {"travel": self.compass, "origin": opposite(self.compass)}.get(sense)


def opposite(direction: str) -> str:
    return _BY_BEARING[(BEARINGS[direction] + 180) % 360]


def between_legs(origin: str, destination: str) -> Label:
    """The movement from one leg to another."""
    angle = (BEARINGS[destination] - BEARINGS[origin]) % 360 - 180
    turn = "U" if origin == destination else "T" if angle == 0 else "LR"[angle > 0] + "2" * (abs(angle) > 90)
    return Label(direction=opposite(origin), turn=turn)


@lru_cache(maxsize=4096)
def label(text: str) -> Label:
    """The meaning of a heading or cell such as `NBL`, `n_appr_cars_r`, `From North` or `U-Turn`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:120]).lower().replace("%", " percent ")
    text = re.sub(
        r"\b(north|south|u|hard|sharp|motor|pedal)[\s_-]+(?=east|west|turn|left|right|cycle|bike)", r"\1", text
    )
    text = re.sub(r"^\d\d?[ .-]?(?=([ltru]|lt|rt|th|left|thru|through|right)$)", "", text)  # The approach's number.
    text = re.sub(r"\b([nsew])(?:/|\. ?|-)b\b", r"\1b", text).replace("bound", " bound")
    legs = re.fullmatch(r"(?:from )?(\w+?)[ _]*(?:to|->|>|→)[ _]*(\w+)", text)
    if legs and legs[1] in _COMPASS and legs[2] in _COMPASS:
        return between_legs(_COMPASS[legs[1]], _COMPASS[legs[2]])
    words, found = re.findall(r"[^\W_]+", text), Label()
    if "bound" in words[1:] and words[(n := words.index("bound", 1)) - 1] in _COMPASS:
        found, words = Label(direction=_COMPASS[words[n - 1]]), words[: n - 1] + words[n + 1 :]
    for word in words:
        found |= _meaning(word, alone=len(words) == 1)
    if found.kind or "rtor" in words or "red" in words:
        found |= Label(class_name=" ".join(word for word in words if word in (*_CLASSES, "goods", "rtor", "red")))
    # The North of North Street is no direction.
    return replace(found, compass="") if found.foreign and not found.sense else found


def _meaning(word: str, *, alone: bool) -> Label:
    for facet, table in _FACETS.items():
        if word in table:
            return Label(**{facet: table[word]})  # type: ignore[arg-type]
    # Alone, ST is a code for south and through; beside other words it is a street.
    if (code := _CODE.fullmatch(word)) and (alone or len(code[1]) > 1):
        point, turn = _COMPASS[code[1].removesuffix("b")], _TURNS.get(code[2], "")
        return Label(compass=point, turn=turn) if len(code[1]) == 1 else Label(direction=point, turn=turn)
    total = word in _TOTALS or is_total(word)
    return Label(total=total, volume=word in _VOLUMES, foreign=not total and word not in (*_VOLUMES, *_FILLERS))


@lru_cache(maxsize=256)
def table_class(name: str) -> Label:
    """The class that a sheet or table is named for, such as `Heavy trucks, 15 min`. `Cars and trucks` are all."""
    whole, words = label(name), re.findall(r"[^\W\d_]+", name[:120].lower())
    kinds = {_CLASSES[word] for word in words if word in _CLASSES}
    if "car" in kinds and len(kinds) > 1 and re.search(r"[&+,]|\band\b", name):
        return Label()
    if whole.other not in ("pedestrians", "bicycles") or (whole.kind and re.search(r"[&+,]|\band\b", name)):
        whole = replace(whole, other="derived" * bool({"pcu", "pcus"} & set(words)))
    sizes = [word for word in words if word in ("small", "large", "single", "multi", "school")]
    return Label(kind=whole.kind, class_name=" ".join([*sizes, whole.class_name]).strip(), other=whole.other)
