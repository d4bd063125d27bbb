"""`shadow`: where advice differed from the street, and what a simulation of its traffic says that would save."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from greenspin.api.runs import compare
from greenspin.control.interface import CONTROLLERS, Settings, build_controller
from greenspin.control.supervisor import layout_under
from greenspin.demand import log_counts
from greenspin.demand.build import add_demand
from greenspin.demand.result import Request
from greenspin.diagnosis.findings import REPAIR, findings, ranked
from greenspin.diagnosis.history import History
from greenspin.errors import InputError, unknown_name
from greenspin.extras import require
from greenspin.field.shadow.playback import play
from greenspin.files import MANIFEST, read_json, write_file, write_json
from greenspin.folders import check_replaceable, output_folder
from greenspin.io.settings import policy as policy_format
from greenspin.io.tables import clock, event_logs
from greenspin.io.tables.clock import DAY
from greenspin.io.tables.time_columns import Calendar
from greenspin.pages.report.build import write_report
from greenspin.pages.shadow.page import SIMULATION, Shadow, write_shadow
from greenspin.simulation.cabinets import EVENTS_NAME
from greenspin.simulation.scenarios.study import Study, open_study

CALIBRATED = "calibrated"
_MARGIN = 3600  # s of log that is kept round a period, so that what began before it is known


def shadow(
    sources: Sequence[Path],
    street: Request,
    journal: Path | None,
    out: Path,
    *,
    controller: str | None = None,
    policy: Path | None = None,
    seeds: Sequence[int] = (1, 2, 3),
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[str]:
    """The street is told by a `journal`, or else by the log in `street.counts`. Returns the verdict."""
    record = journal or street.counts
    if record is None or (journal and street.counts):
        raise InputError("Give either --log, a controllers' event log, or --journal, from greenspin serve --shadow.")
    if journal and (controller or policy or street.detectors):
        raise InputError("A journal states its own controller, policy and channels. Leave those options out.")
    if journal:
        require("msgpack", "serve", "greenspin shadow --journal")
        from greenspin.field.shadow import journalled

        sources = sources or journalled.opening(journal).sources
    elif not sources:
        raise InputError("Name the scenario of the log's signals, such as the folder that greenspin import made.")
    inputs = [*sources, record, *street.files, *filter(None, [policy])]
    with output_folder(out, inputs) as folder, tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        study = open_study(sources, policy, Path(scratch, "scenario"))
        check_replaceable(out, study.scenario.files)
        found = Shadow(record.name, study.network, is_live=journal is not None)
        name, sensing, rules, by_phase = controller or "greenspin", "own", "street", True
        if name not in CONTROLLERS:
            raise unknown_name("controller", name, CONTROLLERS)
        if journal:
            live = journalled.read(journal, study.network, Calendar.named(street.timezone).zone, folder / EVENTS_NAME)
            name, sensing, rules, by_phase = live.controller, live.sensing, live.policy.rules, live.by_phase
            found.differences, found.unit = live.differences, "phase" if by_phase else "stage"
            policy, street = folder / "policy.toml", replace(street, counts=folder / EVENTS_NAME)
            write_file(policy, policy_format.text_of(live.policy))
            if not live.differences.endings:
                raise InputError(f"{journal}: no signal showed a whole green in it. Let the shadow run for longer.")
        if by_phase:
            study, histories = _calibrate(study, street, folder, found)
            if not journal:
                layout = layout_under(study.network, study.policy.under(rules))
                advisor = build_controller(name, layout, Settings(policy=study.policy.under(rules)))
                found.differences = play(layout, advisor, histories, *found.period)
        else:
            (folder / EVENTS_NAME).unlink()
            found.notes.append("The signals reported no detector channels, so the traffic is the scenario's own.")
        result = compare(
            [folder / CALIBRATED] if by_phase else sources, controllers=["existing", name], seeds=seeds, rules=rules,
            sensing=sensing, policy=policy, out=folder / SIMULATION, jobs=jobs, progress=progress,
        )  # fmt: skip
        _as_if_in(out, folder)
        if by_phase and (log := folder / SIMULATION / f"existing-seed{seeds[0]}" / EVENTS_NAME).is_file():
            begin, end = (event_logs.SIMULATED_MIDNIGHT + result.summary[key] for key in ("begin", "end"))
            simulated = _green_shares({own.device: History(own, []) for own in event_logs.read(log)}, begin, end)
            found.shares = {
                key: (share, simulated.get(key, 0.0)) for key, share in _green_shares(histories, *found.period).items()
            }
        return write_shadow(folder, found)


def _calibrate(study: Study, street: Request, folder: Path, found: Shadow) -> tuple[Study, dict[str, History]]:
    """The scenario with the log's traffic, and each signal's log round that traffic's period on one day."""
    assert street.counts
    if not any(plan.detectors for plan in study.network.plans.values()):
        raise InputError(
            f"{study.scenario.config or study.scenario.net}: it lists no detectors, so a log's channels would tell a "
            "controller nothing. Import a UTDF file with detector rows, or GMNS with signal_detector.csv."
        )
    if not event_logs.is_log(street.counts):
        raise InputError(f"{street.counts}: no event log. It needs columns of times, event codes and parameters.")
    (folder / CALIBRATED).mkdir()
    scenario, demand = add_demand(study.scenario, replace(street, simulate=False), folder / CALIBRATED)
    days = [clock.local_seconds(clock.Stamp("", 0), day) for day in clock.readings(street.date)]
    histories = {}
    for signal, history in log_counts.histories(study.network, street, []):
        since = history.log.local - demand.begin
        logged, events = np.unique(since[since % DAY < demand.end - demand.begin] // DAY * DAY, return_counts=True)
        # Without --date, the day is the busiest of the first signal that has the period.
        if chosen := [own for own in zip(events, logged.tolist(), strict=True) if not days or own[1] in days]:
            days = [max(chosen)[1]]
            begin, end = found.period = days[0] + demand.begin, days[0] + demand.end
            histories[signal] = History(history.log.between(begin - _MARGIN, end + _MARGIN), history.uses)
    found.faults = ranked(each for own in histories.values() for each in findings(own) if each.calls_for == REPAIR)
    found.notes += [note.replace(f"{folder}/", "").replace(f"{street.counts}: c", "C") for note in demand.warnings]
    if unlogged := study.network.plans.keys() - histories.keys():
        found.notes.append(
            f"{len(unlogged):,} signals have no log of that period. The simulation controls them too, on inferred "
            "traffic; to leave them out, import the others with --only."
        )
    return replace(study, scenario=scenario), histories


def _green_shares(histories: Mapping[str, History], begin: float, end: float) -> dict[tuple[str, int], float]:
    """Of the logged time, for each signal and phase."""
    found = {}
    for signal, history in histories.items():
        span = [np.array([history.log.steady_at(begin) + after]) for after in (0, end - begin)]
        for phase, green in history.shown_greens.items():
            logged = history.logged
            found[signal, phase] = float(green.during(logged).seconds(*span)[0] / max(logged.seconds(*span)[0], 1))
    return found


def _as_if_in(out: Path, folder: Path) -> None:
    """The comparison was made in a scratch `folder`, and must name the places that will last."""
    for path in folder.rglob("provenance.json"):
        record = read_json(path)
        write_json(path, record | {"command": record["command"].replace(str(folder), str(out))})
    (folder / SIMULATION / MANIFEST).unlink()
    write_report(folder / SIMULATION)
