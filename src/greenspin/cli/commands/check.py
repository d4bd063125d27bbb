from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from greenspin.simulation.check.verdict import Verdict


def command(
    folder: Annotated[Path, typer.Argument(help="What run, compare or retime wrote.", show_default=False)],
    scenario: Annotated[
        list[Path] | None, typer.Option(help="The scenario, if it has moved. Repeat it for each of several files.")
    ] = None,
    policy: Annotated[Path | None, typer.Option(help="The run's policy, if it has moved.")] = None,
) -> None:
    """Replay each run's lights in plain SUMO, and check its delay and every safety rule.

    A failure gives status 1. In a comparison, the faults of plans that SUMO ran are listed, and are no failure.
    """
    from greenspin.simulation.check.replay import in_processes
    from greenspin.simulation.check.stored import find_runs
    from greenspin.simulation.check.verdict import check_run

    runs, failed = find_runs(folder, scenario or (), policy), 0
    for verdict in in_processes(check_run, runs):
        typer.echo("\n  ".join(_sentences(verdict)))
        failed += not verdict.passed
    typer.echo(
        "Checked: the delay, conflicting greens, yellows, intergreens, minimum greens, walks, pedestrian clearances, "
        f"{'skipped calls, ' * any(run.metrics.get('rules') == 'street' for run in runs)}"
        f"yellow traps{', the limits of the policy' * any(run.policy for run in runs)} and the maximum wait."
    )
    typer.echo(f"Passed: {len(runs) - failed} of {len(runs)} runs.")
    if failed:
        raise typer.Exit(1)


def _sentences(verdict: "Verdict") -> Iterator[str]:
    from greenspin.simulation.check.breaches import SafetyRule

    run, stored, signals = verdict.run, verdict.run.metrics, len(verdict.breaches)
    yield f"{run.folder.name}: {stored['controller']}, seed {stored['seed']}, {verdict.changes:,} states of lights."
    yield (
        f"The delay {'reproduces' if verdict.reproduced else 'does not reproduce'}: {verdict.delay:.3f} s over "
        f"{verdict.vehicles:,} vehicles, against the stored {stored['delay']:.3f} s over {stored['vehicles']:,}."
    )
    if (installed := metadata.version("eclipse-sumo")) != run.sumo_version:
        yield f"The run used SUMO {run.sumo_version}, and this is {installed}. Their traffic may differ."
    plans = "the new plans" if stored["controller"] == "retimed" else "the scenario's own plans"
    owners = {stored["controller"]: verdict.commanded, plans: verdict.breaches.keys() - verdict.commanded}
    for owner, own in ((owner, own) for owner, own in owners.items() if own):
        found = sorted((breach.time, signal, breach) for signal in own for breach in verdict.breaches[signal])
        yield f"Breaches by {owner}, which ran {len(own)} of {signals} signals: {len(found) or 'none'}."
        for rule in SafetyRule:
            if same := [(time, signal, breach.words) for time, signal, breach in found if breach.rule is rule]:
                time, signal, words = same[0]
                yield f"  {rule.capitalize()}: {len(same):,}. First at signal {signal!r}, at {time:.15g} s: {words}."
