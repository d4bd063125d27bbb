"""What a UTDF file holds that its reader never asked for."""

from collections.abc import Iterator

from greenspin.io.tables.records import key
from greenspin.io.utdf.sections import SECTIONS, Section, Utdf
from greenspin.network.findings import Finding

_NOT_USED = "Not used:"
# These only sort the unread records. One that is in neither list is named among the first.
_HARMLESS = {
    "Results that Synchro derives, not needed:": (
        "Time, TravelTime, LostTime, SatFlowPerm, SatFlowRTOR, HeadwayFact, Lane Group Flow, Start, End, "
        "Yield170, LocalStart, LocalYield, LocalYield170, ActGreen, Phases Yield"
    ),
    "Drawing settings and labels, not needed:": (
        "Link Is Hidden, Street Name Is Hidden, Description, ScenarioDate, ScenarioTime, UTDFVersion"
    ),
}
_KINDS = {key(name): kind for kind, names in _HARMLESS.items() for name in names.split(", ")}
_NO_VALUE = ("", "false")


def unread_records(utdf: Utdf) -> list[Finding]:
    """One note, if there are any. Call it when all reading is done."""
    found: dict[str, dict[str, list[str]]] = {kind: {} for kind in (_NOT_USED, *_HARMLESS)}
    for section in (getattr(utdf, name) for name in SECTIONS):
        for name in dict.fromkeys(_unread(section)):
            kind = _KINDS.get(key(name)) or _KINDS.get(key(section.title + name), _NOT_USED)
            found[kind].setdefault(section.title, []).append(name)
    found[_NOT_USED] |= {title: ["the whole section"] for title in utdf.unknown_sections}
    sentences = [
        f"{kind} " + "; ".join(f"[{title}] {', '.join(names)}" for title, names in sections.items()) + "."
        for kind, sections in found.items()
        if sections
    ]
    return [Finding("unused-records", "note", utdf.sheet.path.name, " ".join(sentences))] if sentences else []


def _unread(section: Section) -> Iterator[str]:
    """The names of records, and of columns, that hold a value other than zero and were never read."""
    records, columns = {key(record) for record, _ in section.asked}, {column for _, column in section.asked}
    values = {name: n for name, n in section.columns.items() if name not in ("RECORDNAME", "INTID")}
    unread_columns = {name: n for name, n in values.items() if name not in columns}
    for rows in section.rows.values():
        for record, row in rows.items():
            if record and record not in records:
                if any(_holds_value(row.cell(n)) for n in values.values()):
                    yield row.cell(section.columns["RECORDNAME"])
            else:
                held = (name for name, n in unread_columns.items() if _holds_value(row.cell(n)))
                yield from (f"column {name}" if record else name for name in held)


def _holds_value(cell: str) -> bool:
    return cell.lower().strip("*0.,") not in _NO_VALUE
