"""The whole loop: SUMO as the street, and the service in another process."""

import csv
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from support import greenspin

from greenspin.api.runs import run
from greenspin.errors import InputError
from greenspin.field.replay import replay
from greenspin.io.messages import journal
from greenspin.simulation.check.stored import find_runs
from greenspin.simulation.check.verdict import check_run
from greenspin.simulation.client import Client


def states_by_second(folder, signal):
    with (folder / "signals.csv").open() as file:
        changes = {int(row["time"]): row["state"] for row in csv.DictReader(file) if row["signal"] == signal}
    states = [changes[0]]
    for second in range(1, 200):
        states.append(changes.get(second, states[-1]))
    return states


@pytest.fixture(scope="module")
def service(serving, tmp_path_factory):
    path = tmp_path_factory.mktemp("service") / "journal"
    with serving("--journal", path, controller="greenspin") as started:
        yield started.url, path


def test_the_service_decides_exactly_as_one_process_does_and_its_journal_replays(town, service, tmp_path):
    url, path = service
    here = run(town, seed=2, out=tmp_path / "here")
    there = run(town, seed=2, out=tmp_path / "there", remote=url)
    assert there.metrics["delay"] == here.metrics["delay"]
    assert (tmp_path / "there/signals.csv").read_text() == (tmp_path / "here/signals.csv").read_text()
    done = greenspin("replay", path, "--out", tmp_path / "advice.csv")
    assert "Every decision came out the same" in done.stdout, done.stderr
    advised = {tuple(line.split(",")[:3]) for line in (tmp_path / "advice.csv").read_text().splitlines()}
    assert {tuple(line.split(",")) for line in (tmp_path / "here/signals.csv").read_text().splitlines()} <= advised


@pytest.mark.parametrize("sensing", ["loops:dead=0.2", "connected:0.3"])
def test_other_sensing_also_gives_the_same_delay(town, service, sensing):
    here, there = (run(town, sensing=sensing, end=100, remote=url).metrics for url in (None, service[0]))
    assert there["delay"] == here["delay"]


def test_a_service_under_street_rules_advises_cabinets_without_a_breach(town, serving, service, tmp_path):
    with serving("--rules", "street") as started:
        advised = run(town, controller="greedy", rules="street", end=150, remote=started.url, out=tmp_path / "run")
    assert check_run(*find_runs(advised.folder)).passed
    assert advised.delay < run(town, controller="existing", end=150).delay
    with pytest.raises(InputError, match="--rules"):
        run(town, rules="street", remote=service[0])


def test_over_a_bad_line_it_is_safe_and_still_beats_the_existing_plans(town, service, greedy, breaches, tmp_path):
    lossy = run(town, out=tmp_path / "run", remote=service[0], loss=0.1, lag=2)
    assert lossy.metrics["delay"] < run(town, controller="existing").metrics["delay"]
    for number, signal in enumerate(greedy.layout.signals):
        assert breaches(number, states_by_second(tmp_path / "run", signal.id)) == []


def test_advice_stays_safe_across_a_kill_and_the_journal_still_replays(town, serving, greedy, breaches, tmp_path):
    path, killed = tmp_path / "journal", []
    with ExitStack() as stack:
        first = stack.enter_context(serving("--journal", path))

        def kill_once(share):
            if share > 0.3 and not killed:
                killed.append(first.process.kill() or first.process.wait())
                stack.enter_context(serving("--journal", path, port=urlsplit(first.url).port))

        run(town, controller="greedy", remote=first.url, progress=kill_once)
    found = replay(path)
    assert (found.starts, found.different) == (2, 0)
    # Whatever was served had been journalled first. A decision that the kill kept from being served is made again.
    advice = {record["time"]: record["state"] for record in journal.read(path) if record["kind"] == "decision"}
    assert list(advice) == list(range(200))
    links = greedy.layout.table.first_link
    for signal in range(6):
        assert breaches(signal, [state[links[signal] : links[signal + 1]].decode() for state in advice.values()]) == []


def test_a_run_that_does_not_match_the_service_is_told_so(town, service, tmp_path):
    (tmp_path / "policy.toml").write_text("[defaults]\nmin_green = 12\n")
    with pytest.raises(InputError, match="--rules and --policy"):
        run(town, remote=service[0], policy=tmp_path / "policy.toml")


def test_nobody_listening_is_a_clear_error(town):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Start greenspin serve first"):
            run(town, remote=f"http://127.0.0.1:{taken.getsockname()[1]}")


def test_the_client_sends_its_token_and_waits_out_the_rate_limit(serving, monkeypatch):
    with serving("--rate", 5, token="a secret of some length") as started:
        monkeypatch.delenv("GREENSPIN_TOKEN", raising=False)
        with pytest.raises(InputError, match="Set GREENSPIN_TOKEN"):
            Client(started.url).call("/v1/decisions")
        monkeypatch.setenv("GREENSPIN_TOKEN", "a secret of some length")
        client = Client(started.url)
        assert [client.call("/v1/observations", {"signals": []})["accepted"] for _ in range(12)] == [0] * 12
