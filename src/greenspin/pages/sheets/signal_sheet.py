"""One signal's sheet. Its settings and phases carry the names of a plan file's, so that a workbook can be read back."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from greenspin.importing.own_plan import SIGNAL_ROW
from greenspin.network.names import movement_names
from greenspin.pages.sheets import worksheets
from greenspin.pages.sheets.document import Alert, Block, Cell, Drawing, Page, Table, stacked
from greenspin.pages.sheets.package import Package
from greenspin.pages.sheets.ring_diagram import ring_diagram
from greenspin.pages.sheets.sketch import sketch
from greenspin.pages.sheets.summary import finding_text, heading, service_cells
from greenspin.timing.keying import keyed
from greenspin.timing.lights import WORDS
from greenspin.timing.links import Links
from greenspin.timing.plan import Phase, Plan, Reference, exact

_SETTINGS = ("control", "cycle", "offset", "offset_refers_to", "sequence")
_GREEN = "Green, from the split"
_CAPACITY_NOTE = (
    "By the Highway Capacity Manual, for the busiest quarter of an hour, with no credit for turns on red. An "
    "approach's v/c and queue are its worst movement's. Storage is given where a queue could block others."
)


def signal_page(package: Package, n: int) -> Page:
    links, new = package.new.links[n], package.new.plans[n]
    old, names = package.old.plans[n] if package.old else None, link_names(links)
    top: list[list[Block]] = [
        [Drawing("sketch", sketch(links, new))],
        [
            _settings(links, new, old),
            Drawing("rings", ring_diagram(new, names), "Ring diagram, with every phase called"),
        ],
    ]
    below = stacked(phase_table(names, new, old), switch_table(names, new), _capacity(package, n))
    notes = [[finding_text(finding)] for finding in package.findings_at.get(links.signal.id, ())]
    bands = [top, *below, worksheet_band(package, n, Table("To note", ["Finding"], notes))]
    origin = f" It is {package.origins[n]}." if n in package.origins else ""
    sentence = f"{package.scenario.name}. {heading(package)}{origin}"
    return Page(package.label(n), package.title(n), [sentence], bands, to_sign=True)


def worksheet_band(package: Package, n: int, notes: Table) -> list[list[Block]]:
    sheet, units = package.new.worksheets[n], package.units
    crossings = worksheets.crossing_table(sheet, package.assumed.get(n, ()), units)
    return [[worksheets.change_table(sheet, units)], [crossings, notes]]


def link_names(links: Links) -> dict[int, str]:
    names = movement_names(links.network, links.signal)
    return {link: str(names[links.signal.links[link][0]]) for link in links.movement}


def caption(setting: str) -> str:
    return setting.replace("_green", ". green").replace("_", " ").capitalize()


def _settings(links: Links, new: Plan, old: Plan | None) -> Table:
    both = [keyed(plan) for plan in (new, old) if plan]
    unused = new.runs_free and len({(own.offset, own.offset_refers_to) for own in both}) == 1
    rows: list[list[Cell]] = [[SIGNAL_ROW, links.signal.id, *[None] * bool(old)]]
    for name in (name for name in _SETTINGS if not (unused and name.startswith("offset"))):
        now, *before = (getattr(own, name) for own in both)
        rows.append([caption(name), now, *("the same" if value == now else value for value in before)])
    return Table("Settings", ["", "New", "Old"] if old else ["", "In force"], rows, reference_note(new))


def reference_note(plan: Plan) -> str:
    """Where the coordinated phases reach the offset's point at different times, as under lead and lag, which counts."""
    numbers, point = plan.pattern.reference
    moments = {n: exact(plan.moment(plan.running, Reference((n,), point))) for n in numbers if n in plan.place}
    if plan.runs_free or len(set(moments.values())) < 2:
        return ""
    number = (max if point == "green" else min)(moments, key=moments.__getitem__)
    return f"The coordinated phases reach that point at different times, and the offset is to phase {number}."


def _served(names: Mapping[int, str], phase: Phase) -> str:
    served = (f"({names[n]})" if n in phase.permitted else names[n] for n in sorted(phase.served & names.keys()))
    return ", ".join(dict.fromkeys(served))


