"""The tables of a GMNS folder, checked against the specification's keys, categories and ranges."""

from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import replace
from pathlib import Path

from greenspin.errors import BadCell, InputError
from greenspin.io.tables.records import Record, RecordTable, key, read_table
from greenspin.network.findings import Finding, Severity, bad_cell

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
_NUMBERS = {
    "node": "x_coord y_coord",
    "link": "lanes free_speed length row_width",
    "lane": "lane_num",
    "segment": "start_lr end_lr l_lanes_added r_lanes_added",
    "segment_lane": "lane_num",
    "movement": "start_ib_lane end_ib_lane start_ob_lane end_ob_lane",
    "signal_timing_phase": "signal_phase_num",
    "signal_detector": "signal_phase_num start_lane end_lane det_zone_lr det_zone_front det_zone_back",
}
"""A bad one is read as empty. Times are not here: no plan is guessed round a bad time."""
_NO_ROW_WITHOUT = {"lane_num", "signal_phase_num", "start_lane"}
_MISSING = ("nan", "null")
_LARGEST = 1e9
_LONGEST_TIME = 1000.0  # s
_OF_A_PHASE = ("timing_plan_id", "signal_phase_num", "min_green", "max_green", "clearance", "ring", "barrier")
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
        self.bad_cells: list[Finding] = []
        self.stage_rows: list[Record] = []
        """signal_timing_phase, if it lists each movement's stages in place of phases."""
        self.phase_movements: list[Record] = []
        """Its rows that name a movement of their phase."""
        self._rows: dict[str, dict[str, Record]] = {}
        for name in (name for name in _COLUMNS if name != "config"):
            self._rows[name] = self._read(name)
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

    def report(self, source: str, fault: str, stand_in: str) -> None:
        """A bad cell. `fault` starts with its place."""
        self.bad_cells.append(bad_cell(source, self.folder, fault, stand_in))

    def findings(self) -> Iterator[Finding]:
        yield from self.bad_cells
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
        table, column = read_table(path, _COLUMNS[name]), _COLUMNS[name][0]
        _refuse_if_cut_short(path, table)
        listed = list(filter(None, (self._with_numbers(name, row) for row in table)))
        if name == "signal_timing_phase" and table.has("mvmt_id"):
            listed = self._one_row_a_phase(listed)
        rows: dict[str, Record] = {}
        for row in listed:
            first = rows.setdefault(row_id, row) if (row_id := row.id(column)) else None
            if first and first.row.cells == row.row.cells:
                continue
            # Nothing refers to a row of signal_phase_mvmt, and some programs number them anew at each node.
            if name != "signal_phase_mvmt":
                fault = f"line {first.line} has the id {row_id} too." if first else "the cell is empty."
                stand_in = "the row is left out" if name == "node" else f"it is called 'line {row.line}'"
                self.report(f"{name} {row_id}".strip(), f"{row.place(column)}: {fault}", stand_in)
            if name != "node":
                rows[f"line {row.line}"] = _with_cell(row, column, f"line {row.line}")
        return rows

    def _with_numbers(self, name: str, row: Record) -> Record | None:
        for column in _NUMBERS.get(name, "").split():
            needed = column in _NO_ROW_WITHOUT
            if row.text(column).lower() in _MISSING:
                row = _with_cell(row, column, "")
            try:
                checked(row, column, None if needed else 0)
            except BadCell as error:
                source = f"{name} {row.id(_COLUMNS[name][0])}"
                self.report(source, str(error), "the row is left out" if needed else "it is read as empty")
                if needed:
                    return None
                row = _with_cell(row, column, "")
        return row

    def _one_row_a_phase(self, rows: list[Record]) -> list[Record]:
        """A table with a row for each movement holds phases, if the rows of each id agree. Else it holds stages."""
        first = {row.id("timing_phase_id"): row for row in reversed(rows)}
        agree = all(row.id(c) == first[row.id("timing_phase_id")].id(c) for row in rows for c in _OF_A_PHASE)
        if agree and any(row.id("timing_plan_id") in self["signal_timing_plan"] and row.text("ring") for row in rows):
            self.phase_movements = rows
            return [row for row in rows if row is first[row.id("timing_phase_id")]]
        self.stage_rows = rows
        return []


def _with_cell(row: Record, column: str, text: str) -> Record:
    at = row.table.index(column)
    cells = [text if n == at else row.row.cell(n) for n in range(len(row.table.header.cells))]
    return replace(row, row=row.row._replace(cells=cells))


def checked(
    row: Record, column: str, default: float | None = None, low: float = -_LARGEST, high: float = _LARGEST
) -> float:
    """The specification writes NaN for a missing value."""
    try:
        value = default if default is not None and row.text(column).lower() in _MISSING else row.number(column, default)
    except InputError as error:
        raise BadCell(str(error)) from error
    if not low <= value <= high:
        raise BadCell(f"{row.place(column)}: it is {value:g}. Give a number from {low:g} to {high:g}.")
    return value


def seconds(row: Record, column: str) -> float:
    return checked(row, column, 0, 0, _LONGEST_TIME)
