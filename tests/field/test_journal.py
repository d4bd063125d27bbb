import struct
import zlib

import numpy as np
import pytest

from greenspin.errors import InputError
from greenspin.io.messages import journal, wire
from greenspin.io.messages.journal import MAGIC, Journal

RECORDS = [{"kind": "batch", "number": n, "column": bytes(range(7 * n))} for n in range(3)]


@pytest.fixture
def written(tmp_path):
    """The journal's bytes, and where each record ends."""
    log, ends = Journal(tmp_path / "whole"), []
    for record in RECORDS:
        log.write(record)
        ends.append((tmp_path / "whole").stat().st_size)
    log.close()
    return (tmp_path / "whole").read_bytes(), ends


def test_a_cut_at_any_byte_loses_only_the_torn_record_and_writing_goes_on(written, tmp_path):
    (whole, ends), path = written, tmp_path / "cut"
    for size in range(len(MAGIC), len(whole) + 1):
        path.write_bytes(whole[:size])
        kept = RECORDS[: sum(end <= size for end in ends)]
        assert list(journal.read(path)) == kept + [{"kind": "torn"}] * (size not in (len(MAGIC), *ends))
        log = Journal(path)
        log.write({"kind": "start"})
        log.close()
        assert list(journal.read(path)) == [*kept, {"kind": "start"}]


@pytest.mark.parametrize(("lost", "zeros"), [(0, 100), (5, 5), (5, 100)])
def test_the_zeros_that_a_power_cut_leaves_are_a_torn_record(written, tmp_path, lost, zeros):
    (whole, _), path = written, tmp_path / "cut"
    path.write_bytes(whole[: len(whole) - lost] + bytes(zeros))
    kept = RECORDS[:2] if lost else RECORDS
    assert list(journal.read(path)) == [*kept, {"kind": "torn"}]
    Journal(path).close()
    assert list(journal.read(path)) == kept


def test_damage_to_any_byte_before_the_last_record_is_reported(written, tmp_path):
    (whole, ends), path = written, tmp_path / "damaged"
    for place in range(ends[0], ends[1]):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x40]) + whole[place + 1 :])
        with pytest.raises(InputError, match=f"byte {ends[0]} is damaged"):
            list(journal.read(path))


def test_parts_keep_within_the_limit_and_read_as_one_journal(tmp_path):
    path, random = tmp_path / "journal", np.random.default_rng(0)
    (mine := tmp_path / "journal.000001").write_text("mine")
    log, records = Journal(path, 20_000), [{"kind": "start", "seed": 3}]
    records += [{"kind": "batch", "noise": random.bytes(100), "same": bytes(1000)} for _ in range(500)]
    for count, record in enumerate(records, 1):
        log.write(record)
        assert sum(file.stat().st_size for file in tmp_path.glob("journal*")) < 20_300
        if count == 100:  # Five times the limit, had they not been compressed.
            assert (list(journal.read(path)), len(list(tmp_path.glob("journal.*"))) > 5) == (records[:100], True)
    start, *kept = journal.read(path)
    assert (start["seed"], start["continued"], mine.read_text()) == (3, True, "mine")
    assert 100 < len(kept) < 200
    assert kept == records[-len(kept) :]


def test_a_journal_of_format_1_is_set_aside_whole_and_never_deleted(tmp_path):
    body = wire.pack(RECORDS[2])
    head = struct.pack("<III", len(body), zlib.crc32(struct.pack("<I", len(body))), zlib.crc32(body))
    (path := tmp_path / "journal").write_bytes(old := b"greenspin journal, format 1\n" + head + body)
    log = Journal(path, 500)
    for _ in range(100):
        log.write(RECORDS[1])
    assert (tmp_path / "journal.000001").read_bytes() == old
    assert next(journal.read(path)) == RECORDS[2]


def test_another_file_is_left_alone(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not a journal"):
        Journal(path)
    assert path.read_text() == "mine"


def test_a_newer_journal_is_neither_read_nor_added_to(written, tmp_path):
    newer = written[0].replace(MAGIC, b"greenspin journal, format 12\n")
    (path := tmp_path / "newer").write_bytes(newer)
    for open_ in (Journal, lambda path: list(journal.read(path))):
        with pytest.raises(InputError, match="format 12 comes from a newer greenspin"):
            open_(path)
    assert path.read_bytes() == newer


def test_two_services_cannot_share_a_journal(tmp_path):
    first = Journal(tmp_path / "journal")
    with pytest.raises(InputError, match="another greenspin"):
        Journal(tmp_path / "journal")
    first.close()
