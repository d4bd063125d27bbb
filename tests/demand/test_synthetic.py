from xml.etree import ElementTree

import pytest

from greenspin.demand.synthetic import suggested_rate, write_random_demand
from greenspin.errors import InputError
from greenspin.io.sumo import net as sumo_net
from greenspin.io.sumo.tools import run_tool, sumo_home

BERLIN = sumo_home() / "tools/game/DRT/osm.net.xml"


@pytest.fixture(scope="module")
def berlin():
    return sumo_net.read(BERLIN)


def test_sumo_accepts_every_route_and_walk(berlin, tmp_path):
    made = write_random_demand(berlin, tmp_path / "a.xml", vehicles_per_hour=2000, pedestrians_per_hour=2000, end=1800)
    run_tool("duarouter", "-n", BERLIN, "-r", tmp_path / "a.xml", "-o", tmp_path / "b.xml", about=BERLIN)
    routed = ElementTree.parse(tmp_path / "b.xml")
    assert made == (1000, 1000) == (len(routed.findall("vehicle")), len(routed.findall("person")))


def test_the_seed_alone_decides_the_demand(berlin, tmp_path):
    def demand(seed):
        write_random_demand(berlin, tmp_path / "a.xml", vehicles_per_hour=50, seed=seed)
        return (tmp_path / "a.xml").read_text()

    assert demand(1) == demand(1) != demand(2)


def test_light_traffic_is_half_of_moderate(berlin):
    assert suggested_rate(berlin, "light") == pytest.approx(suggested_rate(berlin) / 2, rel=0.1)


@pytest.mark.parametrize("rate", [-1, float("nan"), 1e12])
def test_an_impossible_rate_is_refused(berlin, tmp_path, rate):
    with pytest.raises(InputError, match="cannot be made"):
        write_random_demand(berlin, tmp_path / "a.xml", vehicles_per_hour=rate)
