"""The link against bench controllers, through real SNMP on a clock that they share."""

import os
import shutil
import socket
import subprocess
from dataclasses import replace

import pytest
from snmp import smi
from snmp.exception import SNMPException

from greenspin.cabinet.inputs import Commands
from greenspin.control.central_system import CentralSystem
from greenspin.control.interface import Settings, build_controller
from greenspin.control.supervisor import layout_under
from greenspin.field.bench import agent
from greenspin.field.bench.lockstep import LockStep
from greenspin.field.ntcip.lines import LineError, Lines
from greenspin.field.ntcip.link import Link, wire_up
from greenspin.field.setup import Setup
from greenspin.io.settings import field_file
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import tools as sumo_tools

HOLD, BACKUP, SOURCE, PATTERN, RUNNING = ".1.5.1.4.1", ".3.3.0", ".3.5.0", ".4.14.0", ".4.10.0"
HOLD_MAIN = Commands(hold=frozenset({2, 6}), pattern="free")


class Trial:
    """A link to the first signal, which is given `commands` each second, whatever it reports."""

    def __init__(self, bench, path, means="commands", commands=HOLD_MAIN, entry='allow = ["commands"]', **line):
        path.write_text(f'[signals.{bench.network.signals[0].id}]\naddress = "{bench.rack.addresses[0]}"\n{entry}\n')
        _, wired = wire_up(Setup(bench.layout), bench.network, path)
        self.commands, self.told, self.heard, self.clock = commands, [], [], LockStep(bench.rack, bench.step, **line)
        self.link = Link(
            Lines(self.clock.clock, self.clock.wait), wired, frozenset(means.split()), self._decide, self.told.append
        )

    def _decide(self, statuses):
        self.heard += filter(None, statuses)
        return [self.commands]

    def run(self, seconds):
        for _ in range(seconds):
            self.link.second(self.clock.seconds)
        self.link._lines.run(self.clock.seconds - 0.01)
        return self.told[-1] if self.told else ""


@pytest.fixture
def trial(bench, tmp_path):
    return lambda *given, **named: Trial(bench, tmp_path / "field.toml", *given, **named)


@pytest.fixture
def patterns(bench, trial):
    own = bench.cabinets[0].plan.pattern
    pattern = replace(own, cycle=70, splits=(13, 27, 30, 13, 27, 30), offset=10)
    return lambda slot=20, **line: trial(
        "commands patterns",
        Commands(call=frozenset({4}), pattern=pattern),
        f'allow = "patterns"\nspare_pattern = {slot}',
        **line,
    )


@pytest.mark.parametrize("version", ["1", "2c"])
def test_it_reads_what_the_cabinet_shows_commands_it_and_clears_up(bench, trial, version):
    linked = trial(entry=f'allow = ["commands"]\nversion = "{version}"')
    assert "under control" in linked.run(50) and not linked.link.faults
    assert (bench[HOLD], bench[PATTERN]) == (0b100010, 254)
    assert linked.heard[-1] == bench.cabinets[0].status() and 6 in linked.heard[-1].green
    linked.link.stop()
    assert (bench[HOLD], bench[PATTERN], bench[RUNNING]) == (0, 0, 1)


@pytest.mark.parametrize(
    ("means", "entry"),
    [("commands", ""), ("commands", 'allow = "patterns"\nspare_pattern = 9'), ("", 'allow = "commands"')],
)
def test_nothing_is_written_without_leave_or_in_shadow(bench, trial, means, entry):
    linked = trial(means, entry=entry)
    assert "read only" in linked.run(5) and linked.heard[-1].overridden == bool(means)
    linked.link.stop()
    assert not bench.writes


@pytest.mark.parametrize(
    ("keyed", "entry", "words"),
    [
        ({".1.2.1.8.2": 44}, "", "phase 2's yellow is 4.4 s, and 4.5 s in the scenario"),
        ({".1.2.1.4.4": 9}, "", "phase 4's minimum green is 9 s, and 8 s"),
        ({".1.2.1.3.8": 20}, "", "pedestrian clearance is 20 s"),
        ({BACKUP: 0}, "", "backup timer is off"),
        ({".3.19.0": 300}, "", "backup time of 300 s"),
        ({}, "phases.1 = 3", "phase 1 is in use in the controller"),
        ({}, "phases.1 = 5\nphases.5 = 1", "may run with"),
        ({}, "channels.1 = [1, 5]", "channel 5 calls phase 5"),
        ({}, "channels.1 = 99", "no channel 99"),
        ({".7.3.1.3.1.1": bytes([2, 1, 4])}, "", "sequence 1 is not"),
    ],
)
def test_control_is_refused_where_the_controller_disagrees(bench, trial, keyed, entry, words):
    for name, value in (("db.1.0", 2), *keyed.items(), ("db.1.0", 3), ("db.1.0", 1)):
        bench[name] = value
    linked = trial(entry=f'allow = "commands"\n{entry}')
    assert words in linked.run(4) and linked.link.faults
    linked.link.stop()
    assert not bench.writes


