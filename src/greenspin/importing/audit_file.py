"""A scenario's findings: gathering them, storing them as audit.json, and summing them up for the screen."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from textwrap import shorten

from greenspin.files import write_json
from greenspin.io.sumo.notes import Notes
from greenspin.network.findings import SEVERITIES, Finding
from greenspin.timing.audit import audit
from greenspin.timing.plan import TimedNetwork

AUDIT_NAME = "audit.json"
_HEADINGS = {"error": "Errors", "warning": "Warnings", "guess": "Guesses", "note": "Notes"}
_ERRORS_SHOWN = 5


def all_findings(network: TimedNetwork, notes: Notes) -> list[Finding]:
    """Those that the import stored in the scenario's notes, and those of the network as it is now; gravest first."""
    found = [*notes.findings, *audit(network, notes.source_ids.signals, notes.source_ids.roads)]
    found += edited_plans(network, notes)
    if "not measured" in (caveat := notes.demand_caveat):
        found.append(Finding("synthetic-demand", "guess", "demand", f"{caveat} Replace it with `greenspin demand`."))
    if not network.signals:
        found.append(Finding("no-signals", "error", "network", "It has no signals, so there is nothing to control."))
    return sorted(dict.fromkeys(found), key=lambda finding: (SEVERITIES.index(finding.severity), finding.code))


def edited_plans(network: TimedNetwork, notes: Notes) -> Iterator[Finding]:
    for signal, keyed in notes.plans.items():
        if signal in network.plans and not network.plans[signal].source:
            message = (
                "Its programme was edited after the import, so SUMO runs that, without the agency's detectors and "
                "pedestrian times. To keep those, edit the agency's file and import it again."
            )
            yield Finding("edited-programme", "warning", keyed.plan.source, message, signal)


def write(
    path: Path,
    name: str,
    network: TimedNetwork,
    notes: Notes,
    findings: Sequence[Finding],
    inputs: Iterable[Path] = (),
) -> None:
    data = {
        "scenario": name,
        "signals": len(network.signals),
        "roads": sum(road.kind == "road" for road in network.roads),
        "left_hand": network.left_hand,
        "longest_cycle": max((plan.cycle for plan in network.plans.values()), default=0),
        "signal_nodes": notes.signal_nodes,
        "counts": {severity: sum(finding.severity == severity for finding in findings) for severity in SEVERITIES},
        "findings": list(map(asdict, findings)),
    }
    write_json(path, data, inputs, kind=AUDIT_NAME)


def summary(findings: Sequence[Finding], *, everything: bool = False) -> Iterator[str]:
    """Lines for the screen: each kind of finding with its count and an example, or else every finding."""
    if not findings:
        yield "The audit found nothing to report."
    for severity in SEVERITIES:
        group = [finding for finding in findings if finding.severity == severity]
        if group:
            yield f"{_HEADINGS[severity]} ({len(group):,})"
        for code, count in Counter(finding.code for finding in group).items():
            shown = count if everything else _ERRORS_SHOWN if severity == "error" else 1
            examples = [finding for finding in group if finding.code == code][:shown]
            for number, finding in enumerate(examples):
                label = "" if number else code + f" ×{count:,}" * (count > 1)
                source = finding.source if everything else shorten(finding.source, 40, placeholder=" ...")
                text = f"{source}: {finding.message}"
                whole = everything or severity == "error"
                line = f"  {label:<25} {text if whole else shorten(text, 150, placeholder=' ...')}"
                # Names come from the user's file, and must not steer the terminal.
                yield "".join(letter if letter.isprintable() else "?" for letter in line)
