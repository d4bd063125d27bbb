"""`report.html`, `differences.csv` and `shadow.json` of a shadow."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from greenspin.diagnosis.findings import Finding, duration
from greenspin.field.shadow.differences import (
    AGREED,
    LATER,
    RETIMED,
    SOONER,
    TOLERANCE,
    UNADVISED,
    VERDICTS,
    Differences,
    Ending,
)
from greenspin.files import read_json, write_file, write_json
from greenspin.io.tables import clock
from greenspin.io.tables.clock import DAY, HOUR
from greenspin.io.tables.csv_out import write_csv
from greenspin.network.names import movement_names
from greenspin.pages.kit.page import render_page
from greenspin.pages.kit.wording import outcome, title
from greenspin.pages.report import verdict
from greenspin.pages.report.build import FIGURES, PAGE
from greenspin.pages.report.folder import Json, Results, read_results
from greenspin.simulation.results.comparison import MEASURES, Measure
from greenspin.timing.plan import TimedNetwork

SIMULATION = "simulation"
CLOSE_SHARE, ENOUGH_CLOSE = 0.05, 0.85
"""The simulation matches if so many phases get within that share of the time of their green in the street."""
_MEASURES = {
    key: MEASURES[key] for key in ("delay", "stops", "side_street_delay", "pedestrian_delay", "bus_delay", "co2_kg")
}
_HOURS = Measure("Time lost in all", "vehicle-hours")
_WOULD = {
    SOONER: "ended {} sooner",
    LATER: "held {} longer",
    RETIMED: "timed {} by a new pattern",
    AGREED: "ended {} at the same time",
    UNADVISED: "left {} to the signal's own plan",
}
_Key = TypeVar("_Key", bound=Hashable)


@dataclass
class Shadow:
    """`period` is what was simulated, on the local clock. `shares` are of green time: in the street, and simulated."""

    source: str
    network: TimedNetwork
    is_live: bool
    unit: str = "phase"
    differences: Differences = field(default_factory=Differences)
    period: tuple[float, float] = (0.0, 0.0)
    shares: dict[tuple[str, int], tuple[float, float]] = field(default_factory=dict)
    faults: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def write_shadow(folder: Path, shadow: Shadow) -> list[str]:
    """Returns what the page's first screen says."""
    results, endings = read_results(folder / SIMULATION), shadow.differences.endings
    figures, name = read_json(folder / SIMULATION / FIGURES)["controllers"], results.featured
    before, after = (results.summary["controllers"][own] | figures[own] for own in (results.baseline, name))
    after["change"] = results.summary["controllers"][name]["change"] | figures[name]["change"]
    titles = {signal["id"]: title(signal) for signal in results.drawing["signals"]}
    by_signal = _tallies(endings, lambda ending: ending.signal)
    signals = [
        {"id": signal, "title": titles[signal], **own, "change": after["signals"][signal]["change"]}
        for signal, own in by_signal.items()
    ]
    phases = [
        {"signal": signal, "title": titles[signal], "phase": phase, "serves": _serves(shadow, signal, phase), **own}
        | dict(zip(("street", "simulated"), shadow.shares.get((signal, phase), (None, None)), strict=True))
        for (signal, phase), own in _tallies(endings, lambda ending: (ending.signal, ending.phase)).items()
    ]
    total, basis = _tally(endings), verdict.rests_on(results) | {"Calibration": _calibration(shadow)}
    said = [_headline(results), verdict.sentences(results)[name], _agreement(total)]
    warnings = [*verdict.warnings(results), *shadow.notes]
    record: Json = {"source": shadow.source, "controller": name, "verdict": said, "basis": basis, "notes": warnings}
    record |= {key: results.summary[key] for key in ("rules", "sensing", "seeds")}
    record["patterns"] = _new_patterns(shadow, titles)
    write_json(
        folder / "shadow.json",
        record | {"change": after["change"], "greens": total, "signals": signals, "phases": phases},
    )
    rows = ((e.signal, e.phase, clock.iso(e.start), e.end - e.start, e.verdict, max(e.lead, 0)) for e in endings)
    write_csv(folder / "differences.csv", ("signal", shadow.unit, "start", "green", "advice", "seconds_sooner"), rows)
    span = [clock.iso(pick(ending.end for ending in endings))[:16] for pick in (min, max)] if endings else []
    values = record | {
        "shadow": shadow, "summary": results.summary, "before": before, "after": after, "total": total, "span": span,
        "signals": signals, "phases": phases, "measures": {"vehicle_hours": _HOURS} | _MEASURES, "titles": titles,
        "largest": _largest(phases, shadow.unit), "tolerance": TOLERANCE, "is_doubtful": _is_doubtful(shadow),
        "length": duration(results.summary["end"] - results.summary["begin"]),
    }  # fmt: skip
    page = render_page(Path(__file__).parent, "shadow.html", values, data=_by_time(endings), using=["charts"])
    write_file(folder / PAGE, page)
    return [*said, *(f"{topic}: {text}" for topic, text in basis.items())]


