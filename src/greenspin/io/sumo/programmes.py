"""Signal programmes in SUMO's network and additional files."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from greenspin.errors import InputError
from greenspin.files import write_file
from greenspin.io.sumo import xmlfile
from greenspin.network.programme import Phase, Programme

_LETTERS = "rygGsuoOY"
_TIMES = {"minimum": "minDur", "maximum": "maxDur", "yellow": "yellow", "red": "red", "passage": "vehext"}
MAX_INCLUDE_DEPTH = 8


def read(paths: Iterable[Path], begin: float = 0.0) -> dict[str, Programme]:
    """The programme in force at `begin` for each signal: the last loaded, unless a timetable (WAUT) picks another."""
    loaded: dict[tuple[str, str], Programme] = {}
    in_force: dict[str, str] = {}
    timetables: dict[str, str] = {}
    for path, element in _elements(paths):
        name = element.get("id", "")
        if element.tag == "WAUT":
            timetables[name] = _timetabled(element, begin, f"{path}, WAUT {name!r}")
        elif element.tag == "wautJunction":
            in_force[element.get("junctionID", "")] = timetables.get(element.get("wautID", ""), "")
        else:
            programme = _programme(element, f"{path}, signal {name!r}")
            key = (name, programme.id)
            if key in loaded and not programme.phases:  # Amends a programme, as tlsCoordinator's output does.
                offset = programme.offset if "offset" in element.attrib else loaded[key].offset
                parameters = {**loaded[key].parameters, **programme.parameters}
                loaded[key] = replace(loaded[key], offset=offset, parameters=parameters)
            else:
                loaded[key], in_force[name] = programme, programme.id
    return {signal: loaded.get((signal, name), Programme(name, "off", ())) for signal, name in in_force.items()}


def write(path: Path, programmes: Mapping[str, Programme]) -> None:
    """An additional file that puts `programmes` in force. Their ids must differ from those already loaded."""
    root = Element("additional")
    for signal, programme in programmes.items():
        offset = f"{programme.offset:g}"
        logic = SubElement(root, "tlLogic", id=signal, type=programme.kind, programID=programme.id, offset=offset)
        for key, value in programme.parameters.items():
            SubElement(logic, "param", key=key, value=value)
        for phase in programme.phases:
            times = {name: f"{time:g}" for key, name in _TIMES.items() if (time := getattr(phase, key)) is not None}
            labels = {"name": phase.name, "next": " ".join(map(str, phase.next))}
            attributes = {"duration": f"{phase.duration:g}", "state": phase.state, **times}
            SubElement(logic, "phase", attributes | {key: text for key, text in labels.items() if text})
    ElementTree.indent(root)
    write_file(path, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _elements(paths: Iterable[Path], depth: int = 0) -> Iterator[tuple[Path, Element]]:
    for path in paths:
        if depth > MAX_INCLUDE_DEPTH:
            raise InputError(f"{path}: files include each other more than {MAX_INCLUDE_DEPTH} deep. Break the loop.")
        for element in xmlfile.children(path, "tlLogic", "WAUT", "wautJunction", "include"):
            if element.tag == "include":
                yield from _elements([path.parent / element.get("href", "")], depth + 1)
            else:
                yield path, element


def _timetabled(timetable: Element, begin: float, place: str) -> str:
    clock = begin - xmlfile.seconds(timetable.get("refTime", "0"), place)
    if period := xmlfile.seconds(timetable.get("period", "0"), place):
        clock %= period
    passed = [s for s in timetable.iter("wautSwitch") if xmlfile.seconds(s.get("time", "0"), place) <= clock]
    return passed[-1].get("to", "") if passed else timetable.get("startProg", "")


def _programme(logic: Element, place: str) -> Programme:
    phases = tuple(_phase(phase, f"{place}, phase {n}") for n, phase in enumerate(logic.iter("phase")))
    if len({len(phase.state) for phase in phases}) > 1:
        raise InputError(f"{place}: its phases have states of different lengths. Give each one letter a link.")
    offset = logic.get("offset", "0")
    return Programme(
        id=logic.get("programID", "<unknown>"),
        kind=logic.get("type", "static"),
        phases=phases,
        offset=0.0 if offset == "begin" else xmlfile.seconds(offset, place),
        parameters={parameter.get("key", ""): parameter.get("value", "") for parameter in logic.iter("param")},
    )


def _phase(element: Element, place: str) -> Phase:
    def time(name: str) -> float | None:
        value = xmlfile.seconds(element.attrib[name], f"{place}, {name}") if name in element.attrib else -1.0
        return value if value >= 0 else None

    state, following = element.get("state", ""), element.get("next", "").split()
    if not state or state.strip(_LETTERS):
        raise InputError(f"{place}: the state {state!r} is not made of SUMO's letters. Use only {_LETTERS}.")
    if not all(map(str.isdecimal, following)):
        raise InputError(f"{place}: next is {element.get('next')!r}. List phase numbers with spaces between.")
    minimum, maximum, yellow, red, passage = map(time, _TIMES.values())
    name, duration = element.get("name", ""), time("duration") or 0.0
    return Phase(state, duration, minimum, maximum, name, tuple(map(int, following)), yellow, red, passage)
