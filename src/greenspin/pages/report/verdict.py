"""The first screen, in plain words: what changed, how sure that is, and who lost."""

import re
import shlex
from itertools import pairwise

from greenspin.pages.kit.wording import Outcome, outcome, title
from greenspin.pages.report.folder import Json, Results
from greenspin.simulation.results import basis

EXTREME_WORDS = {"better": "shorter", "worse": "longer"}
"""A greatest value has no interval, so its badge states a fact of these runs and no verdict."""
_LABELS = {"existing": "Existing plans", "retimed": "Retimed plans"}


def label(name: str) -> str:
    return _LABELS.get(name, name)


def headline(results: Results) -> str:
    name, found = results.featured, results.summary["controllers"][results.featured]
    subject = "Retiming" if name == "retimed" else name
    other = "the existing plans" if results.baseline == "existing" else results.baseline
    if name == results.baseline:
        return f"A vehicle loses {found['delay']:,.1f} seconds under {other}"
    change = found["change"]["delay"]
    size = f"{abs(change['percent']):,.0f}%" if abs(change["percent"] or 0) >= 1 else f"{abs(change['mean']):.2f} s"
    doubt = "" if change["interval"] else ", on one seed"
    return {
        "better": f"{subject} cuts delay by {size}{doubt}",
        "worse": f"{subject} does worse than {other}: {size} more delay{doubt}",
        "unclear": f"{subject} shows no clear change in delay",
        "same": f"{subject} leaves delay as it is",
    }[outcome(change)]


def sentences(results: Results) -> dict[str, str]:
    """The verdict of `compare.json` on each controller but the baseline, with `retimed` as a noun."""
    names = [name for name in results.summary["controllers"] if name != results.baseline]
    texts = (re.sub("^retimed", "Retiming", text).replace("retimed", "retiming") for text in results.summary["verdict"])
    return dict(zip(names, texts, strict=False))


def signals_by_outcome(results: Results, figures: Json) -> dict[Outcome, list[Json]]:
    """The signals that have traffic, largest change first. `unclear` includes those that stay the same."""
    own = figures["controllers"][results.featured]["signals"]
    found: dict[Outcome, list[Json]] = {"better": [], "unclear": [], "worse": []}
    for index, signal in enumerate(results.drawing["signals"]):
        if change := own[signal["id"]]["change"]:
            kind = outcome(change)
            row = {"index": index, "title": title(signal), "change": change["mean"]}
            found["unclear" if kind == "same" else kind].append(row)
    return {kind: sorted(rows, key=lambda row: -abs(row["change"])) for kind, rows in found.items()}


def losing_movements(results: Results, figures: Json) -> list[Json]:
    """The movements with more delay, largest loss first. A signal can gain while its side street loses."""
    signals, changes = results.drawing["signals"], figures["controllers"][results.featured]["movements"]["change"]
    movements = [(index, movement) for index, signal in enumerate(signals) for movement in signal["movements"]]
    found = [
        {"index": index, "title": title(signals[index]), "movement": movement, "change": change["mean"]}
        for (index, movement), change in zip(movements, changes, strict=True)
        if change and outcome(change) == "worse"
    ]
    return sorted(found, key=lambda row: -row["change"])


def longer_standstills(results: Results, figures: Json) -> list[Json]:
    """The signals whose longest standstill in any run grew, by the most first."""
    before, after = (figures["controllers"][name]["signals"] for name in (results.baseline, results.featured))
    found = []
    for index, signal in enumerate(results.drawing["signals"]):
        old, new = (own[signal["id"]]["longest_standstill"] for own in (before, after))
        if round(new) > round(old):
            found.append({"index": index, "title": title(signal), "before": old, "after": new})
    return sorted(found, key=lambda row: row["before"] - row["after"])


def rests_on(results: Results) -> dict[str, str]:
    """The basis, by the heading of each topic."""
    stated = results.provenance.get("basis") or _recovered_basis(results)
    return {heading: stated[topic] for topic, heading in basis.TOPICS.items()}


def _recovered_basis(results: Results) -> dict[str, str]:
    """Release 0.1.0 stored none. It had only open rules, and its command named any sensing but cameras."""
    record, runs = results.provenance, [own[0] for own in results.metrics.values()]
    flags = dict(pairwise(shlex.split(record["command"])))
    found = basis.conditions([{"rules": "open", "sensing": flags.get("--sensing", "cameras"), **run} for run in runs])
    if any("rules" not in run for run in basis.live(runs)):
        found = {topic: f"Not recorded, but inferred from the command and version. {found[topic]}" for topic in found}
    for topic in ("plans", "traffic"):
        found[topic] = basis.caveats_on(topic, record.get("caveats", ())) or "Not recorded in these results."
    return found | {"people": basis.people(runs[0])}


def warnings(results: Results) -> list[str]:
    """What else the scenario and the runs give cause to doubt."""
    found = basis.other_caveats(results.provenance.get("caveats", ()), rests_on(results))
    for name in results.names:
        own = results.summary["controllers"][name]
        if own["teleports"]:
            found.append(
                f"{label(name)}: {own['teleports']:g} stuck vehicles a run were teleported, which hides delay."
            )
        if own["controller_failures"]:
            found.append(f"{label(name)} failed in {own['controller_failures']:g} seconds a run; fixed time took over.")
        if own["unfinished"] > own["vehicles"] / 3:
            found.append(f"{label(name)}: over a third of the trips had not ended, so their delay is understated.")
    return found
