"""`report.html` of a diagnosis. Signals are added one at a time, and only the worst keep their charts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from greenspin.diagnosis import findings as rules
from greenspin.diagnosis import history as definitions
from greenspin.diagnosis.findings import KINDS, Finding, ranked
from greenspin.diagnosis.history import History
from greenspin.diagnosis.spells import Spells
from greenspin.files import write_file
from greenspin.io.tables import clock
from greenspin.pages.kit.page import render_page

PAGE = "report.html"
MOST_VALUES = 4_000_000
"""In all charts together, so that the page can be mailed. One signal keeps its charts whatever their size."""
_ENDINGS = {"gap out": 0, "max out": 1, "force off": 2, "": 3}
_CAUSES = {"preemption": "Pre-emption", "flash": "Flash", "manual": "Manual control", "transition": "Transition"}
_FIGURES = ("arrivals", "on_green", "failures", "judged", "greens", "max_outs", "waits", "waited")

Columns = dict[str, np.ndarray]


class DiagnosisPage:
    def __init__(self, source: str) -> None:
        self._source, self._signals = source, list[dict[str, Any]]()

    def add(self, history: History, measures: pl.DataFrame, findings: Sequence[Finding]) -> None:
        log, phases, charts = history.log, _phases(history), _charts(history, measures)
        order = list(KINDS)
        self._signals.append(
            {
                "id": log.device,
                "begin": float(log.local.min()),
                "end": float(log.local.max()),
                "findings": findings,
                "rank": (order.index(findings[0].kind), -findings[0].size) if findings else (len(order), 0),
                "phases": phases.to_dicts(),
                "totals": phases.select(pl.col(_FIGURES).sum()).row(0, named=True),
                "faulty": len({fault.channel for fault in history.faults}),
                "notes": log.notes,
                "lost": log.local_at(np.array(history.followed[1])).tolist(),
                "charts": charts,
                "spells": _spells(history),
            }
        )
        self._signals.sort(key=lambda signal: signal["rank"])
        values = 0
        for signal in self._signals:
            values += sum(len(column) for table in signal["charts"].values() for column in table.values())
            if values > MOST_VALUES and signal is not self._signals[0]:
                signal["charts"], signal["spells"] = {}, []

    def write(self, folder: Path, notes: Sequence[str]) -> None:
        signals = self._signals
        findings = ranked(finding for signal in signals for finding in signal["findings"])
        totals = {name: sum(signal["totals"][name] for signal in signals) for name in _FIGURES}
        values = {
            "source": self._source, "signals": signals, "findings": findings, "totals": totals, "kinds": KINDS,
            "rules": rules, "definitions": definitions,
            "notes": list(dict.fromkeys([*notes, *(note for signal in signals for note in signal["notes"])])),
            "begin": clock.iso(min(signal["begin"] for signal in signals))[:16],
            "end": clock.iso(max(signal["end"] for signal in signals))[:16],
        }  # fmt: skip
        data = [
            {name: signal[name] for name in ("id", "begin", "end", "phases", "spells", "lost")}
            | {"charts": {name: {k: v.tolist() for k, v in own.items()} for name, own in signal["charts"].items()}}
            for signal in signals
        ]
        write_file(folder / PAGE, render_page(Path(__file__).parent, "diagnosis.html", values, data=data))


def _phases(history: History) -> pl.DataFrame:
    """Totals over the whole log."""
    split, wait = pl.col("split"), pl.col("wait")
    ended = {f"{name.replace(' ', '_')}s": (pl.col("ending") == name).sum() for name in _ENDINGS if name}
    parts = (
        (history.greens, {"greens": pl.len(), "split": split.mean(), "long": split.quantile(0.85, "linear"), **ended}),
        (history.arrivals, {"arrivals": pl.len(), "on_green": pl.col("on_green").sum()}),
        (history.occupancies.filter("trusted"), {"judged": pl.len(), "failures": pl.col("failed").sum()}),
        (history.pedestrian_waits, {"waits": pl.len(), "waited": wait.sum()}),
    )
    return pl.concat([rows.group_by("phase").agg(**figures) for rows, figures in parts], how="align")


def _charts(history: History, measures: pl.DataFrame) -> dict[str, Columns]:
    """In tenths of a second or of a percent, with -1 unknown. Times are steps from the one before."""

    def packed(rows: pl.DataFrame, *columns: pl.Expr, is_local: bool = False) -> Columns:
        rows = rows.sort("phase", "time")
        times = rows["time"].to_numpy()
        tenths = np.round(10 * (times if is_local else history.log.local_at(times))).astype(np.int64)
        whole = rows.select("phase", *(column.round().fill_null(-1) for column in columns)).cast(pl.Int32)
        return {"time": np.diff(tenths, prepend=0), **{column.name: column.to_numpy() for column in whole}}

    def by_interval(measure: str) -> Columns:
        rows = measures.filter(measure=measure).rename({"start": "time"})
        return packed(rows, (pl.col("value") * 1000).alias("share"), is_local=True)

    failed = (pl.col("failed") & pl.col("trusted")).cast(pl.Float64)
    ending = pl.col("ending").replace_strict(_ENDINGS, return_dtype=pl.Float64)
    return {
        "greens": packed(history.greens, pl.col("green", "yellow", "split") * 10, ending),
        "arrivals": packed(history.arrivals),
        "occupancies": packed(history.occupancies, pl.col("green_occupancy", "red_occupancy") * 1000, failed),
        "waits": packed(history.pedestrian_waits, pl.col("wait") * 10),
        "on_green": by_interval("arrivals_on_green"),
        "green_share": by_interval("green_share"),
    }


def _spells(history: History) -> list[tuple[str, list[list[float]]]]:
    named = [(_CAUSES[cause], spells) for cause, spells in history.interruptions.items()]
    named += [(f"Detector {fault.channel} {fault.kind}", fault.spells) for fault in history.faults]
    named.append(("Nothing logged", Spells(history.logged.ends[:-1], history.logged.begins[1:])))
    local = history.log.local_at
    return [(name, np.column_stack([local(own.begins), local(own.ends)]).tolist()) for name, own in named if own]
