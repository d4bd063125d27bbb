"""What a row of counts says of itself: its time, its movement and its class."""

import re
from dataclasses import replace
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.counts.labels import Label, between_legs, label
from greenspin.io.counts.layout import Block
from greenspin.io.tables import clock
from greenspin.io.tables.records import key, plain_id
from greenspin.io.tables.sheets import Row

_SUMMARY = re.compile(r"total|sum\b|peak|phf|%|average|factor", re.IGNORECASE)


class When(NamedTuple):
    day: str
    start: float | None
    end: float | None


def is_summary(block: Block, row: Row, cells: dict[str, str]) -> bool:
    """Whether a row is a total, a remark or a heading, and so holds no counts of its own."""
    time = cells.get("start") or cells.get("end") or ""
    first = next(filter(None, row.cells))
    if any(_SUMMARY.search(text) for text in (time, cells.get("date", ""))) or (
        label(first).total and not label(first).foreign and first != cells.get("class")
    ):
        return True
    numbers = any(re.search(r"\d", row.cell(column)) for column in block.values)
    described = any(cells.get(role) for role in ("direction", "leg", "turn", "from"))
    if clock.span(time) if block.timed else described and any(map(row.cell, block.values)):
        return False
    return not numbers or bool(label(time).kind or label(time).other)


def time_of(block: Block, row: Row, cells: dict[str, str]) -> When:
    times: dict[str, clock.Stamp | None] = {"start": None, "end": None}
    for role in ("start", "end"):
        if role in cells:
            text, heading = cells[role], block.header.cell(block.roles[role])
            found = clock.span(f"{text}:00" if key(heading) == "hour" and text.isdigit() and len(text) < 3 else text)
            if found is None:
                raise InputError(
                    f"{block.sheet.place(row.line, heading)}: {text[:40]!r} is not a time. "
                    "Write it like 07:15 or 2024-05-31 07:15."
                )
            times |= {"start": found[0], "end": found[1]} if found[1] else {role: found[0]}
    start, end = (None if time is None else round(time.seconds) for time in times.values())
    if start is not None and end is None and cells.get("minutes"):
        end = start + round(60 * block.sheet.number(cells["minutes"], row.line, "minutes"))
    stamped = times["start"] or times["end"]
    day = (stamped and stamped.day) or cells.get("date") or block.title.get("date", ("",))[0]
    return When(day, start, end)


def row_label(block: Block, row: Row, cells: dict[str, str]) -> tuple[Label, tuple[str, ...]]:
    """What a row says of its numbers, and the network's roads if it names them."""
    found = Label()
    roads: tuple[str, ...] = ()
    origin, destination = (label(cells.get(role, "")) for role in ("from", "to"))
    approach = cells.get("direction") or cells.get("leg")
    if origin.compass and not origin.foreign:
        found = Label(compass=origin.compass, sense="origin")
        if destination.compass:
            found = between_legs(origin.compass, destination.compass)
    elif cells.get("from") and not (approach or any(value.has_approach for value in block.values.values())):
        roads = tuple(plain_id(cells[role].removeprefix("'")) for role in ("from", "to") if cells.get(role))
    for role in ("direction", "leg", "turn", "class"):
        if not (text := cells.get(role)):
            continue
        own, heading = label(text), block.header.cell(block.roles[role])
        if own.compass and not own.sense and key(heading) != "approachdirection":
            own = replace(own, sense=label(heading).sense)
        if role == "class" and not (own.other or own.total):
            own = Label(kind=own.kind or "car", class_name=key(text))
        if own.has_approach or own.turn or own.other or own.kind or own.total:
            found |= own
        elif not (roads or (role == "leg" and found.has_approach) or key(text) in ("both", "twoway", "bothways")):
            raise InputError(
                f"{block.sheet.place(row.line, heading)}: {text[:40]!r} is no {role} that greenspin knows. "
                "Write it like NB, Northbound, From south, Left, Through, Right, U-turn or NBL."
            )
    for text in (block.title.get("class", ("",))[0], block.sheet.name):
        if (whole := label(text)).kind or whole.other in ("pedestrians", "bicycles"):
            found |= Label(kind=whole.kind, class_name=whole.class_name, other=whole.other)
    return found, roads
