"""Yellow, red and pedestrian times as keyed, beside those of the standard, with all that its formulas take."""

from collections.abc import Sequence

from greenspin.pages.sheets.document import Alert, Cell, Table, Units
from greenspin.timing.worksheet import CrossingCheck, Worksheet


def _given(seconds: float | None, lacks: float) -> Cell:
    return Alert(seconds) if lacks and seconds is not None else seconds


def change_table(sheet: Worksheet, units: Units) -> Table:
    rows: list[list[Cell]] = [
        [
            *(own.phase, own.movement),
            *(units.speed(speed, 1) for speed in (own.limit, own.needed.approach, own.needed.crossing)),
            *(own.grade, units.length(own.path, 1)),
            *(own.needed.yellow, _given(own.yellow, own.yellow_lacks), own.needed.red, _given(own.red, own.red_lacks)),
        ]
        for own in sheet.changes
    ]
    header = ["Phase", "", *(f"Speed ({units.speed_name})|{name}" for name in ("limit", "V", "v"))]
    header += ["g (%)", f"W ({units.length_name})"]
    header += [f"{time} (s)|{kind}" for time in ("Yellow", "Red") for kind in ("needs", "has")]
    note = f"{sheet.standard.change_source} W is the path from the stop line through the junction, and g the grade."
    return Table("Yellow and red worksheet", header, rows, note, [0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1])


def crossing_table(sheet: Worksheet, assumed: Sequence[CrossingCheck], units: Units) -> Table:
    rows: list[list[Cell]] = [
        [
            *(own.phase or None, own.crosswalk.removesuffix(" crosswalk"), units.length(own.length, 1)),
            *(own.needed_walk, _given(own.walk, own.walk_lacks), own.needed_clearance),
            *(_given(own.clearance, own.clearance_lacks), own.buffer or None),
        ]
        for own in (*sheet.crossings, *assumed)
    ]
    header = ["Phase", "Crosswalk", f"Length ({units.length_name})", "Walk (s)|needs", "Walk (s)|has"]
    header += [f"Clearance (s)|{kind}" for kind in ("needs", "has", "buffer")]
    note = f"{sheet.standard.pedestrian_source} The buffer, until traffic is released, counts towards the clearance."
    note += " An assumed crosswalk has the time in which the traffic over it is stopped." * bool(assumed)
    return Table("Pedestrian worksheet", header, rows, note, [0, 0, 1])
