"""Going on after an interruption, and running where the scenario's files are not."""

import shutil

import pytest

from greenspin.api.runs import compare
from greenspin.errors import InputError
from greenspin.io.sumo import scenario as scenario_format
from greenspin.simulation.executors.executor import run_all
from greenspin.simulation.executors.processes import Processes
from greenspin.simulation.executors.ray_tasks import unpacked
from greenspin.simulation.executors.resuming import ResumeStore, resuming
from greenspin.simulation.spec import RunSpec


def test_an_interrupted_comparison_runs_only_what_is_left(town, tmp_path, monkeypatch):
    started, real = [], Processes.run

    def run(pool, spec, folder, report):
        started.append(spec.seed)
        if started == [1, 2]:
            raise KeyboardInterrupt
        real(pool, spec, folder, report)

    monkeypatch.setattr(Processes, "run", run)
    job = {"controllers": ["existing"], "seeds": [1, 2], "jobs": 1, "end": 60}
    with pytest.raises(KeyboardInterrupt):
        compare(town, out=tmp_path / "out", **job)
    resumed = compare(town, out=tmp_path / "out", **job)
    assert started == [1, 2, 2]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert resumed.summary == compare(town, **job).summary


def test_a_kept_run_is_known_by_its_content_and_not_its_place(town, tmp_path):
    copy = shutil.copytree(town.parent, tmp_path / "copy") / town.name

    def place(config, **settings):
        return ResumeStore(tmp_path / "store").folder_of(RunSpec(scenario_format.read([config]), **settings))

    assert place(copy) == place(town) != place(town, end=100)
    with copy.with_name("town.rou.xml").open("a") as routes:
        routes.write("<!-- edited -->")
    assert place(copy) != place(town)


def test_a_folder_of_the_users_is_never_taken_for_kept_runs(tmp_path):
    with pytest.raises(InputError, match="did not make this"):
        ResumeStore(tmp_path)


def test_what_the_first_release_left_unfinished_is_no_obstacle(tmp_path):
    for name in (".out.unfinished/job.json", ".out.unfinished/0a1b/metrics.json", ".out.resume/.greenspin-shelf"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text('{"format": 1}')
    with resuming(tmp_path / "out") as store:
        assert not store.resumed
    assert not (tmp_path / ".out.unfinished").exists()


def test_a_node_without_the_files_runs_from_those_sent_along(town, tmp_path):
    spec = RunSpec(scenario_format.read([shutil.copytree(town.parent, tmp_path / "a") / town.name]), "existing", end=60)
    expected = run_all([(spec, tmp_path / "here")])
    inputs = {path: path.read_bytes() for path in spec.scenario.files}
    shutil.rmtree(tmp_path / "a")
    assert run_all([(unpacked(spec, inputs, tmp_path / "b"), tmp_path / "there")]) == expected
