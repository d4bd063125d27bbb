"""The first page: what needs attention, and then every signal at a glance."""

from collections.abc import Iterable, Sequence
from datetime import date

from greenspin.network.findings import Finding
from greenspin.pages.sheets.document import Alert, Cell, Page, Table, stacked
from greenspin.pages.sheets.package import Package, shortened
from greenspin.timing.capacity import Service
from greenspin.timing.plan import Plan

_GRAVE = ("error", "warning")


def summary_page(package: Package) -> Page:
    findings = [own for signal in (None, *package.labels) for own in package.findings_at.get(signal, ())]
    grave = sorted((own for own in findings if own.severity in _GRAVE), key=lambda own: own.severity != "error")
    attention = finding_table("Needs attention", package, grave)
    notes = finding_table("Changes and assumptions", package, (own for own in findings if own.severity not in _GRAVE))
    sentences = [heading(package), *package.verdict, *package.scenario.notes.caveats, package.new.counted.basis]
    sentences += ["Nothing needs attention: capacity, queues and safety times all pass."] * (not grave)
    tables = attention, _signals(package), *package.tables, notes
    return Page("Summary", f"Signal timing: {package.scenario.name}", sentences, stacked(*tables))


def heading(package: Package, when: str = "") -> str:
    return f"Prepared on {date.today():%Y-%m-%d} for {when or package.when}. {package.clock_zero}"


def finding_table(title: str, package: Package, findings: Iterable[Finding]) -> Table:
    rows = [[package.labels.get(own.signal or "", "all"), finding_text(own)] for own in findings]
    return Table(title, ["Signal", "Finding"], rows)


def finding_text(finding: Finding) -> Cell:
    return Alert(shortened(finding.message)) if finding.severity == "error" else shortened(finding.message)


def service_cells(both: Sequence[Service]) -> list[Cell]:
    """v/c, delay and level of service, each for every plan."""
    ratios = [Alert(round(own.ratio, 2)) if own.over_capacity else round(own.ratio, 2) for own in both]
    return [*ratios, *(round(own.delay, 1) for own in both), *(Alert("F") if o.level == "F" else o.level for o in both)]


def offset_cell(plan: Plan) -> Cell:
    return None if plan.runs_free else round(plan.pattern.offset, 3)


def cycle_cell(plan: Plan) -> Cell:
    return "free" if plan.runs_free else round(plan.pattern.cycle or plan.cycle, 3)


def _signals(package: Package) -> Table:
    rows, count = [], len(package.appraisals)
    for n in package.new.chosen:
        plans = [own.plans[n] for own in package.appraisals]
        whole = [row for own in package.appraisals for row in own.analyses[n].rows[-1:]]
        figures = service_cells(whole) or [None] * 3 * count
        rows.append([package.label(n), package.streets(n), *map(cycle_cell, plans), *map(offset_cell, plans), *figures])
    header = ["Signal", "Streets", *package.paired("Cycle (s)", "Offset (s)", "Highest v/c", "Delay (s)", "LOS")]
    return Table("Signals", header, rows, decimals=[0, 0, *[0] * 2 * count, *[2] * count, *[1] * count])