@pytest.mark.parametrize(("name", "value", "seconds"), [(BACKUP, 0, 2), (".1.2.1.9.2", 10, 62)])
def test_it_lets_go_of_a_controller_that_is_keyed_anew(bench, trial, name, value, seconds):
    (linked := trial()).run(3)
    bench[name] = value
    assert "control refused" in linked.run(seconds) and (bench[HOLD], bench[PATTERN]) == (0, 0)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        (".6.3.1.2.2", 1, "pre-emption"),
        (PATTERN, 255, "flash"),
        (".4.1.0", 254, "manual"),
        (PATTERN, 1, "another system"),
    ],
)
def test_it_lets_go_while_something_outranks_it(bench, trial, name, value, words):
    bench[BACKUP] = 100
    (linked := trial()).run(5)
    bench[name] = value
    assert words in linked.run(2) and (bench[HOLD], bench[name]) == (0, value) and linked.heard[-1].overridden
    bench.writes.clear()
    linked.run(20)
    assert not bench.writes
    bench[name] = 0
    assert "under control" in linked.run(30) and bench[HOLD]


def test_it_waits_for_another_system_that_commands_by_phase(bench, trial):
    bench[PATTERN], bench[HOLD] = 254, 0b1000_1000
    assert "another system" in (linked := trial()).run(bench[BACKUP] - 2) and not bench.writes
    assert "under control" in linked.run(5) and bench[HOLD] == 0b0010_0010


def test_after_a_cut_line_the_controller_is_on_its_own_plan_within_its_backup_time(bench, trial):
    (linked := trial()).run(20)
    linked.clock.loss = 1.0
    assert "does not answer" in linked.run(bench[BACKUP] + 1)
    assert (bench[HOLD], bench[SOURCE], bench[RUNNING]) == (0, 4, 1)
    linked.clock.loss = 0.0
    assert "under control" in linked.run(5) and bench[HOLD]


def test_a_bad_line_and_a_small_agent_do_not_end_control(bench, trial, monkeypatch):
    monkeypatch.setattr(agent, "LARGEST", 484)
    (linked := trial(loss=0.1, lag=0.2)).run(15)
    assert all(linked.run(1) and bench[HOLD] for _ in range(60)) and len(linked.told) == 1


@pytest.mark.parametrize("line", [{}, {"loss": 0.15, "lag": 0.2}])
def test_a_pattern_is_stored_in_one_transaction_before_it_is_called(bench, patterns, line):
    (linked := patterns(**line)).run(30)
    assert (bench[RUNNING], bench[".4.7.1.2.20"], bench[".4.7.1.3.20"], bench[".4.9.1.3.20.6"]) == (20, 70, 10, 27)
    assert bench.cabinets[0].coordinator.due(0, bench.units[0].inputs(bench.now)[0].pattern).cycle == 70
    written = [(name, value) for _, values in bench.writes for name, value in values.items()]
    moves = [n for n, (name, _) in enumerate(written) if name.endswith("6.2.1.0")]
    assert [written[n][1] for n in moves] == [2, 3, 1] and moves[0] == 0
    assert all(".20" in name for name, _ in written[1 : moves[1]]) and set(written[moves[2] + 1 :]) == {(PATTERN, 20)}
    linked.link.stop()
    assert bench[RUNNING] == 1


def test_a_signal_goes_between_a_pattern_and_phase_commands(bench, trial, patterns):
    by_pattern = patterns().commands
    linked = trial("commands patterns", entry='allow = ["commands", "patterns"]\nspare_pattern = 20')
    for commands, running, words in [
        (by_pattern, 20, "downloaded"),
        (HOLD_MAIN, 254, "by phase"),
        (Commands(), 1, "own"),
    ]:
        linked.commands = commands
        assert words in linked.run(4) and (bench[RUNNING], bool(bench[HOLD])) == (running, bool(commands.hold))


def test_a_pattern_that_reads_back_wrong_is_not_called(bench, patterns, monkeypatch):
    store = bench.units[0]._store
    monkeypatch.setattr(bench.units[0], "_store", lambda values: store({k: min(v, 69) for k, v in values.items()}))
    assert "reads back as 69, not 70" in patterns().run(5) and bench[PATTERN] == 0


