import pytest
from streets import crossroads

from greenspin.io.sumo import net as sumo_net
from greenspin.timing.links import Links


@pytest.fixture(scope="session")
def links(tmp_path_factory):
    """Those of the plans in rings.py."""
    net = crossroads(tmp_path_factory.mktemp("cabinet"), "--sidewalks.guess", "--crossings.guess", lanes=2)
    network = sumo_net.read(net)
    return Links(network, network.signals[0])
