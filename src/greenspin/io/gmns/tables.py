"""The tables of a GMNS folder, checked against the specification's keys, categories and ranges."""

from collections import defaultdict
from collections.abc import Container, Iterator
from pathlib import Path

from greenspin.errors import InputError
from greenspin.io.tables.records import Record, RecordTable, key, read_table
from greenspin.network.findings import Finding, Severity

_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx")
# Each table's required columns; the first is its key.
_COLUMNS = {
    "config": (),
    "node": ("node_id", "x_coord", "y_coord"),
    "link": ("link_id", "from_node_id", "to_node_id"),
    "geometry": ("geometry_id", "geometry"),
    "lane": ("lane_id", "link_id", "lane_num"),
    "segment": ("segment_id", "link_id"),
    "segment_lane": ("segment_lane_id", "segment_id", "lane_num"),
    "movement": ("mvmt_id", "node_id", "ib_link_id", "ob_link_id"),
    "signal_timing_plan": ("timing_plan_id", "controller_id"),
    "signal_timing_phase": ("timing_phase_id", "timing_plan_id", "signal_phase_num"),
    "signal_phase_mvmt": ("signal_phase_mvmt_id",),
    "signal_detector": ("detector_id", "signal_phase_num", "link_id", "start_lane"),
    "signal_coordination": ("coordination_id", "timing_plan_id", "controller_id"),
}
_BARRIERS = "none, regulatory, physical"
_CATEGORIES = {
    "node": {"ctrl_type": "none, yield, stop, 4_stop, signal"},
    "link": {
        "bike_facility": "unseparated bike lane, buffered bike lane, separated bike lane, counter-flow bike lane, "
        "paved shoulder, shared lane, shared use path, off-road unpaved trail, other, none",
        "ped_facility": "unknown, none, shoulder, sidewalk, offstreet_path",
        "dir_flag": "1, -1, 0",
    },
    "lane": {"r_barrier": _BARRIERS, "l_barrier": _BARRIERS},
    "movement": {
        "type": "left, right, uturn, thru, merge, diverge",
        "ctrl_type": "no_control, yield, stop, stop_2_way, stop_4_way, signal_with_RTOR, signal",
    },
    "signal_phase_mvmt": {"protection": "protected, permitted, rtor"},
}
MAX_LANE_NUMBER = 10


def table_file(folder: Path, name: str) -> Path | None:
    found = (path for path in sorted(folder.iterdir()) if path.suffix.lower() in _SUFFIXES)
    return next((path for path in found if key(path.stem) == key(name)), None)


def _refuse_if_cut_short(path: Path, table: RecordTable) -> None:
    """A text file that stops with no line end, in a row with fewer cells than the row before."""
    if separator := table.sheet.separator.encode():
        *_, before, last = b"", b"", *path.read_bytes()[-4096:].split(b"\n")
        cells = len(table.header.cells)
        is_row = len(table) and last.strip(b"\0\x1a \r") and not last.startswith(b"#")
        if is_row and last.count(separator) + 1 < cells <= before.count(separator) + 1:
            place = table.sheet.place(table.rows[-1].line)
            raise InputError(f"{place}: the file stops in the middle of this row. Copy it again.")


class Tables:
    """Rows by their key. A fault that can be lived with is gathered, by kind, with the ids of its rows."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._faults: dict[tuple[str, Severity, str, str], list[str]] = defaultdict(list)
        self._rows = {name: self._read(name) for name in _COLUMNS if name != "config"}
        self.config = self._config()
        for name, columns in _CATEGORIES.items():
            for column, listed in columns.items():
                allowed = {"", "null", *listed.lower().split(", ")}
                for row_id, row in self[name].items():
                    if (text := row.id(column)).lower() not in allowed:
                        self.fault("odd-value", "warning", name, row_id, f"{column} {text!r} is not one of: {listed}.")

    def __getitem__(self, name: str) -> dict[str, Record]:
        return self._rows[name]

    def fault(self, code: str, severity: Severity, table: str, row_id: str, message: str) -> None:
        self._faults[code, severity, table, message].append(row_id)

    def findings(self) -> Iterator[Finding]:
        for (code, severity, table, message), ids in self._faults.items():
            yield Finding(code, severity, f"{table} {', '.join(dict.fromkeys(ids))}".strip(), message)

    def referring(self, table: str, column: str, known: Container[str]) -> Iterator[tuple[str, Record]]:
        """The rows whose `column` names something known. The others are reported."""
        for row_id, row in self[table].items():
            if row.id(column) in known:
                yield row_id, row
            else:
                self.fault("unknown-id", "error", table, row_id, f"Its {column} is unknown, so the row is left out.")

    def _config(self) -> Record | None:
        if (path := table_file(self.folder, "config")) is None:
            return None
        table = read_table(path, {"crs": ("speed", "long_length", "short_length", "dataset_name")})
        rows = read_table(path, [table.heading("crs")])
        return next(iter(rows), None)

    def _read(self, name: str) -> dict[str, Record]:
        if (path := table_file(self.folder, name)) is None:
            if name in ("node", "link"):
                raise InputError(f"{self.folder}: a GMNS network needs {name}.csv. Put it in this folder.")
            return {}
        rows: dict[str, Record] = {}
        table = read_table(path, _COLUMNS[name])
        _refuse_if_cut_short(path, table)
        for row in table:
            column = _COLUMNS[name][0]
            if not (row_id := row.id(column)):
                raise InputError(f"{row.place(column)}: the cell is empty. Give every row an id.")
            if rows.setdefault(row_id, row).row.cells != row.row.cells:
                raise InputError(f"{row.place(column)}: line {rows[row_id].line} has the id {row_id} too. Change one.")
        return rows
