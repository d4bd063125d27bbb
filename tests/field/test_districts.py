"""Districts: in this process, in processes of their own, and on a real Ray cluster of two nodes."""

import os
import signal
import time
from contextlib import closing, suppress
from functools import partial

import numpy as np
import psutil
import pytest

from greenspin.api.retime import retime
from greenspin.api.runs import compare
from greenspin.control.interface import Settings
from greenspin.errors import InputError
from greenspin.field.districts.coordinator import Districts
from greenspin.field.districts.hosts import InlineHost
from greenspin.field.districts.partition import split
from greenspin.field.engine import Engine
from greenspin.field.replay import replay
from greenspin.field.server import open_districts
from greenspin.io.messages.journal import Journal
from greenspin.io.messages.wire import ADAPTIVE, FALLBACK, Batch
from greenspin.simulation.executors import cluster
from greenspin.simulation.executors.processes import Processes


class Town:
    """Queues of random length at every stop line, before signals that follow the advice."""

    def __init__(self, engine):
        self.engine, self.random, self.decisions = engine, np.random.default_rng(1), []
        engine.simulate(0.0, 1.0, 1, True)

    def step(self):
        roads, links = self.engine.layout.approaches, self.engine.layout.table.first_link[-1]
        queue = self.random.integers(len(roads.queue_lane), size=80)
        state = self.decisions[-1].state if self.decisions else np.full(links, ord("r"))
        self.engine.observe(
            Batch.of(
                float(len(self.decisions)), signal=range(6), state=state, vehicle_signal=roads.queue_signal[queue],
                vehicle_lane=roads.queue_lane[queue], vehicle_position=self.random.uniform(40, 140, 80),
                vehicle_speed=self.random.uniform(0, 8, 80),
            )
        )  # fmt: skip
        self.decisions.append(self.engine.decisions)
        return self.engine.decisions.mode


def inline(setup, count):
    hosting = partial(InlineHost, setup.layout.network)
    return Districts(setup.layout, setup.controller, Settings(), split(setup.layout, count), hosting)


def test_two_rows_of_three_are_cut_in_equal_halves(predictive):
    assert np.bincount(split(predictive.layout, 2)).tolist() == [3, 3]
    with pytest.raises(InputError, match="from 1 to 6"):
        split(predictive.layout, 7)


def test_one_district_decides_as_the_whole_network_does(predictive):
    whole, one = Town(Engine(predictive)), Town(Engine(predictive, districts=inline(predictive, 1)))
    for _ in range(30):
        whole.step(), one.step()
    assert [made.to_map() for made in one.decisions] == [made.to_map() for made in whole.decisions]


def test_a_district_plans_with_what_its_neighbours_chose(predictive):
    districts = inline(predictive, 2)
    town = Town(Engine(predictive, districts=districts))
    town.step()
    (first, second), (cutout, other) = (
        (handle.host.district.controller for handle in districts.handles),
        districts.cutouts,
    )
    halo = districts.handles[0].spec.halo_queues
    chosen = second.model.outlook.release[np.searchsorted(other.queues, cutout.queues[halo])].copy()
    assert not np.array_equal(first.model.outlook.release[halo], chosen)
    used, decide = [], first.decide
    first.decide = lambda seen: used.append(first.model.outlook.release[halo].copy()) or decide(seen)
    town.step()
    assert np.array_equal(used[0], chosen)


def survive(engine, kill, breaches):
    """Kill a district's host, and check that only its signals fall back, safely, until it is back."""
    town = Town(engine)
    for _ in range(15):
        assert (town.step() == ADAPTIVE).all()
    lost = engine.districts.district_of == kill()
    assert (town.step() == np.where(lost, FALLBACK, ADAPTIVE)).all()
    assert engine.faults()
    give_up = time.monotonic() + 300
    while ((modes := town.step()) == FALLBACK).any():
        assert (modes[~lost] == ADAPTIVE).all()
        assert time.monotonic() < give_up
        time.sleep(0.2)
    for _ in range(15):
        assert (town.step() == ADAPTIVE).all()
    first = engine.layout.table.first_link
    for n in range(6):
        assert breaches(n, [made.state[first[n] : first[n + 1]].tobytes().decode() for made in town.decisions]) == []


def test_a_killed_process_costs_only_its_district_and_the_journal_replays(predictive, breaches, tmp_path):
    with open_districts(predictive, 2, None) as districts, closing(Journal(tmp_path / "journal")) as journal:

        def kill():
            os.kill(districts.handles[1].host.pid.result(), signal.SIGKILL)
            return 1

        survive(Engine(predictive, journal, districts), kill, breaches)
    found = replay(tmp_path / "journal")
    assert found.decisions > 30
    assert found.different == 0


@pytest.fixture(scope="module")
def two_nodes():
    with cluster.on_this_machine_only():
        from ray.cluster_utils import Cluster

        nodes = Cluster()
        try:
            for _ in range(2):
                nodes.add_node(num_cpus=1, resources={"TPU": 0}, include_dashboard=False)
            yield nodes
        finally:
            nodes.shutdown()


def test_ray_listens_on_loopback_alone_and_has_no_api_server(two_nodes):
    listening = []
    for process in psutil.Process().children(recursive=True):
        assert not any(word.endswith("dashboard.py") for word in process.cmdline())
        listening += [found.laddr.ip for found in process.net_connections() if found.status == "LISTEN"]
    assert listening
    assert {ip.removeprefix("::ffff:") for ip in listening} <= {"127.0.0.1", "::1"}


def test_ray_gives_the_results_of_local_processes(town, two_nodes, tmp_path):
    compare(town, controllers=["existing"], seeds=[1, 2], ray=two_nodes.address, out=tmp_path / "ray")
    compare(town, controllers=["existing"], seeds=[1, 2], out=tmp_path / "here")
    for name in ("compare.json", "existing-seed2/signals.csv", "existing-seed2/metrics.json"):
        assert (tmp_path / "ray" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


def test_retiming_on_ray_gives_the_plans_of_local_processes(town, two_nodes, tmp_path, monkeypatch):
    here = retime(town, trials=2, seeds=[1], out=tmp_path / "here")
    monkeypatch.delattr(Processes, "run")  # In this process only, so nothing can run here.
    assert retime(town, trials=2, seeds=[1], ray=two_nodes.address, out=tmp_path / "ray").summary == here.summary
    assert len(here.summary["trials"]) == 2


def test_a_lost_ray_node_costs_only_its_district(predictive, two_nodes, breaches):
    import ray

    with open_districts(predictive, 2, two_nodes.address) as districts:
        here = [
            handle.host.actor.__ray_call__.remote(lambda _: ray.get_runtime_context().get_node_id())
            for handle in districts.handles
        ]
        (worker,), places = two_nodes.worker_nodes, ray.get(here)
        assert len(set(places)) == 2

        def kill():
            lost = places.index(worker.node_id)
            pid = ray.get(districts.handles[lost].host.actor.__ray_call__.remote(lambda _: os.getpid()))
            two_nodes.remove_node(worker, allow_graceful=False)
            with suppress(ProcessLookupError):  # On one machine, an actor outlives its node by a moment.
                os.kill(pid, signal.SIGKILL)
            return lost

        survive(Engine(predictive, districts=districts), kill, breaches)
