"""A bench controller, as net-snmp's own programs find it. Names are NTCIP 1202's, written out again."""

import random
from itertools import pairwise

import pytest

GREENS, HOLD, FORCE_OFF, OMIT, CALL = ".1.4.1.4.1", ".1.5.1.4.1", ".1.5.1.5.1", ".1.5.1.2.1", ".1.5.1.6.1"
BACKUP, SOURCE, FLASHING = ".3.3.0", ".3.5.0", ".3.6.0"
PATTERN, RUNNING, WHY_FREE = ".4.14.0", ".4.10.0", ".4.11.0"
MAIN, SIDE = 0b0010_0010, 0b1000_1000
SHORT_CYCLE = {".4.7.1.2.9": 70, ".4.7.1.3.9": 10, ".4.7.1.6.9": 5} | {
    f".4.9.1.3.9.{phase}": split for phase, split in {1: 13, 2: 27, 4: 30, 5: 13, 6: 27, 8: 30}.items()
}


def until(bench, name, value, seconds=120):
    assert any(bench.step() and bench[name] == value for _ in range(seconds))


def main_street_ends(bench, seconds):
    greens = [(bench.now, bench.step() and bench[GREENS] & 2) for _ in range(seconds)]
    return [time for (_, before), (time, after) in pairwise(greens) if before and not after]


@pytest.mark.parametrize("version", ["1", "2c"])
def test_it_is_keyed_as_the_synchro_file_says(bench, version):
    phase_1 = [f".1.2.1.{column}.1" for column in (4, 5, 8, 9, 22)]
    assert bench.get(*phase_1, ".1.2.1.2.4", ".1.2.1.3.4", version=version) == [5, 20, 36, 29, 1, 7, 18]
    assert bench.get(RUNNING, SOURCE, FLASHING, ".4.7.1.2.1", ".6.2.1.16.1", version=version) == [1, 6, 2, 110, 2]
    strings = bench.ask("snmpget", ".1.2.1.23.1", ".7.3.1.3.1.2", version=version)
    assert '"05 06 "' in strings and '"05 06 08 "' in strings


def test_walks_of_every_kind_agree_and_end(bench):
    walks = [
        bench.ask("snmpwalk", ".1.4", version="1"),
        bench.ask("snmpwalk", ".1.4"),
        bench.ask("snmpbulkwalk", ".1.4"),
    ]
    assert len(set(walks)) == 1 and len(walks[0].splitlines()) == 11 * 2
    assert "End of MIB" in bench.ask("snmpwalk", "1.3.6.1.4.1.1206.4.2.6", version="1")
    assert "No more variables" in bench.ask("snmpbulkwalk", "1.3.6.1.4.1.1206.4.2.6")


@pytest.mark.parametrize(
    ("words", "new", "old"),
    [
        (("snmpget", ".1.4.1.4.9"), "No Such Instance", "noSuchName"),
        (("snmpget", ".99.0"), "No Such Object", "noSuchName"),
        (("snmpget", *[".1.2.1.21.1"] * 70), "tooBig", "tooBig"),
        (("snmpset", HOLD, "i", 2, GREENS, "i", 1), "notWritable", "noSuchName"),
        (("snmpset", HOLD, "i", 2, OMIT, "i", 256), "wrongValue", "badValue"),
        (("snmpset", HOLD, "s", "2"), "wrongType", "badValue"),
        (("snmpset", ".1.5.1.4.9", "i", 1), "noCreation", "noSuchName"),
        (("snmpset", "db.1.0", "i", 3), "wrongValue", "badValue"),
        (("snmpset", ".7.3.1.3.1.1", "x", "020104"), "genError", "genError"),
    ],
)
def test_a_bad_request_gets_its_error_and_changes_nothing(bench, words, new, old):
    assert new in bench.ask(*words) and old in bench.ask(*words, version="1")
    assert not bench.writes and bench[HOLD] == 0


