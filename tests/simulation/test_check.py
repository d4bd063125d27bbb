"""`greenspin check`: real runs pass, and a log that breaks one rule fails by that rule."""

import shutil
import tarfile
from pathlib import Path

import pytest
from streets import BUSY, NEMA, configured, crossroads, flows, programme
from support import greenspin as command

import greenspin
from greenspin.errors import InputError
from greenspin.simulation.check.breaches import SafetyRule
from greenspin.simulation.check.stored import find_runs
from greenspin.simulation.check.verdict import check_run

# Links are right, straight and left from north, east, south and west. With crossings, four more follow.
NS, NS_ENDS, EW, EW_ENDS, RED = "GGgrrrGGgrrr", "yyyrrryyyrrr", "rrrGGgrrrGGg", "rrryyyrrryyy", "r" * 12
NORTH, NORTH_ENDS = "GGGrrrrrrrrr", "yyyrrrrrrrrr"
TWO_STAGES = programme(
    (NS, 30, 'minDur="8"'), (NS_ENDS, 4), (RED, 2), (EW, 30), (EW_ENDS, 4), (RED, 2), kind="actuated"
)
THREE_STAGES = programme(
    (NORTH, 20), (NORTH_ENDS, 3), (EW, 20), (EW_ENDS, 3), ("rrrrrrGGGrrr", 20), ("rrrrrryyyrrr", 3)
)
WALK_BESIDE_NS, WALK_BESIDE_EW = "gggrrrgggrrr" + "rGrG", "rrrgggrrrggg" + "GrGr"
CROSSINGS = programme(
    (WALK_BESIDE_NS, 20), (NS_ENDS + "rrrr", 3), (WALK_BESIDE_EW, 20), (EW_ENDS + "rrrr", 3)
)  # It gives no clearance.
WALKERS = '<personFlow id="p" begin="0" end="200" period="9" departPos="290"><walk from="NC" to="CS"/></personFlow>'
CROSS_STREET = '<trip id="one" depart="0" from="EC" to="CW" departPos="250"/>'


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Each is a finished run of 200 s, made when it is first asked for."""
    folder = tmp_path_factory.mktemp("check")
    limits = "[defaults]\nmin_green = 12\nyellow = 5\nall_red = 4\nmax_green = 25\nmax_wait = 90\nfixed_order = true"
    (folder / "policy.toml").write_text(limits)
    (folder / "in-order.toml").write_text("[defaults]\nfixed_order = true")
    kinds = {
        "plain": ((), flows({"NC CS": 400}) + CROSS_STREET, TWO_STAGES, None),
        "nema": ((), flows(BUSY), NEMA, None),
        "no yellow": ((), flows(BUSY), programme((NS, 30), (EW, 30)), None),
        "crossings": (("--sidewalks.guess", "--crossings.guess"), WALKERS + flows({"NC CS": 400}), CROSSINGS, None),
        "policy": ((), flows(BUSY), THREE_STAGES, folder / "policy.toml"),
        "street": ((), flows({"NC CS": 400}) + CROSS_STREET, THREE_STAGES, None),
        "street nema": ((), flows(BUSY), NEMA, None),
        "street nema in order": ((), flows(BUSY), NEMA, folder / "in-order.toml"),
        "street crossings": (("--sidewalks.guess", "--crossings.guess"), WALKERS + flows(BUSY), CROSSINGS, None),
    }

    def made(kind):
        options, demand, plan, policy = kinds[kind]
        if not (out := folder / kind / "run").exists():
            config = configured(crossroads(folder / kind, *options), demand, additional=plan, end=200)
            greenspin.run(
                config, controller="max-pressure", rules="street" if "street" in kind else None, policy=policy, out=out
            )
        return out

    return made


def doctored(run, folder, *states):
    """A copy of the run in which the signal showed these (time, state)."""
    copy = shutil.copytree(run, folder / "run")
    (copy / "signals.csv").write_text("time,signal,state\n" + "".join(f"{time},C,{state}\n" for time, state in states))
    return copy


def broken(run):
    (stored,) = find_runs(run)
    return {breach.rule for breach in check_run(stored).breaches["C"]}


@pytest.mark.parametrize(
    "kind", ["plain", "nema", "no yellow", "crossings", "policy", "street", "street nema", "street crossings"]
)
def test_a_real_run_passes(runs, kind):
    (stored,) = find_runs(runs(kind))
    verdict = check_run(stored)
    assert verdict.breaches == {"C": []}
    assert verdict.reproduced


def change(green=30, yellow=4, red=2):
    """From north and south to east and west, and back in good time."""
    ends = 40 + green
    start = [(0, EW), (34, EW_ENDS), (38, RED), (40, NS), (ends, NS_ENDS), (ends + yellow, RED)]
    return [*start, (ends + yellow + red, EW), (110, EW_ENDS), (114, RED), (116, NS)]


def walk(seconds, clearance):
    """The walk ends, and after `clearance` the traffic that crosses it starts. 6.4 m at 1.2 m/s take 5.3 s."""
    start = [(0, RED + "rrrr"), (10, RED + "rGrG"), (10 + seconds, RED + "rrrr")]
    return [*start, (10 + seconds + clearance, WALK_BESIDE_EW), (90, EW_ENDS + "rrrr"), (100, WALK_BESIDE_NS)]


def in_turn(*stages, green=15, yellow=5, red=4):
    rows, period = [], green + yellow + red
    for start, state in zip(range(0, 200, period), stages * 9, strict=False):
        ends = state.replace("G", "y").replace("g", "y")
        rows += [(start, state), (start + green, ends), (start + green + yellow, RED)]
    return [row for row in rows if row[0] < 200]


ROUND = NORTH, EW, "rrrrrrGGGrrr"
LOGS = {
    "every time at its least": ("plain", change(green=8), set()),
    "a green under minDur": ("plain", change(green=7), {SafetyRule.MIN_GREEN}),
    "a short yellow": ("plain", change(yellow=3, red=3), {SafetyRule.YELLOW}),
    "a short all-red": ("plain", change(red=1), {SafetyRule.INTERGREEN}),
    "no yellow at all": ("plain", [(0, EW), (90, RED), (100, NS)], {SafetyRule.YELLOW}),
    "a protected turn across oncoming traffic": (
        "plain",
        [(0, EW), (20, "rrrGGGrrrGGg"), *change()[1:]],
        {SafetyRule.CONFLICT},
    ),
    "a yielding green that the plan never shows": ("plain", [(0, EW), (90, "rgrGGgrrrGGg")], {SafetyRule.CONFLICT}),
    "a turn trapped": (
        "plain",
        [(0, EW), (20, "rrryyyrrrGGg"), (24, "rrrrrrrrrGGg"), (34, "rrrrrrrrryyy"), *change()[2:]],
        {SafetyRule.TRAP},
    ),
    "a driver served just in time": ("plain", [(0, NS), (114, NS_ENDS), (118, RED), (120, EW)], set()),
    "a driver never served": ("plain", [(0, NS)], {SafetyRule.MAX_WAIT}),
    "a phase's own yellow and red": ("nema", in_turn(EW, NS, yellow=5, red=2), set()),
    "less than a phase's 4.3 s of yellow": ("nema", in_turn(EW, NS, yellow=4, red=3), {SafetyRule.YELLOW}),
    "less than a phase's minimum": ("nema", in_turn(EW, NS, green=11), {SafetyRule.MIN_GREEN}),
    "less yellow than braking from 50 km/h takes": ("no yellow", in_turn(EW, NS, yellow=3), {SafetyRule.YELLOW}),
    "a whole walk and clearance": ("crossings", walk(5, 6), set()),
    "a short walk": ("crossings", walk(4, 6), {SafetyRule.WALK}),
    "a short clearance": ("crossings", walk(5, 5), {SafetyRule.CLEARANCE}),
    "a walker never served": ("crossings", [(0, NS + "rrrr")], {SafetyRule.MAX_WAIT}),
    "the policy kept": ("policy", in_turn(*ROUND), set()),
    "the policy's minimum green": ("policy", in_turn(*ROUND, green=11), {SafetyRule.MIN_GREEN}),
    "the policy's yellow": ("policy", in_turn(*ROUND, yellow=4, red=5), {SafetyRule.YELLOW}),
    "the policy's all-red": ("policy", in_turn(*ROUND, red=3), {SafetyRule.INTERGREEN}),
    "the policy's maximum green": ("policy", in_turn(*ROUND, green=30), {SafetyRule.MAX_GREEN}),
    "the policy's maximum wait": ("policy", in_turn(*ROUND, red=22), {SafetyRule.MAX_WAIT}),
    "ten seconds for through traffic": ("street", in_turn(*ROUND, green=10), set()),
    "nine seconds for through traffic": ("street", in_turn(*ROUND, green=9), {SafetyRule.MIN_GREEN}),
    "a driver passed over": ("street", in_turn(ROUND[0], ROUND[2], ROUND[0], *ROUND[:0:-1]), {SafetyRule.SKIP}),
    "the standard's walk and clearance": ("street crossings", walk(7, 6), set()),
    "less than the standard's walk": ("street crossings", walk(6, 6), {SafetyRule.WALK}),
    "the policy's order": ("policy", in_turn(*ROUND[::-1]), {SafetyRule.ORDER}),
}


@pytest.mark.parametrize("case", LOGS)
def test_a_doctored_log_fails_by_the_rule_that_it_breaks(runs, tmp_path, case):
    kind, states, rules = LOGS[case]
    assert broken(doctored(runs(kind), tmp_path, *states)) == rules


def test_rings_in_fixed_order_may_change_apart_but_leave_no_phase_out(runs, tmp_path):
    run = runs("street nema in order")
    assert broken(run) == set()
    rows = [row.split(",") for row in (run / "signals.csv").read_text().splitlines()[1:]]
    east_left_out = [(time, state[:3] + "rrr" + state[6:]) for time, _, state in rows]
    assert SafetyRule.ORDER in broken(doctored(run, tmp_path, *east_left_out))


def test_a_breach_and_a_changed_delay_are_put_in_words(runs, tmp_path):
    done = command("check", doctored(runs("plain"), tmp_path, *change(yellow=3, red=3)))
    assert done.returncode == 1
    assert "does not reproduce" in done.stdout
    assert "signal 'C', at 70 s: link 0 (SBR) has 3 s of yellow, and needs 4 s" in done.stdout


def test_a_comparison_says_whose_breach_it_is(tmp_path):
    config = configured(crossroads(tmp_path), flows(BUSY), additional=programme((NS, 30), (EW, 30)), end=100)
    greenspin.compare(config, controllers=["existing", "max-pressure"], seeds=[4], teleport=20, out=tmp_path / "out")
    done = command("check", tmp_path / "out")
    assert done.returncode == 0
    assert done.stdout.count("The delay reproduces") == 2
    assert "Breaches by max-pressure, which ran 1 of 1 signals: none" in done.stdout
    assert "Breaches by the scenario's own plans" in done.stdout
    assert "Yellow: " in done.stdout
    assert "Passed: 2 of 2 runs" in done.stdout
    assert command("check", tmp_path / "out" / "existing-seed4").returncode == 1

    log = tmp_path / "out" / "max-pressure-seed4" / "signals.csv"
    log.write_text(f"time,signal,state\n0,C,{NS}\n50,C,{EW}\n")
    run = find_runs(tmp_path / "out")[1]
    verdict = check_run(run)
    reproduced = run._replace(metrics=run.metrics | {"delay": verdict.delay, "vehicles": verdict.vehicles})
    assert not verdict._replace(run=reproduced).passed


def test_a_scenario_that_moved_or_changed_is_asked_for(tmp_path):
    config = configured(crossroads(tmp_path / "here"), flows(BUSY), additional=TWO_STAGES, end=60)
    run = greenspin.run(config, controller="existing", out=tmp_path / "run").folder
    moved = (tmp_path / "here").rename(tmp_path / "there")
    with pytest.raises(InputError, match=r"test.sumocfg is not there.*--scenario"):
        find_runs(run)
    assert command("check", run, "--scenario", moved).returncode == 0
    (moved / "demand.rou.xml").write_text("<routes/>")
    done = command("check", run, "--scenario", moved)
    assert done.returncode == 2
    assert "demand.rou.xml has changed since the run" in done.stderr


@pytest.mark.parametrize(
    ("states", "cause"),
    [([], "no state at the beginning"), ([(0, "GGr")], "wrong length"), ([(0, NS), (0, EW)], "line 3")],
)
def test_a_damaged_log_is_refused(runs, tmp_path, states, cause):
    with pytest.raises(InputError, match=cause):
        broken(doctored(runs("plain"), tmp_path, *states))


@pytest.mark.parametrize(("folder", "count"), [("run", 1), ("pretimed-retimed", 2)])
def test_what_the_first_release_wrote_passes(tmp_path, folder, count):
    with tarfile.open(Path(__file__).parents[1] / "release" / "files.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    assert [check_run(run).passed for run in find_runs(tmp_path / folder)] == [True] * count


@pytest.mark.parametrize("name", ["metrics.json", "provenance.json"])
def test_a_damaged_record_is_refused(runs, tmp_path, name):
    (doctored(runs("plain"), tmp_path) / name).write_text('{"format": 1}')
    with pytest.raises(InputError, match="is damaged"):
        find_runs(tmp_path / "run")
