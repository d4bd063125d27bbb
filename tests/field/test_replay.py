"""Journals that this greenspin would not have written."""

import numpy as np
import pytest
from support import greenspin

from greenspin.errors import InputError
from greenspin.field.engine import Engine
from greenspin.field.replay import replay
from greenspin.io.messages import journal
from greenspin.io.messages.wire import Batch


@pytest.fixture
def altered(greedy, tmp_path):
    """Five seconds in which six empty signals report stage 0, with changes to the start and to decisions from 3 s."""
    engine = Engine(greedy, journal.Journal(tmp_path / "true"))
    engine.simulate(0, 1, 1, True)
    for second in range(5):
        engine.observe(Batch.of(float(second), True, 1.0, signal=np.arange(6), stage=np.zeros(6, int)))

    def write(start, decision):
        log = journal.Journal(tmp_path / "altered")
        for record in journal.read(tmp_path / "true"):
            late = record["kind"] == "decision" and record["time"] >= 3
            log.write(record | (start if record["kind"] == "start" else decision if late else {}))
        log.close()
        return tmp_path / "altered"

    return write


ASKING_FOR_1 = {"request": np.ones(6, "<i4").tobytes()}


def requests_at_3(table):
    return [line.split(",")[-1] for line in table.read_text().splitlines() if line.startswith("3,")]


def test_the_stored_advice_is_given_and_the_difference_named(altered, tmp_path):
    done = greenspin("replay", altered({"version": "0.0.9"}, ASKING_FOR_1), "--out", tmp_path / "advice.csv")
    assert done.returncode == 1
    assert "would decide otherwise. 2 decisions came out differently, from 3 s on, in request." in done.stderr
    assert "0.0.9" in done.stderr
    assert "asked for in 40.0% of adaptive seconds" in done.stdout
    assert requests_at_3(tmp_path / "advice.csv") == ["1"] * 6


def test_advice_under_another_versions_timing_rules_is_given_unchecked(altered, tmp_path):
    path = altered({"version": "0.0.9", "network": "other"}, ASKING_FOR_1)
    done = greenspin("replay", path, "--out", tmp_path / "advice.csv")
    assert (done.returncode, "5 decisions are unchecked" in done.stderr) == (1, True)
    assert requests_at_3(tmp_path / "advice.csv") == ["1"] * 6


@pytest.mark.parametrize(("start", "decision"), [({}, {}), ({"version": "0.0.9"}, {"state": b"rr"})])
def test_another_network_is_refused(altered, start, decision):
    with pytest.raises(InputError, match="another network"):
        replay(altered(start | {"network": "other"}, decision))
