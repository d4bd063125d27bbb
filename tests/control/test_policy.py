import csv

import pytest
from streets import BUSY, configured, crossroads, flows

import greenspin
from greenspin.io.settings import policy

TEXT = '[weights]\nbus = 12\n\n[defaults]\nmin_green = 7\n\n[signals."Größe"]\nmin_green = 10\neta = 2.5\n'


@pytest.mark.parametrize(
    "raw",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace("min_green", "Min-Green").replace("weights", "WEIGHTS").encode(),
    ],
)
def test_a_signal_s_own_setting_overrides_the_default(tmp_path, raw):
    (tmp_path / "policy.toml").write_bytes(raw)
    read = policy.read(tmp_path / "policy.toml", ["Größe", "other"])
    assert (read.at("Größe"), read.at("other")) == ({"min_green": 10, "eta": 2.5}, {"min_green": 7})
    assert read.weights.bus == 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[weights]\nbuss = 3", r"\[weights\]: unknown key 'buss'. Did you mean 'bus'"),
        ("[default]\neta = 3", "unknown key 'default'. Did you mean 'defaults'"),
        ("[signals.mian]\neta = 3", "unknown signal 'mian'. Did you mean 'main'"),
        ("[signals.main]\nyellow = 2", r"\[signals.main\]: yellow is 2. .* greater than or equal to 3"),
        ("[defaults]\nmin_green = 20\nmax_green = 10", "max_green is under min_green"),
        ("[defaults]\nmin_green = 40\n[signals.main]\nmax_wait = 30", "'main', max_wait is under min_green "),
        ("[defaults]\nwalk = 20\nyellow = 5\nmax_wait = 24", r"max_wait is under walk . yellow .24 s against 25 s"),
        ("[weights]\nbus = nan", "bus is nan"),
        ("[weights]\nbus: 3", "line 2"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "policy.toml").write_text(text)
    with pytest.raises(greenspin.InputError, match=f"policy.toml.*{message}"):
        policy.read(tmp_path / "policy.toml", ["main"])


def run_under(folder, text, demand):
    config = configured(crossroads(folder), demand, end=600)
    (folder / "policy.toml").write_text(text)
    return greenspin.run(config, policy=folder / "policy.toml", out=folder / "out"), config


def test_a_signal_left_alone_runs_its_own_plan(tmp_path):
    result, config = run_under(tmp_path, "[signals.C]\nleave_alone = true", flows(BUSY))
    assert result.delay == greenspin.run(config, controller="existing").delay


def test_timing_limits_reach_the_lights(tmp_path):
    result, _ = run_under(tmp_path, "[defaults]\nmin_green = 15\nyellow = 5\nall_red = 2", flows(BUSY))
    rows = list(csv.DictReader((result.folder / "signals.csv").read_text().splitlines()))
    lengths = {"G": [], "y": [], "r": []}
    for row, following in zip(rows[:-1], rows[1:], strict=True):  # noqa: RUF007
        lengths[next(letter for letter in "Gyr" if letter in row["state"])].append(
            int(following["time"]) - int(row["time"])
        )
    assert {letter: min(found) for letter, found in lengths.items()} == {"G": 15, "y": 5, "r": 2}


def test_a_bus_weight_buys_buses_time(tmp_path):
    buses = '<vType id="bus" vClass="bus"/><flow id="b" type="bus" from="EC" to="CW" period="47" departSpeed="max"/>'
    demand = buses + flows({"NC CS": 900, "SC CN": 900})
    plain, favoured = (run_under(tmp_path / str(w), f"[weights]\nbus = {w}", demand)[0].metrics for w in (1, 50))
    assert favoured["bus_delay"] < 0.7 * plain["bus_delay"]
