"""Gset graphs: time to 99.5% of the best known cut, and the cut at equal time."""

from dataclasses import replace

from measure import Reached, Runner, Settings, at_equal_time, duration, for_seconds, ours, table, time_to
from peers import ISING_PEERS, is_installed

from greenspin.io.problems import reading as problems

BEST_KNOWN = {"G14": 3064, "G22": 13359, "G70": 9595}
OURS = ("sb", "sa", "sb-ballistic", "sb-discrete", "sb-heated")
EQUAL_SECONDS = 0.1


def _fastest(target: float, ways: dict[str, Runner], settings: Settings) -> tuple[str, Reached]:
    """A peer's best mode. Later modes are given up on once they are slower than an earlier one."""
    found = {}
    for way, run in ways.items():
        found[way] = reached = time_to(target, run, settings)
        if reached.steps:
            settings = replace(settings, patience=reached.run.seconds)
    return min(found.items(), key=lambda item: (0, item[1].run.seconds) if item[1].steps else (1, item[1].run.energy))


def report(settings: Settings) -> None:
    names = [name for name in BEST_KNOWN if settings.file(f"gset/{name}.txt")]
    times = {label: [] for label in (*(f"`{solver}`" for solver in OURS), *ISING_PEERS)}
    cuts, leads = {label: [] for label in times}, []
    for name in names:
        problem, target = problems.read(settings.data / f"gset/{name}.txt").problem, -0.995 * BEST_KNOWN[name]
        for solver in OURS:
            times[f"`{solver}`"].append(time_to(target, ours(problem, solver), settings))
            cuts[f"`{solver}`"].append(f"{-for_seconds(problem, solver, EQUAL_SECONDS, settings).energy:,.0f}")
        rivals = []
        for peer, (module, modes) in ISING_PEERS.items():
            if not is_installed(module):
                times[peer].append("not installed")
                cuts[peer].append("")
                continue
            ways = dict(modes(problem))
            way, reached = _fastest(target, ways, settings)
            rivals.append(reached)
            times[peer].append(f"{reached}, {way}" if reached.steps else reached)
            equal = at_equal_time(EQUAL_SECONDS, ways[way], settings)
            overrun = f" (in {duration(equal.seconds)})" if equal.seconds > 1.5 * EQUAL_SECONDS else ""
            cuts[peer].append(f"{-equal.energy:,.0f}{overrun}")
        sb = times["`sb`"][-1]
        if rivals and sb.steps:
            best = min(rivals, key=lambda rival: rival.run.seconds)
            lead = best.run.seconds / sb.run.seconds
            leads.append(f"{'' if best.steps else 'over '}{lead:.1f}×")
        else:
            leads.append("`sb` missed" if rivals else "no peer")

    rows = [[label, *cells] for label, cells in times.items()]
    table("Time to 99.5% of the best known cut", ["Solver", *names], [*rows, ["`sb` against the fastest peer", *leads]])
    rows = [[label, *cells] for label, cells in cuts.items()]
    table(
        f"Cut after {duration(EQUAL_SECONDS)}",
        ["Solver", *names],
        [*rows, ["Best known", *(f"{BEST_KNOWN[name]:,}" for name in names)]],
    )
