"""`events`: a log's diagnosis, one signal at a time."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from greenspin.demand import forecast
from greenspin.diagnosis import summary as rows
from greenspin.diagnosis.findings import Finding, findings, ranked
from greenspin.diagnosis.history import History
from greenspin.diagnosis.measures import measures, volumes
from greenspin.errors import unknown_name
from greenspin.files import write_json
from greenspin.folders import output_folder
from greenspin.io.tables import detector_table, event_logs
from greenspin.io.tables.csv_out import growing_csv
from greenspin.io.tables.time_columns import UNSTATED, Calendar
from greenspin.pages.diagnosis.page import DiagnosisPage

_TABLES = {"volumes.csv": rows.VOLUMES, "greens.csv": rows.GREENS, "measures.csv": rows.MEASURES}


def diagnose(
    log: Path,
    detectors: Path | None = None,
    seconds: float = 900,
    calendar: Calendar = UNSTATED,
    only: Collection[str] = (),
    out: Path | None = None,
) -> tuple[list[dict[str, Any]], list[Finding], list[str]]:
    """Each signal's summary, what is wrong at them all, and notes on what could not be measured."""
    table, page = detector_table.read(detectors), DiagnosisPage(log.name)
    summaries, found, devices, kinds, unlisted = [], list[Finding](), [], set[str](), list[str]()
    with ExitStack() as stack:
        folder = out and stack.enter_context(output_folder(out, filter(None, (log, detectors))))
        adders = [stack.enter_context(growing_csv(folder / name, head)) for name, head in _TABLES.items() if folder]
        for own in event_logs.read(log, calendar):
            devices.append(own.device)
            if only and own.device not in only:
                continue
            history = History(own, table.of(own.device))
            kinds.update(use.kind for use in history.uses)
            if table.uses and not history.uses:
                unlisted.append(own.device)
            found += (wrong := findings(history))
            errors = forecast.score(volumes(history, seconds)[2])
            summaries.append(rows.summary(history) | {"forecast": errors, "findings": [each.what for each in wrong]})
            if folder:
                measured = measures(history, seconds)
                made = (
                    rows.volume_rows(history, seconds),
                    rows.green_rows(history),
                    rows.measure_rows(own.device, measured),
                )
                for add, more in zip(adders, made, strict=True):
                    add(more)
                page.add(history, measured, wrong)
        for name in sorted(set(only) - set(devices)):
            raise unknown_name("signal", name, devices, "--only")
        notes = list(_unmeasured(table, kinds, unlisted))
        if folder:
            write_json(folder / "events.json", {"controllers": summaries})
            page.write(folder, notes)
    return summaries, ranked(found), notes


def _unmeasured(table: detector_table.DetectorTable, kinds: Collection[str], unlisted: Sequence[str]) -> Iterator[str]:
    if unlisted:
        yield (
            f"The detector table has no row for {len(unlisted):,} of the log's signals ({', '.join(unlisted[:10])}), "
            f"so their arrivals and queues are not measured. It lists {', '.join(list(table.uses)[:10])}. Use the "
            "log's ids, or for one signal leave that column out."
        )
    cure = "Check the table's function column." if table.uses else "List them in a table, and pass --detectors."
    for kind, what in ((detector_table.ADVANCE, "arrivals on green"), (detector_table.PRESENCE, "split failures")):
        if kind not in kinds and (kinds or not unlisted):
            yield f"No detector's function is {kind}, so {what} are not measured. {cure}"
