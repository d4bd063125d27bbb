"""Bench controllers for the example arterial, with random traffic in place of SUMO, and net-snmp to ask them."""

import random
import shutil
import subprocess
from pathlib import Path

import pytest

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.inputs import Inputs
from greenspin.control.supervisor import layout_under
from greenspin.field.bench.agent import Agent
from greenspin.field.bench.rack import Rack
from greenspin.field.bench.unit import Unit, equipped
from greenspin.field.ntcip.tables import Tables
from greenspin.io.settings import field_file
from greenspin.io.settings.policy import Policy
from greenspin.simulation.scenarios.sources import import_scenario
from greenspin.timing.links import Links

ASC = "1.3.6.1.4.1.1206.4.2.1."


def oid(name):
    """A name from a dot is one of NTCIP 1202's, and one from "db" of a transaction."""
    name = name.replace("db", "1.3.6.1.4.1.1206.4.2.6.2")
    return ASC + name[1:] if name.startswith(".") else name


class Bench:
    """Of the arterial's first signal, unless a test says otherwise. `writes` holds every request that changed one."""

    def __init__(self, network, layout):
        self.network, self.layout, self.rack = network, layout, Rack(len(network.signals), 0)
        self.now, self.traffic, self._random = 0.0, 0.3, random.Random(1)
        self.cabinets, self.units, self.writes = [], [], []
        for signal in network.signals:
            links, own = Links(network, signal), network.plans[signal.id]
            cabinet = Cabinet(links, equipped(links, layout.network.plans[signal.id]), self.now)
            self.cabinets.append(cabinet)
            self.units.append(Unit(signal.id, cabinet, Tables(cabinet.plan, own, field_file.usual_phases(own)), 0.0))
            self._note_writes(signal.id, self.units[-1])
        self.rack.agents = list(map(Agent, self.units))

    def _note_writes(self, signal, unit):
        write = unit.write

        def noted(changes):
            write(changes)
            self.writes.append((signal, {".".join(map(str, name)).replace(ASC, "."): value for name, value in changes}))

        unit.write, unit.by_hand = noted, write

    def step(self, seconds=1):
        for _ in range(seconds):
            for cabinet, unit in zip(self.cabinets, self.units, strict=True):
                occupied = {own.channel for own in cabinet.detectors if self._random.random() < self.traffic}
                commands, preempting = unit.inputs(self.now)
                cabinet.step(self.now, Inputs(occupied, preempting=preempting), commands)
                unit.follow(self.now, occupied)
            self.now += 1
        return True

    def __getitem__(self, name):
        return self.units[0].values[tuple(map(int, oid(name).split(".")))]

    def __setitem__(self, name, value):
        self.units[0].by_hand([(tuple(map(int, oid(name).split("."))), value)])

    def ask(self, tool, *words, version="2c", community="public"):
        """What one of net-snmp's programs prints."""
        if not shutil.which(tool):
            pytest.skip("needs net-snmp")
        patience = "60" if community == "public" else "0.2"
        flags = ["-v", version, "-c", community, "-m", "", "-Onq", "-r0", "-t", patience]
        command = [tool, *flags, self.rack.addresses[0], *(oid(str(word)) for word in words)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
            while process.poll() is None:
                self.rack.serve(0.005)
            return process.stdout.read()

    def get(self, *names, **access):
        lines = self.ask("snmpget", *names, **access).splitlines()
        return [int(line.split()[-1]) for line in lines if line.startswith(".")]

    def set(self, values, **access):
        return self.ask("snmpset", *(word for name, value in values.items() for word in (name, "i", value)), **access)


@pytest.fixture(scope="session")
def arterial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arterial")
    network = import_scenario(
        [Path(__file__).parents[2] / "docs/example/main-street.csv"], folder
    ).scenario.read_network()
    return folder, network, layout_under(network, Policy(rules="street"))


@pytest.fixture
def bench(arterial):
    made = Bench(*arterial[1:])
    yield made
    made.rack.close()
