"""Telling from its content what kind of source a file or folder is."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from greenspin.errors import InputError
from greenspin.io import archives, jsonfile
from greenspin.io.gmns.tables import table_file
from greenspin.io.sumo import xmlfile
from greenspin.io.tables.records import key
from greenspin.io.text import opening
from greenspin.io.utdf import sections as utdf

FORMATS = "OpenStreetMap, Shapefile, GeoPackage, GeoJSON, CityFlow, GMNS, Synchro UTDF or SUMO"
_NETWORKS = ("sumo", "osm", "gis", "cityflow", "gmns", "utdf")
_JSON_KEYS = (
    ("cityflow-config", '"roadnetFile"'),
    ("gis", '"(features|coordinates)"'),
    ("cityflow", '"(intersections|startIntersection)"'),
    ("flows", '"(route|vehicle)"'),
)
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
_PASSED_OVER = (*_SIDECARS, ".html", ".htm", ".md", ".pdf", ".qmd", ".qml", ".svg")


@dataclass(frozen=True)
class Source:
    """`paths` are the network's files, unpacked; `flows` are CityFlow's. `named` is what the user listed."""

    kind: str
    name: str
    paths: list[Path]
    flows: list[Path] = field(default_factory=list)
    named: frozenset[Path] = frozenset()


def recognise(paths: Sequence[Path], scratch: Path) -> Source:
    """Compressed sources are unpacked into `scratch`."""
    found: dict[str, list[Path]] = defaultdict(list)
    for number, given in enumerate(paths):
        for kind, path in _contents(given, scratch / f"unpacked-{number}"):
            found[kind] += [path] * (path not in found[kind])
    first, kinds = paths[0], [kind for kind in _NETWORKS if found[kind]]
    if not kinds:
        hint = "It is a CityFlow flow file; give the road network too" if found["flows"] else f"Give one in {FORMATS}"
        raise InputError(f"{first}: no road network was recognised here. {hint}.")
    chosen = found[kinds[0]]
    if len(kinds) > 1 or (len(chosen) > 1 and kinds[0] not in ("gis", "sumo")):
        listed = ", ".join(path.name for kind in kinds for path in found[kind])
        raise InputError(f"{first}: there is more than one network ({listed}). Name one; --timing takes a UTDF file.")
    name = first.resolve().name if first.is_dir() else re.sub(r"(\.[A-Za-z][A-Za-z0-9]{1,6})+$", "", first.name)
    return Source(kinds[0], name, chosen + found["sumo-part"] * (kinds[0] == "sumo"), found["flows"], frozenset(paths))


def is_sumo(paths: Sequence[Path]) -> bool:
    """Whether `paths` are a SUMO scenario, or at least parts of one."""
    if any(path.is_dir() and any(path.glob("*.sumocfg")) for path in paths):
        return True
    return any(_sumo_kind(path) for path in paths if not path.is_dir())


def _sumo_kind(path: Path) -> str:
    """SUMO reads gzipped files as they are."""
    with xmlfile.opened(path) as file:
        start = file.read(1024)
    if not opening(start).startswith("<"):
        return ""
    root = xmlfile.check(path, whole=False)
    return "" if root == "osm" else "sumo" if root == "net" or root.lower().endswith("configuration") else "sumo-part"


def _contents(given: Path, scratch: Path) -> Iterator[tuple[str, Path]]:
    if not given.is_dir():
        archives.first_bytes(given, 1)
        if kind := _sumo_kind(given):
            yield kind, given
            return
    path = given if given.is_dir() or given.suffix.lower() == ".xlsx" else archives.unpacked(given, scratch)
    if not path.is_dir():
        if path.suffix.lower() in _SIDECARS and path.with_suffix(".shp").is_file():
            path = path.with_suffix(".shp")
        if not (kind := kind_of(path)):
            raise InputError(f"{given}: its format was not recognised, or it is empty. Give a network in {FORMATS}.")
        yield from _expanded(kind, path)
    elif any(path.glob("*.sumocfg")):
        yield "sumo", path
    elif table_file(path, "node") or table_file(path, "link"):
        yield "gmns", path
    else:
        files = [file for file in sorted(path.iterdir()) if file.is_file() and file.suffix.lower() not in _PASSED_OVER]
        for number, file in enumerate(file for file in files if not file.name.startswith(".")):
            if kind := _sumo_kind(file):
                yield kind, file
            elif kind := kind_of(
                plain := archives.unpacked(file, scratch / str(number)) if ".osm." in file.name else file
            ):
                yield from _expanded(kind, plain)


def _expanded(kind: str, path: Path) -> Iterator[tuple[str, Path]]:
    if kind != "cityflow-config":
        yield kind, path.parent if kind == "gmns" else path
        return
    config = jsonfile.read(path)
    with jsonfile.expecting(str(path), "CityFlow's configuration"):
        for part, name in (("cityflow", config["roadnetFile"]), ("flows", config["flowFile"])):
            # Its "dir" is relative to wherever CityFlow was started, which is not known here.
            places = [path.parent / name, *(above / config.get("dir", "") / name for above in path.absolute().parents)]
            yield part, next((place for place in places if place.is_file()), places[0])


def kind_of(path: Path) -> str:
    """The kind of an unpacked file, or nothing."""
    start = archives.first_bytes(path)
    text = opening(start)
    if start[4:15] == b"\n\tOSMHeader" or (text.startswith("<") and xmlfile.check(path, whole=False) == "osm"):
        return "osm"
    if start.startswith((b"\x00\x00\x27\x0a", b"SQLite format 3")):
        return "gis"
    if utdf.recognises(text) and "recordname" in key(text):
        return "utdf"
    if text.startswith(("{", "[")):
        return next((kind for kind, pattern in _JSON_KEYS if re.search(pattern + r"\s*:", text)), "")
    return "gmns" if key(path.stem) in ("node", "link", "config") else ""
