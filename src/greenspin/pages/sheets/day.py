"""The sheets of a day's plans: for each signal, its patterns and the week's schedule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from greenspin.importing.own_plan import SIGNAL_ROW
from greenspin.io.tables import clock
from greenspin.pages.sheets.document import Block, Cell, Drawing, Page, Table, stacked
from greenspin.pages.sheets.package import Package, days_text
from greenspin.pages.sheets.ring_diagram import ring_diagram
from greenspin.pages.sheets.signal_sheet import link_names, phase_table, reference_note, switch_table, worksheet_band
from greenspin.pages.sheets.sketch import sketch
from greenspin.pages.sheets.summary import cycle_cell, finding_text, heading, offset_cell
from greenspin.timing.keying import keyed

_DAY = 1440  # minutes
_WHEN = "the hours of the schedule"


def day_pages(packages: Sequence[Package]) -> list[Page]:
    """Pattern k is the plan of the k-th package, at every signal."""
    first, schedule = packages[0], schedule_table(packages)
    results: list[list[Cell]] = [[k, own.when, " ".join(own.verdict)] for k, own in enumerate(packages, 1)]
    attention = [[own.labels.get(signal or "", "all"), *row] for own, signal, row in _grave(packages)]
    tables = (
        Table("Needs attention", ["Signal", "Patterns", "Finding"], attention),
        Table("Patterns", ["Number", "Hours", "Finding"], results),
        schedule,
    )
    front = Page("Summary", f"Time-of-day plans: {first.scenario.name}", [heading(first, _WHEN)], stacked(*tables))
    places = [{own.new.links[n].signal.id: n for n in own.new.chosen} for own in packages]
    signals = dict.fromkeys(signal for own in places for signal in own)
    timed = ([(k, packages[k - 1], own[s]) for k, own in enumerate(places, 1) if s in own] for s in signals)
    return [front, *(_signal_page(patterns, schedule) for patterns in timed)]


def _grave(packages: Sequence[Package], signal: str | None = None) -> Iterator[tuple[Package, str | None, list[Cell]]]:
    """A finding that several patterns share is given once."""
    found: dict[tuple[str | None, Cell], list[int]] = {}
    for k, package in enumerate(packages, 1):
        for own in package.findings if signal is None else package.findings_at.get(signal, ()):
            if own.severity in ("error", "warning"):
                found.setdefault((own.signal, finding_text(own)), []).append(k)
    for (where, text), numbers in sorted(found.items(), key=lambda item: isinstance(item[0][1], str)):
        yield packages[numbers[0] - 1], where, [", ".join(map(str, numbers)), text]


def schedule_table(packages: Sequence[Package]) -> Table:
    """Each day's events from midnight. Days that run alike share their rows."""
    week = [0] * 7 * _DAY
    for k, package in enumerate(packages, 1):
        for day in package.days:
            for minute in range(int(package.hours[0] // 60), int(package.hours[1] // 60)):
                week[(day * _DAY + minute) % len(week)] = k
    alike: dict[tuple[int, ...], list[int]] = {}
    for day in range(7):
        alike.setdefault(tuple(week[day * _DAY : (day + 1) * _DAY]), []).append(day)
    rows: list[list[Cell]] = []
    for minutes, days in alike.items():
        for k, run in groupby(range(_DAY), minutes.__getitem__):
            start = next(run)
            rows.append([None if start else days_text(frozenset(days)), clock.hhmm(60 * start), k or "as today"])
    return Table("Weekly schedule", ["Days", "From", "Pattern"], rows)


def _signal_page(patterns: Sequence[tuple[int, Package, int]], schedule: Table) -> Page:
    _, first, n = patterns[0]
    links, plan = first.new.links[n], first.new.plans[n]
    names, plans = link_names(links), {k: package.new.plans[at] for k, package, at in patterns}
    rings: list[Block] = [
        Drawing("rings", ring_diagram(own.new.plans[at], link_names(own.new.links[at])), f"Pattern {k}")
        for k, own, at in patterns
    ]
    left: list[Block] = [Drawing("sketch", sketch(links, plan)), schedule]
    # Times other than splits are the same all day, unless the periods came from files that differ.
    tables: dict[str, tuple[Table, list[int]]] = {}
    for k, own, at in patterns:
        table = phase_table(link_names(own.new.links[at]), plans[k], None, splits=False)
        tables.setdefault(repr(table), (table, []))[1].append(k)
    phases = [replace(t, title=f"Phases in patterns {', '.join(map(str, ks))}") for t, ks in tables.values()]
    packages = [package for _, package, _ in patterns]
    notes = Table("To note", ["Patterns", "Finding"], [row for *_, row in _grave(packages, links.signal.id)])
    bands = [[left, rings], *stacked(_pattern_table(patterns), *phases, switch_table(names, plan))]
    sentence = f"{first.scenario.name}. {heading(first, _WHEN)}"
    sentence += f" {SIGNAL_ROW}: {links.signal.id}." * (first.label(n) != links.signal.id)
    return Page(first.label(n), first.title(n), [sentence], [*bands, worksheet_band(first, n, notes)], to_sign=True)


def _pattern_table(patterns: Sequence[tuple[int, Package, int]]) -> Table:
    plans = {k: package.new.plans[n] for k, package, n in patterns}
    numbers = sorted({number for plan in plans.values() for number in plan.place})
    rows: list[list[Cell]] = [
        [
            *(k, cycle_cell(plan), offset_cell(plan), keyed(plan).sequence),
            *(plan.split(plan.phase(number)) if number in plan.place else None for number in numbers),
        ]
        for k, plan in plans.items()
    ]
    references = {k: keyed(plan).offset_refers_to for k, plan in plans.items() if not plan.runs_free}
    each = " ".join(f"Pattern {k}'s offset is to the {text}." for k, text in references.items())
    note = f"Offsets are to the {min(map(str, references.values()))}." if len({*references.values()}) == 1 else each
    note += "".join(f" Pattern {k}: {text}" for k, plan in plans.items() if (text := reference_note(plan)))
    header = ["Pattern", "Cycle (s)", "Offset (s)", "Sequence", *(f"Split of phase (s)|{own}" for own in numbers)]
    return Table("Patterns", header, rows, f"{note} Each period's own sheets have its capacity analysis.")
