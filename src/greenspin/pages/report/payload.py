"""The data that the page's scripts work on, as compressed text."""

import csv
from bisect import bisect_left
from itertools import product
from pathlib import Path

import numpy as np

from greenspin.errors import InputError
from greenspin.files import read_json
from greenspin.pages.kit.wording import titled
from greenspin.pages.report.figures import NETWORK_MEASURES, network_figures
from greenspin.pages.report.folder import Json, Results
from greenspin.pages.report.geography import fit_degrees
from greenspin.pages.report.verdict import label, rests_on

MOST_EVENTS = 2_000_000
"""Standstills, passes and changes of lights in one page. Past that the replay ends early, so the page can be mailed."""


def payload(results: Results, figures: Json) -> Json:
    summary, drawing = results.summary, results.drawing
    replays = {name: _replay(results.replayed[name], results) for name in results.names}
    period = summary["end"] - summary["begin"]
    span = _affordable_span(list(replays.values()), period)
    return {
        **{key: summary[key] for key in ("scenario", "begin", "end", "seeds")},
        "span": span,
        "credit": credit(results),
        "labels": [[name, label(name)] for name in results.names],
        "map": titled(drawing),
        "degrees": fit_degrees(drawing),
        "figures": figures,
        "findings": findings(results),
        "basis": rests_on(results),
        "network": _network_rows(results, figures),
        "by_seed": {name: own["by_seed"] for name, own in summary["controllers"].items()},
        "replays": {name: _packed(replay, span) for name, replay in replays.items()},
    }


def credit(results: Results) -> str:
    implied = "© OpenStreetMap contributors" if results.drawing["from_openstreetmap"] else ""
    return results.provenance.get("credit") or implied


def findings(results: Results) -> list[list[Json]]:
    """The audit of each signal. A finding that holds for only some of the plans compared names those."""
    found: dict[str, dict[tuple[str, str], list[str]]] = {signal["id"]: {} for signal in results.drawing["signals"]}
    for name in results.names:
        for finding in results.traffic[name][0]["findings"]:
            found[finding["signal"]].setdefault((finding["severity"], finding["message"]), []).append(label(name))
    return [
        [
            {"severity": severity, "message": message, "only": [] if len(names) >= len(results.names) else names}
            for (severity, message), names in own.items()
        ]
        for own in found.values()
    ]


def _network_rows(results: Results, figures: Json) -> list[list[object]]:
    """Each measure under each controller, then its change, in the columns that exports.js names."""
    rows: list[list[object]] = []
    for (key, measure), (name, own) in product(NETWORK_MEASURES.items(), network_figures(results, figures).items()):
        change = own["change"].get(key) or {}
        if own[key] is not None:
            changed = [change.get("mean"), *(change.get("interval") or (None, None)), change.get("percent")]
            rows.append([key, measure.label, measure.unit, name, own[key], *changed])
    return rows


def _replay(folder: Path, results: Results) -> Json:
    """Tables of events, each in order of its `time` column."""
    stored = read_json(folder / "replay.json")
    index = {signal["id"]: n for n, signal in enumerate(results.drawing["signals"])}
    try:
        with (folder / "signals.csv").open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.reader(file) if len(row) == 3][1:]
    except OSError as error:
        raise InputError(f"{folder / 'signals.csv'}: cannot read it ({error.strerror}). Run it again.") from error
    lights = {
        "time": [round(float(row[0]) - results.summary["begin"], 1) for row in rows],
        "signal": [index[row[1]] for row in rows],
        "state": [row[2] for row in rows],
    }
    return {"standstills": stored["standstills"], "passes": stored["passes"], "lights": lights}


def _affordable_span(replays: list[Json], period: float) -> float:
    times = np.concatenate([table["time"] for replay in replays for table in replay.values()])
    return period if len(times) <= MOST_EVENTS else max(int(np.partition(times, MOST_EVENTS)[MOST_EVENTS]), 1)


def _packed(replay: Json, span: float) -> Json:
    """The events before `span`, with the lights as a list for each signal, which compresses far better."""
    cut = {
        name: {key: column[: bisect_left(table["time"], span)] for key, column in table.items()}
        for name, table in replay.items()
    }
    lights: dict[int, Json] = {}
    for time, signal, state in zip(*cut["lights"].values(), strict=True):
        own = lights.setdefault(signal, {"time": [], "state": [], "states": {}})
        own["time"].append(time)
        own["state"].append(own["states"].setdefault(state, len(own["states"])))
    for own in lights.values():
        tenths = np.diff(np.rint(10 * np.array(own.pop("time"))).astype(int), prepend=0)
        own |= {"tenths": tenths.tolist(), "states": list(own["states"])}
    return cut | {"lights": lights}