def test_another_community_and_damaged_requests_get_no_answer(bench):
    assert "Timeout" in bench.set({HOLD: 2}, community="private") and not bench.writes
    # A GET of sysDescr.0.
    request = bytes.fromhex("302602010104067075626c6963a019020101020100020100300e300c06082b060102010101000500")
    agent, draw = bench.rack.agents[0], random.Random(1)
    assert b"greenspin" in agent.answer(request)
    assert not any(agent.answer(request[:length]) for length in range(len(request)))
    for _ in range(500):
        damaged = bytearray(request)
        damaged[draw.randrange(len(request))] = draw.randrange(256)
        assert (answer := agent.answer(bytes(damaged))) is None or b"public" in answer


def test_a_hold_lasts_until_the_backup_timer_runs_out(bench):
    until(bench, GREENS, SIDE)
    bench.set({BACKUP: 100, HOLD: SIDE, PATTERN: 254})
    bench.step(90)
    assert bench.get(GREENS, SOURCE, RUNNING) == [SIDE, 2, 254]  # Reading restarts no timer.
    bench.step(11)
    assert bench.get(HOLD, PATTERN, SOURCE, RUNNING) == [0, 0, 4, 1]
    until(bench, GREENS, MAIN)


def test_a_force_off_cuts_no_minimum_and_clears_itself(bench):
    bench.traffic = 1.0
    bench.set({BACKUP: 0, PATTERN: 254, ".1.2.1.4.4": 12})
    until(bench, GREENS, SIDE)
    bench.set({FORCE_OFF: SIDE})
    bench.step(11)
    assert bench.get(GREENS, FORCE_OFF) == [SIDE, SIDE]
    bench.step()
    assert bench.get(".1.4.1.3.1", FORCE_OFF) == [SIDE, 0]


def test_a_pattern_stored_by_a_transaction_runs_with_its_offset(bench):
    bench.set({BACKUP: 0, "db.1.0": 2})
    bench.set(SHORT_CYCLE)
    bench.set({"db.1.0": 3})
    assert bench.get("db.1.0", "db.6.0", ".4.7.1.2.9") == [6, 3, 0]
    assert "genError" in bench.set({".4.7.1.2.9": 80})
    bench.set({"db.1.0": 1, PATTERN: 9})
    assert bench.get(".4.7.1.2.9", RUNNING, WHY_FREE) == [70, 9, 2]
    bench.step(400)
    assert {time % 70 for time in main_street_ends(bench, 150)} == {10}


def test_a_transaction_that_is_given_up_or_inconsistent_stores_nothing(bench):
    for sequence, moves in (("020104", [1]), ("010402", [3, 1])):
        bench.set({"db.1.0": 2})
        bench.ask("snmpset", ".7.3.1.3.1.1", "x", sequence, ".4.7.1.2.9", "i", 70)
        for move in moves:
            bench.set({"db.1.0": move})
        assert (bench[".4.7.1.2.9"], bench[".7.3.1.3.1.1"]) == (0, bytes([1, 2, 4]))
    assert bench.get("db.6.0") == [2]


@pytest.mark.parametrize(
    ("change", "reason"), [({".4.7.1.3.9": 70}, 7), ({".4.9.1.3.9.1": 11}, 8), ({".4.7.1.2.9": 69}, 9)]
)
def test_a_pattern_that_does_not_fit_runs_free(bench, change, reason):
    bench.set(SHORT_CYCLE | change | {PATTERN: 9})
    assert bench.get(RUNNING, WHY_FREE) == [254, reason]


def test_preemption_and_flash_outrank_a_hold(bench):
    bench.set({BACKUP: 0, HOLD: MAIN, ".6.3.1.2.2": 1})
    until(bench, ".6.2.1.16.2", 6)
    assert bench.get(GREENS, ".6.4.0", ".3.9.0") == [SIDE, 2, 1]
    bench.set({".6.3.1.2.2": 0, PATTERN: 255})
    until(bench, FLASHING, 3)
    assert bench.get(GREENS, RUNNING, ".6.2.1.16.2") == [0, 255, 2]
    bench.set({PATTERN: 0})
    until(bench, GREENS, MAIN)
