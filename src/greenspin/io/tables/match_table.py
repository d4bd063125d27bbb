"""The table that ties counted sites and movements, or zones, to the network."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.tables.csv_out import unguarded, write_csv
from greenspin.io.tables.records import Record, RecordTable, find_table, missing_columns, plain_id
from greenspin.io.tables.sheets import read_sheets

HEADER = ("site", "movement", "junction", "from_road", "to_road", "how")
SKIP = "skip"
_SITE = {"site": ("zone", "taz", "intersection", "location")}
_OPTIONAL = {
    "movement": (),
    "junction": ("junction_id", "node", "node_id", "signal"),
    "from_road": ("from_edge", "road", "edge"),
    "to_road": ("to_edge",),
    "longitude": ("lon", "lng"),
    "latitude": ("lat",),
}
# The MatchupTable of Oak Ridge National Laboratory's Real-Twin.
_REAL_TWIN = {
    "site": ("File_GridSmart",),
    "movement": ("Turn_GridSmart",),
    "junction": ("JunctionID_OpenDrive",),
    "from_road": ("FromRoadID_OpenDrive",),
    "to_road": ("ToRoadID_OpenDrive",),
}


class Entry(NamedTuple):
    """With no `movement` an entry places a whole site. `opendrive` ids lack the minus sign that SUMO gives them."""

    site: str
    movement: str
    junction: str
    from_road: str
    to_road: str
    place: str
    position: tuple[float, float] | None = None
    opendrive: bool = False


def read(path: Path) -> list[Entry]:
    sheets = read_sheets(path)
    if (table := find_table(sheets, _REAL_TWIN)) is not None and table.has("File_GridSmart"):
        return _real_twin(table)
    if (table := find_table(sheets, _SITE, _OPTIONAL)) is None:
        raise missing_columns(sheets, _SITE)
    entries = [_entry(record) for record in table]
    for entry in entries:
        if not entry.site:
            raise InputError(f"{entry.place}: this row names no site. Write the site's name in every row.")
    return entries


def _entry(record: Record) -> Entry:
    site, movement, junction, source, target = (plain_id(unguarded(record.text(name))) for name in HEADER[:5])
    position = (record.number("longitude"), record.number("latitude")) if record.text("longitude") else None
    return Entry(site, movement, junction, source, target, record.place(), position)


def _real_twin(table: RecordTable) -> list[Entry]:
    """A junction and its file are written in the first row of the junction's block."""
    entries, site, junction = [], "", ""
    for entry in map(_entry, table):
        if entry.junction and entry.junction != junction:
            site, junction = entry.site, entry.junction
        if site and entry.movement:
            entries.append(entry._replace(site=site, junction=junction, opendrive=True))
    return entries


def write(path: Path, rows: Iterable[Sequence[str]]) -> None:
    write_csv(path, HEADER, rows)