def test_a_slot_in_use_and_anothers_transaction_are_left_alone(bench, patterns):
    assert "pattern 1 is not spare" in patterns(slot=1).run(4)
    bench["db.1.0"] = 2
    assert "another transaction" in patterns().run(4) and not bench.writes


def test_a_stop_in_the_middle_of_a_download_stores_nothing(bench, patterns):
    linked = patterns(lag=0.4)
    assert any(linked.run(1) is not None and bench["db.1.0"] == 6 for _ in range(30))
    linked.link.stop()
    assert (bench["db.1.0"], bench[".4.7.1.2.20"]) == (1, 0)


def test_a_download_is_given_up_for_a_preemption_and_made_after_it(bench, patterns):
    linked = patterns(lag=0.4)
    assert any(linked.run(1) is not None and bench["db.1.0"] == 2 for _ in range(30))
    bench[".6.3.1.2.2"] = 1
    assert "pre-emption" in linked.run(12) and (bench["db.1.0"], bench[".4.7.1.2.20"]) == (1, 0)
    bench[".6.3.1.2.2"] = 0
    assert any(linked.run(1) and bench[RUNNING] == 20 for _ in range(60))


def test_a_stage_plan_is_commanded_as_one_ring(bench, tmp_path):
    flags = "--grid --grid.number=1 --grid.attach-length=100 --tls.set=A0 --sidewalks.guess --crossings.guess"
    sumo_tools.run_tool("netgenerate", *flags.split(), "-o", tmp_path / "one.net.xml", about=tmp_path)
    network = scenario_format.read([tmp_path / "one.net.xml"]).read_network()
    staged = type(bench)(network, layout := layout_under(network, Policy(rules="street")))
    central = CentralSystem(layout, build_controller("greedy", layout, Settings()), 0.0)
    linked = Trial(staged, tmp_path / "field.toml")
    linked.link._decide = lambda statuses: central.step(staged.now, statuses)
    shown = {(linked.run(1), staged[".1.4.1.4.1"]) for _ in range(90)}
    staged.rack.close()
    assert network.plans["A0"].staged and {green for words, green in shown if "under control" in words} == {0, 1, 2}
    assert staged[RUNNING] == 254


def test_remembered_bindings_are_those_that_the_library_decodes():
    values = [smi.Integer(-1), smi.Integer(255), smi.OctetString(bytes(200)), smi.Null(), smi.Counter32(255)]
    sent = [smi.VarBind(smi.OID(1, 3, 6, n % 2), value) for n, value in enumerate(values * 2)]
    data = smi.VarBindList(*sent).encode()
    assert [own.encode() for own in smi.VarBindList.decodeExact(data)] == [own.encode() for own in sent]
    assert smi.VarBindList.decodeExact(data)[0] is smi.VarBindList.decodeExact(data)[0]
    with pytest.raises(SNMPException):
        smi.VarBindList.decodeExact(data[:5] + b"\x7f" + data[6:])


def test_version_3_with_privacy_reads_and_writes_net_snmps_agent(bench, tmp_path, monkeypatch):
    if not (snmpd := shutil.which("snmpd", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("needs net-snmp's snmpd")
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    name = (1, 3, 6, 1, 4, 1, 1206, 4, 2, 1, 1, 5, 1, 4, 1)
    (tmp_path / "own.conf").write_text(
        "createUser city SHA-256 sesame-one AES sesame-two\nrwuser city priv\n"
        f"override -rw .{'.'.join(map(str, name))} integer 0\n"
    )
    (tmp_path / "field.toml").write_text(
        f'[signals.1]\naddress = "{address}"\nversion = 3\nuser = "city"\nauth_env = "AUTH"\nprivacy_env = "PRIVACY"'
    )

    def exchange(secret):
        monkeypatch.setenv("AUTH", secret)
        monkeypatch.setenv("PRIVACY", "sesame-two")
        entry, lines, found = field_file.read(tmp_path / "field.toml", bench.network.plans)["1"], Lines(), []

        def talk(line):
            try:
                yield from line.write({name: 34}, patience=60)
                found.append((yield from line.read([name], patience=60)))
            except LineError as error:
                found.append(f"{error} {entry}")

        lines.start("talk", talk(lines.connect(entry)))
        lines.run(float("inf"), lambda: bool(found))
        lines.close()
        return found[0]

    command = [snmpd, "-f", "-C", "-c", "own.conf", "-m", "", "-I", "-smux", "-Lf", "log", address]
    with subprocess.Popen(command, cwd=tmp_path, env={"SNMP_PERSISTENT_DIR": str(tmp_path)}) as process:
        try:
            assert exchange("sesame-one") == {name: 34}
            assert "refuses the version 3 user" in (refusal := exchange("sesame-six")) and "sesame" not in refusal
        finally:
            process.terminate()
