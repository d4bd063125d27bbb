"""The same log through the atspm package, which ATSPM_PYTHON or this Python must have: pip install '.[atspm]'."""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from support import shared

from greenspin.api.events import diagnose


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    python = os.environ.get("ATSPM_PYTHON") or (importlib.util.find_spec("atspm") and sys.executable)
    if not python:
        pytest.skip("needs the atspm extra, here or in the Python that ATSPM_PYTHON names")
    folder, sample = tmp_path_factory.mktemp("atspm"), shared("data/events/atspm-sample")
    files = sample / "sample_raw_data.parquet", sample / "sample_config.parquet"
    subprocess.run([python, Path(__file__).with_name("atspm_measures.py"), *files, folder], check=True)
    diagnose(*files, out=folder / "ours")
    return folder


def ours(folder, measure):
    rows = pl.read_csv(folder / "ours" / "measures.csv", try_parse_dates=True, infer_schema_length=None)
    return {(start, phase): value for _, phase, start, _, value in rows.filter(measure=measure).iter_rows()}


def theirs(folder, table, column, by="Phase", **only):
    rows = pl.read_parquet(folder / f"{table}.parquet").filter(True, **only)
    return {(start, phase): value for start, phase, value in rows.select("TimeStamp", by, column).iter_rows()}


@pytest.mark.parametrize(
    ("measure", "table", "column", "only"),
    [
        ("arrivals", "arrival_on_green", "Total_Actuations", {}),
        ("arrivals_on_green", "arrival_on_green", "Percent_AOG", {}),
        ("split_failures", "split_failures", "Split_Failure", {}),
        ("gap_outs", "terminations", "Total", {"PerformanceMeasure": "GapOut"}),
        ("force_offs", "terminations", "Total", {"PerformanceMeasure": "ForceOff"}),
        ("pedestrian_delay", "ped_delay", "AvgPedDelay", {}),
    ],
)
def test_every_interval_agrees(folder, measure, table, column, only):
    expected = {key: value for key, value in theirs(folder, table, column, **only).items() if value}
    assert expected
    assert {key: value for key, value in ours(folder, measure).items() if value} == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("measure", "table", "column"),
    [
        ("green_occupancy", "split_failures", "Green_Occupancy"),
        ("red_occupancy", "split_failures", "Red_Occupancy"),
        ("platoon_ratio", "platoon_ratio", "Platoon_Ratio"),
    ],
)
def test_means_agree_away_from_the_logs_ends_and_lost_records(folder, measure, table, column):
    """There the two leave out different cycles."""
    lost = json.loads((folder / "ours" / "events.json").read_text())["controllers"][0]["lost_records"]
    expected, found = theirs(folder, table, column), ours(folder, measure)
    starts = sorted({start for start, _ in expected})
    broken = {max(start for start in starts if str(start) <= time) for time in lost}
    kept = [key for key in expected if key[0] in set(starts[1:-1]) - broken]
    assert len(kept) >= 12
    assert [found[key] for key in kept] == pytest.approx([expected[key] for key in kept], abs=1e-4)


def test_volumes_agree(folder):
    rows = pl.read_csv(folder / "ours" / "volumes.csv", try_parse_dates=True).filter(pl.col("actuations") > 0)
    found = {(start, channel): count for start, channel, count in rows.select("start", "detector", "actuations").rows()}
    assert found == theirs(folder, "actuations", "Total", by="Detector")
