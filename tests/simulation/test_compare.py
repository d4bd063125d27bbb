import json

import pytest
from scipy import stats
from streets import BUSY, configured, crossroads, flows
from support import greenspin

from greenspin.simulation.results.comparison import summarise


def summary_of(**delays):
    about = {"scenario": "s", "begin": 0, "end": 60}
    return summarise(
        {name: [{**about, "seed": n, "delay": d} for n, d in enumerate(own)] for name, own in delays.items()}
    )


def test_the_interval_is_that_of_a_paired_t_test():
    before, after = [50.0, 70.0, 90.0, 61.0], [45.0, 66.0, 83.0, 57.5]
    summary = summary_of(greenspin=after, existing=before)
    change = summary["controllers"]["greenspin"]["change"]["delay"]
    assert change["interval"] == pytest.approx(list(stats.ttest_rel(after, before).confidence_interval()), abs=1e-3)
    assert "greenspin cuts delay by 4.9 s" in summary["verdict"][0]
    assert "chance" not in summary["verdict"][0]


@pytest.mark.parametrize(
    ("after", "words"),
    [
        ([60.0, 61.0, 63.0], "The existing plan wins"),
        ([40.0, 58.0, 50.0], "may be chance"),
        ([50.0, 51.0, 52.0], "the same"),
    ],
)
def test_the_verdict_is_plain_about_losses_and_doubt(after, words):
    assert words in summary_of(existing=[50.0, 51.0, 52.0], greedy=after)["verdict"][0]


def test_one_seed_claims_no_confidence():
    assert "One seed" in summary_of(existing=[50.0], greedy=[20.0])["verdict"][0]


def test_the_command_writes_a_folder_for_each_run(tmp_path):
    config = configured(crossroads(tmp_path), flows(BUSY), end=120)
    done = greenspin("compare", config, "--controllers", "Existing, actuated", "--seeds", "4-5", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "greenspin-compare"
    found = json.loads((folder / "compare.json").read_text())["controllers"]["actuated"]
    delays = [json.loads((folder / f"actuated-seed{seed}" / "metrics.json").read_text())["delay"] for seed in (4, 5)]
    assert found["by_seed"] == delays
    assert delays[0] != delays[1]
    assert f"{found['delay']:.1f}" in done.stdout
    assert (folder / "report.html").exists()


def test_the_built_in_example_needs_no_arguments_and_says_what_is_synthetic(tmp_path):
    done = greenspin("compare", "--seeds", "1", "--end", "200", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for words in ("Berlin Adlershof", "Pedestrian delay", "synthetic", "netconvert", "greenspin cuts delay"):
        assert words in done.stdout
