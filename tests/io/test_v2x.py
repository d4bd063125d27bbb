"""SPaT and MAP, against bits laid out by hand from the ASN.1, and against geodesy."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pyproj
import pytest
from pycrate_asn1dir import ITS_IS
from streets import crossroads

from greenspin.io.sumo import scenario
from greenspin.io.v2x.map_data import encode_map
from greenspin.io.v2x.spat import UNKNOWN, Showing, encode_spat
from greenspin.timing.lights import PROTECTED_YELLOW, RED
from greenspin.timing.links import Links

LATE = datetime(2026, 1, 2, 3, 59, 58, tzinfo=UTC).timestamp()


def packed(*fields):
    text = "".join(f"{value:0{width}b}" for value, width in fields)
    return (int(text, 2) << -len(text) % 8).to_bytes(-(-len(text) // 8))


def decoded(kind, message):
    kind.from_uper(message)
    return kind.get_val()


def test_a_spat_is_these_bits_and_its_times_run_over_the_hour():
    minute = 24 * 60 + 3 * 60 + 59
    body = packed(
        (0b0100, 4), (minute, 20), (0, 5),  # SPAT: a time stamp, and one intersection
        (0b0011000, 7), (0, 1), (5813, 16), (int(LATE) % 128, 7), (1 << 9, 16), (minute, 20), (58_000, 16), (0, 8),
        (0, 4), (1, 8), (0, 4), (0b0100, 4), (8, 4),  # group 1, one event, protected-clearance
        (0b01100, 5), (35_995, 16), (20, 16), (10, 16),  # earliest, latest and likely
    )  # fmt: skip
    light = Showing(PROTECTED_YELLOW, LATE + 1.5, LATE + 3, LATE + 4)
    assert encode_spat({"id": 5813}, LATE, [light], "j2735", 9) == bytes([0, 19, len(body)]) + body


def test_a_spatem_carries_its_maps_revision_and_leaves_out_unknown_times():
    message = encode_spat({"id": 7, "region": 3}, LATE, [Showing(RED, LATE), Showing(UNKNOWN, LATE)], "etsi", 9)
    found = decoded(ITS_IS.SPATEM_PDU_Descriptions.SPATEM, message)
    (state,) = found["spat"]["intersections"]
    assert (found["header"], state["revision"]) == ({"protocolVersion": 2, "messageID": 4, "stationID": 7}, 9)
    assert [group["state-time-speed"] for group in state["states"]] == [
        [{"eventState": "stop-And-Remain", "timing": {"minEndTime": 35_980}}],
        [{"eventState": "unavailable"}],
    ]


def test_a_map_puts_each_signal_group_at_its_stop_line_on_the_earth(tmp_path):
    net = crossroads(tmp_path, "--sidewalks.guess", "--crossings.guess", lanes=2)
    # Far from the zone's meridian, where grid north is 2.4 degrees off.
    network = replace(scenario.read([net]).read_network(), projection="EPSG:32632", offset=(-700_000, -5_700_000))
    links, to_degrees = Links(network, network.signals[0]), pyproj.Transformer.from_crs(32632, 4326, always_xy=True)
    etsi, j2735 = (encode_map({"id": 1}, network, links.signal, standard, 0) for standard in ("etsi", "j2735"))
    (found,) = decoded(ITS_IS.MAPEM_PDU_Descriptions.MAPEM, etsi)["map"]["intersections"]
    assert int.from_bytes(j2735[2:4]) == 0x8000 + len(j2735) - 4
    # J2735's longitudes start one unit further east, so the same place is sent as one less.
    assert (
        decoded(ITS_IS.DSRC.MapData, j2735[4:])["intersections"][0]["refPoint"]["long"] == found["refPoint"]["long"] - 1
    )
    local = pyproj.Proj(proj="aeqd", lon_0=found["refPoint"]["long"] / 1e7, lat_0=found["refPoint"]["lat"] / 1e7)
    lanes = {way["signalGroup"] - 1: lane for lane in found["laneSet"] for way in lane.get("connectsTo", ())}
    assert {link for link, lane in lanes.items() if lane["laneAttributes"]["laneType"][0] == "crosswalk"} == {
        *links.crosswalks
    }
    for link in links.vehicles:
        nodes = np.cumsum([[node["delta"][1][axis] / 100 for axis in "xy"] for node in lanes[link]["nodeList"][1]], 0)
        for node, point in ((nodes[0], links.lane[link].shape[-1]), (nodes[-1], links.lane[link].shape[0])):
            assert node == pytest.approx(local(*to_degrees.transform(*np.subtract(point, network.offset))), abs=0.02)