def phase_table(names: Mapping[int, str], new: Plan, old: Plan | None, *, splits: bool = True) -> Table:
    phases = sorted(new.phases, key=lambda phase: phase.number)
    rows: list[list[Cell]] = [["Serves", *(_served(names, phase) for phase in phases)]]
    styles, before = ["small"], dict(_phase_rows(old or new))
    for name, row in _phase_rows(new):
        was = before.get(name, row) if name != _GREEN else row
        if any(cell is not None for cell in (*row, *was)) and (
            splits or name not in ("Split", _GREEN, "Walk, resting")
        ):
            rows += [[name, *row], *[[f"{name}, old", *was]] * (was != row)]
            styles += ["total" if name == "Split" else "", *["faint"] * (was != row)]
    if lengths := keyed(new).detector_lengths:
        rows += [[caption("detector_lengths"), *lengths]] * (lengths != keyed(old or new).detector_lengths)
    note = "Seconds. A movement in brackets gives way. A split is green, yellow and red."
    note += " Old times are shown only where they differ." * bool(old)
    return Table("Phases", ["Phase", *(str(phase.number) for phase in phases)], rows, note, styles=styles)


def _phase_rows(plan: Plan) -> Iterator[tuple[str, Sequence[Cell]]]:
    phases = sorted(plan.phases, key=lambda phase: phase.number)
    for name, row in keyed(plan).rows().items():
        if name in ("split", "passage", "yellow", "red"):
            yield caption(name), row
        elif name != "phase" and (name != "recall" or plan.actuated):
            yield caption(name), [None if value in ("none", 0) else value for value in row]
        if name == "split":
            yield _GREEN, [plan.green(phase) for phase in phases]
        if name == "walk":
            yield "Walk, resting", [None if phase.walk else plan.walk(phase) or None for phase in phases]


def switch_table(names: Mapping[int, str], plan: Plan) -> Table:
    """A stage plan's movements that do not change with the rest of their phase."""
    rows: list[list[Cell]] = []
    for phase in plan.phases:
        shown: dict[int, list[str]] = defaultdict(list)
        for after, link, light in (switch for switch in phase.switches if switch.link in names):
            shown[link].append(f"{WORDS[light]} from {after:g} s")
        alike: dict[str, dict[str, None]] = defaultdict(dict)
        for link, lights in shown.items():
            alike[", ".join(lights)][names[link]] = None
        rows += [[phase.number, ", ".join(movements), lights] for lights, movements in alike.items()]
    note = "Seconds count from the end of the phase's green."
    return Table("Exceptions in the change", ["After phase", "Movements", "Show"], rows, note)


def _capacity(package: Package, n: int) -> Table:
    units, new, count = package.units, package.new, len(package.appraisals)
    simulated = package.simulated[-count:] if any(package.simulated) else ()
    rows: list[list[Cell]] = []
    for both in zip(*(own.analyses[n].rows for own in package.appraisals), strict=True):
        own, room = both[-1], new.storage(n, both[-1])
        queues = [Alert(units.length(o.queue)) if new.spills(n, o) else units.length(o.queue) for o in both]
        row: list[Cell] = [own.name, round(own.volume), round(own.volume / own.flow, 2)]
        row += [None if own.green is None else round(own.green, 1), round(own.capacity), *service_cells(both), *queues]
        seen = [round(delays[own.roads], 1) if own.roads and own.roads in delays else None for delays in simulated]
        rows.append([*row, room and units.length(room), *seen])
    header = ["", "Volume (veh/h)", "PHF", "Mean green (s)", "Capacity (veh/h)"]
    header += [
        *package.paired("v/c", "Delay (s)", "LOS", f"95% queue ({units.length_name})"),
        f"Storage ({units.length_name})",
    ]
    header += package.paired("Delay in SUMO (s)") if simulated else []
    decimals = [0, 0, 2, 1, 0, *[2] * count, *[1] * count, *[0] * (2 * count + 1), *[1] * count]
    styles = ["" if row.roads else "total" for row in new.analyses[n].rows]
    return Table("Capacity", header, rows, _CAPACITY_NOTE, decimals, styles)