def _tally(endings: Sequence[Ending]) -> Json:
    counts, leads = Counter(e.verdict for e in endings), [e.lead for e in endings if e.verdict == SOONER]
    found: Json = {"greens": len(endings), **{kind: counts[kind] for kind in VERDICTS}}
    return found | {"median_lead": median(leads) if leads else None, "total_lead": sum(leads)}


def _tallies(endings: Iterable[Ending], key: Callable[[Ending], _Key]) -> dict[_Key, Json]:
    groups: dict[Any, list[Ending]] = defaultdict(list)
    for ending in endings:
        groups[key(ending)].append(ending)
    return {own: _tally(groups[own]) for own in sorted(groups)}


def _by_time(endings: Sequence[Ending]) -> Json:
    """By time of day, with all days together."""
    times = [ending.end for ending in endings] or [0]
    step = next(
        (own for own in (60, 300, 900) if max(times) - min(times) <= 12 * own),
        HOUR if max(times) - min(times) > 8 * HOUR else 900,
    )
    tallies = _tallies(endings, lambda ending: ending.end % DAY // step * step)
    shares = {kind: [round(100 * own[kind] / own["greens"], 1) for own in tallies.values()] for kind in VERDICTS}
    return {"times": list(tallies), **shares}


def _serves(shadow: Shadow, signal: str, number: int) -> str:
    """Such as `northbound through`."""
    network, plan = shadow.network, shadow.network.plans[signal]
    if shadow.unit != "phase" or number not in plan.place:
        return ""
    own, phase = next(each for each in network.signals if each.id == signal), plan.phase(number)
    names = movement_names(network, own)
    served = [names[m] for link in sorted(phase.protected or phase.served) for m in own.links[link] if m in names]
    if not (main := [name for name in served if name.turn == "T"] or [name for name in served if name.turn]):
        return "people on foot" * bool(served)
    return " and ".join(dict.fromkeys("{}bound {}".format(*name.in_words).lower() for name in main[:1] + main[-1:]))


def _headline(results: Results) -> str:
    change = results.summary["controllers"][results.featured]["change"]["delay"]
    size, doubt = f"{abs(change['percent'] or 0):.0f}%", "" if change["interval"] else ", on one seed"
    return {
        "better": f"In simulation, following the advice cuts delay by {size}{doubt}",
        "worse": f"In simulation, following the advice raises delay by {size}{doubt}",
    }.get(outcome(change), "In simulation, following the advice makes no clear difference") + "."


def _agreement(total: Json) -> str:
    if not (greens := total["greens"]):
        return "No whole green was seen, so no advice is compared."
    parts = [
        words.format(f"{total[kind]:,} ({total[kind] / greens:.0%})") for kind, words in _WOULD.items() if total[kind]
    ]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"No signal was changed. Of the {greens:,} greens that were shown, the advice would have {listed}."


def _new_patterns(shadow: Shadow, titles: Mapping[str, str]) -> list[Json]:
    """Each time as it is now, and as last advised."""
    found = []
    for signal, new in sorted(shadow.differences.patterns.items()):
        plan = shadow.network.plans[signal]
        splits = zip(plan.place, plan.pattern.splits, new.splits, strict=True)
        times = {"cycle": (plan.pattern.cycle, new.cycle), "offset": (plan.pattern.offset, new.offset)}
        found.append({"signal": signal, "title": titles[signal], **times, "splits": sorted(splits)})
    return found


def _largest(phases: Sequence[Json], unit: str) -> list[str]:
    def name(own: Json) -> str:
        return f"{own['title']}, {unit} {own['phase']}" + f" ({own['serves']})" * bool(own["serves"])

    sooner, later = (
        sorted((own for own in phases if own[key]), key=lambda own: -own[key]) for key in ("total_lead", LATER)
    )
    return [
        *(
            f"{name(own)}: would have ended {own[SOONER]:,} of {own['greens']:,} greens sooner, typically by "
            f"{own['median_lead']:.0f} s."
            for own in sooner[:3]
        ),
        *(f"{name(own)}: would have held {own[LATER]:,} of {own['greens']:,} greens longer." for own in later[:2]),
    ]


def _close(shadow: Shadow) -> int:
    return sum(abs(street - simulated) <= CLOSE_SHARE for street, simulated in shadow.shares.values())


def _is_doubtful(shadow: Shadow) -> bool:
    return not shadow.shares or _close(shadow) < ENOUGH_CLOSE * len(shadow.shares)


def _calibration(shadow: Shadow) -> str:
    begin, end = shadow.period
    if begin == end:
        return "None: the simulation was not fitted to this street's traffic, so its saving may not hold there."
    said = (
        f"Vehicles are estimated from the detectors in {clock.period_text(begin % DAY, begin % DAY + end - begin)}, "
        "and only roughly from presence zones. Their turns, and people on foot, are not measured. No delay or queue "
        "was checked against the street's."
    )
    if not shadow.shares:
        return f"{said} The simulated greens could not be checked against the street's."
    said += (
        f" Under the existing plans, {_close(shadow)} of {len(shadow.shares)} phases get a share of green within "
        f"{100 * CLOSE_SHARE:.0f} points of the street's on {clock.iso(begin)[:10]}."
    )
    doubt = " That is too few: check the scenario's timing and the channels, or use a longer period."
    return said + doubt * _is_doubtful(shadow)
