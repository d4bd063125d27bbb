"""Whatever goes wrong ends in a clear message, with no half-written results."""

import gzip
import signal
import subprocess
import sys
import time

import psutil
import pytest
from streets import BUSY, configured, crossroads, flows, programme
from support import greenspin


@pytest.fixture
def config(tmp_path):
    return configured(crossroads(tmp_path / "city"), flows(BUSY))


def rewritten(name, change):
    def spoil(config):
        path = config.with_name(name)
        path.write_bytes(change(path.read_bytes()))

    return spoil


BOMB = b'<!DOCTYPE net [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><net>&b;</net>'
NET, ROUTES = "crossroads.net.xml", "demand.rou.xml"
SPOILT = {
    "test.sumocfg: no such file": lambda config: config.unlink(),
    "<route-files>: there is no file": lambda config: config.with_name(ROUTES).unlink(),
    "test.sumocfg: not complete, well-formed XML": rewritten("test.sumocfg", lambda raw: raw[:-30]),
    "Give a network in": rewritten("test.sumocfg", lambda _: b"\x89PNG\r\n"),
    "holds <routes>. Give one .sumocfg": rewritten("test.sumocfg", lambda _: b"<routes/>"),
    "<end>: 'noon' is not a time": rewritten("test.sumocfg", lambda raw: raw.replace(b'"300"', b'"noon"')),
    f"{NET}: not complete, well-formed XML": rewritten(NET, lambda raw: raw[:5000]),
    f"{NET}: the compressed data is cut short": rewritten(NET, lambda raw: gzip.compress(raw)[:900]),
    f"{NET}, line 1: it declares XML entities": rewritten(NET, lambda _: BOMB),
    f"{ROUTES}: not complete, well-formed XML": rewritten(ROUTES, lambda raw: raw[:-20]),
    "has no road signals": lambda config: crossroads(config.parent, "--tls.unset", "C"),
    "has only 3 letters": rewritten("extra.add.xml", lambda _: f"<a>{programme(('Grr', 9))}</a>".encode()),
    "'nowhere'": rewritten(ROUTES, lambda raw: raw.replace(b'"CS"', b'"nowhere"')),
    "no vehicle is due": rewritten(ROUTES, lambda _: b"<routes/>"),
}


def assert_refused(done, words, folder, status=2):
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    assert words in done.stderr
    assert [path.name for path in folder.iterdir()] == ["city"]


@pytest.mark.parametrize("words", SPOILT)
def test_a_bad_file_is_named(config, words, tmp_path):
    SPOILT[words](config)
    assert_refused(greenspin("run", config, "--controller", "existing", cwd=tmp_path), words, tmp_path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--controller", "gready"], "Did you mean 'greedy'?"),
        (["run", "--end", "0"], "give --end 600"),
        (["run", "--seed", "-1"], "the seed is -1"),
        (["run", "--sensing", "connected:2"], "shares from 0 to 1"),
        (["compare", "--sensing", "own"], "lists no detectors"),
        (["run", "--out", "city"], "holds the input"),
        (["compare", "--seeds", "1,x"], "cannot use 'x'"),
        (["compare", "--seeds", "1,1"], "given twice"),
    ],
)
def test_a_bad_argument_is_named(config, arguments, words, tmp_path):
    assert_refused(greenspin(*arguments, config, cwd=tmp_path), words, tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="only there does the worker fork the run")
@pytest.mark.parametrize(
    ("victim", "words", "status"), [(0, "Interrupted", 130), (1, "SUMO crashed", 1), (2, "Segmentation", 1)]
)
def test_ctrl_c_and_a_crash_of_the_worker_or_the_run_leave_nothing_behind(config, victim, words, status, tmp_path):
    command = [sys.executable, "-m", "greenspin", "run", config, "--controller", "existing", "--end", "600000"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  Shells start background jobs deaf to it.
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        family = [psutil.Process(process.pid)]
        while not (len(family) == 3 and "libsumo" in str(family[2].memory_maps())) and process.poll() is None:
            time.sleep(0.2)
            family[1:] = family[0].children(recursive=True)
        family[victim].send_signal(signal.SIGSEGV if victim else signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert_refused(subprocess.CompletedProcess(command, process.returncode, "", said), words, tmp_path, status)
    assert all(left.status() == psutil.STATUS_ZOMBIE for left in psutil.wait_procs(family[1:], timeout=5)[1])


def test_help_imports_neither_numba_nor_sumo():
    command = [sys.executable, "-X", "importtime", "-m", "greenspin", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "libsumo", "sumolib", "traci", "sumo"}
