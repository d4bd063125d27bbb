"""The real server, on loopback."""

import asyncio
import copy
import http.client
import json
import subprocess
import sys
import time
from contextlib import closing, suppress

import msgpack
import numpy as np
import pytest
import requests
import schemathesis
import uvicorn
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance
from uvicorn.server import ServerState

from greenspin.errors import InputError
from greenspin.field.guard import check_exposure
from greenspin.field.patience import ImpatientProtocol
from greenspin.io.messages.wire import Batch

COMPACT = {"Content-Type": "application/msgpack"}
QUICK = {"deadline": None, "derandomize": True, "database": None, "suppress_health_check": list(HealthCheck)}


@pytest.fixture(scope="module")
def web():
    with requests.Session() as session:
        session.trust_env = False
        yield session


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("service") / "journal"


@pytest.fixture(scope="module")
def service(serving, journal):
    with serving("--journal", journal) as started:
        yield started.url


@pytest.fixture
def url(service, web):
    web.post(f"{service}/v1/simulation", json={"from_red": True}).raise_for_status()
    return service


@pytest.fixture(scope="module")
def network(service, web):
    return web.get(f"{service}/v1/network").json()


@pytest.fixture
def message(network):
    signal = network["signals"][0]
    lane = signal["lanes"][0]
    report = {
        "id": signal["id"],
        "state": "r" * len(signal["stages"][0]),
        "vehicles": [{"lane": lane, "position": 130.5, "speed": 0, "track": 7}],
        "passages": [{"lane": lane}],
        "pedestrians": [{"link": 0}],
    }
    return {"time": 0, "complete": True, "signals": [report]}


def test_a_waiting_vehicle_is_given_green(url, web, network, message, greedy):
    layout, report = greedy.layout, message["signals"][0]
    del report["pedestrians"]
    for queue, lane in enumerate(network["signals"][0]["lanes"]):
        web.post(f"{url}/v1/simulation", json={"from_red": True})
        report["vehicles"][0]["lane"] = lane
        report["state"] = "r" * len(report["state"])
        for second in range(20):
            assert web.post(f"{url}/v1/observations", json=message | {"time": second}).json()["accepted"] == 1
            (decision,) = web.get(f"{url}/v1/decisions", params={"signal": report["id"]}).json()["signals"]
            report["state"] = decision["state"]
        link = layout.approaches.turn_link[layout.approaches.first_turn[queue]]
        assert decision["state"][link] in "Gg"


def test_a_covered_loop_is_given_green_and_a_counting_one_keeps_it(url, web, network, greedy):
    roads, signal = greedy.layout.approaches, network["signals"][0]
    for queue, lane in enumerate(signal["lanes"]):
        web.post(f"{url}/v1/simulation", json={"from_red": True})
        loops = [found["id"] for found in network["detectors"] if found["lane"] == lane]
        state, link, greens = "r" * len(signal["stages"][0]), roads.turn_link[roads.first_turn[queue]], []
        for second in range(24):
            greens.append(state[link] in "Gg")
            detectors = [{"id": loop, "count": int(greens[-1] and second % 2), "occupancy": 1} for loop in loops]
            report = {"id": signal["id"], "state": state, "detectors": detectors}
            web.post(f"{url}/v1/observations", json={"time": second, "complete": True, "signals": [report]})
            state = web.get(f"{url}/v1/decisions").json()["signals"][0]["state"]
        assert all(greens[-6:])


def test_json_and_the_compact_form_mean_the_same(url, web, network, message):
    web.post(f"{url}/v1/observations", json=message)
    by_json = web.get(f"{url}/v1/decisions").json()
    web.post(f"{url}/v1/simulation", json={"from_red": True})
    lane = network["lanes"].index(network["signals"][0]["lanes"][0])
    whole = {"signal": 0, "vehicle_signal": 0, "vehicle_lane": lane, "passage_lane": lane}
    whole |= {"pedestrian_signal": 0, "pedestrian_link": 0}
    real = {"vehicle_position": 130.5, "vehicle_speed": 0, "pedestrian_count": 1}
    columns = {name: np.array(value, "<i4").tobytes() for name, value in whole.items()}
    columns |= {name: np.array(value, "<f4").tobytes() for name, value in real.items()}
    head = {"network": network["fingerprint"], "time": 0, "complete": True}
    body = msgpack.packb({**head, "state": message["signals"][0]["state"].encode(), **columns})
    assert web.post(f"{url}/v1/observations", data=body, headers=COMPACT).json()["accepted"] == 1
    assert web.get(f"{url}/v1/decisions").json() == by_json
    compact = msgpack.unpackb(web.get(f"{url}/v1/decisions", headers={"Accept": "application/msgpack"}).content)
    assert compact["state"].decode() == "".join(signal["state"] for signal in by_json["signals"])
    assert np.frombuffer(compact["request"], "<i4").tolist() == [signal["request"] for signal in by_json["signals"]]


@pytest.mark.parametrize(
    ("key", "value", "field"),
    [
        ("id", "nowhere", "id"),
        ("stage", 99, "stage"),
        ("state", "rr", "state"),
        ("state", "hello", "state"),
        ("state", None, "state"),
        ("vehicles", [{"lane": "nowhere", "position": 1, "speed": 1}], "vehicles[0].lane"),
        ("vehicles", [{"lane": "A0B0_1", "position": float("nan"), "speed": 1}], "vehicles[0].position"),
        ("vehicles", [{"lane": "A0B0_1", "position": 1, "speed": -1}], "vehicles[0].speed"),
        ("vehicles", [{"lane": "A0B0_1", "position": 1, "speed": 1}] * 2001, "vehicles"),
        ("passages", [{"lane": "B0C0_1"}], "passages[0].lane"),
        ("passages", [{"lane": "B1A1_1", "exit": "B0C0_1"}], "passages[0].exit"),
        ("pedestrians", [{"link": 500}], "pedestrians[0].link"),
        ("detectors", [{"id": "nowhere", "count": 1, "occupancy": 0.5}], "detectors[0].id"),
        ("stage", 0.5, "stage"),
        ("colour", "green", "colour"),
    ],
)
def test_one_bad_field_is_named_and_the_whole_batch_changes_nothing(url, web, journal, message, key, value, field):
    size, bad = journal.stat().st_size, copy.deepcopy(message)
    bad["signals"].append({"id": "A1", "state": message["signals"][0]["state"], key: value})
    answer = web.post(f"{url}/v1/observations", data=json.dumps(bad), headers={"Content-Type": "application/json"})
    assert (answer.status_code, answer.json()["field"]) == (422, f"signals[1].{field}")
    assert journal.stat().st_size == size
    assert web.post(f"{url}/v1/observations", json=message).json()["accepted"] == 1


def test_a_whole_number_may_be_written_with_a_point(url, web, message):
    message["signals"] = [{"id": "A1", "stage": 1.0}]
    assert web.post(f"{url}/v1/observations", json=message).json()["accepted"] == 1


@pytest.mark.parametrize(
    ("body", "kind", "status", "field"),
    [
        (b"{", "application/json", 422, "body"),
        (b"[" * 100_000, "application/json", 422, "body"),
        (b"\xff\xfe", "application/json", 422, "body"),
        (b"\xc1", "application/msgpack", 422, "body"),
        (b"\x80", "application/msgpack", 422, "network"),
        (b"{}", "text/plain", 415, "Content-Type"),
    ],
    ids=["cut", "nested", "not text", "not packed", "no fingerprint", "plain"],
)
def test_unreadable_bodies_are_refused(url, web, body, kind, status, field):
    answer = web.post(f"{url}/v1/observations", data=body, headers={"Content-Type": kind})
    assert (answer.status_code, answer.json()["field"]) == (status, field)


def test_a_body_over_the_limit_is_refused_whether_or_not_it_says_its_size(url, web):
    connection = http.client.HTTPConnection(url.removeprefix("http://"))
    connection.request("POST", "/v1/observations", headers={**COMPACT, "Content-Length": str(10**10)})
    assert connection.getresponse().status == 413
    connection.close()
    chunks = (bytes(100_000) for _ in range(12))
    assert web.post(f"{url}/v1/observations", data=chunks, headers=COMPACT).status_code == 413


def test_no_compact_batch_is_a_server_error(url, web, network):
    statuses = set()
    names = [name for name in Batch.__dataclass_fields__ if name not in ("time", "complete")]
    lane = network["lanes"].index(network["signals"][0]["lanes"][0])
    sound = Batch.of(
        0, True, signal=[0], stage=[0], vehicle_signal=[0], vehicle_lane=[lane], vehicle_position=[1],
        vehicle_speed=[1], passage_lane=[lane], pedestrian_signal=[0], pedestrian_link=[0], pedestrian_count=[1],
    ).to_map()  # fmt: skip
    number = st.integers(-2, 300).map(lambda n: n.to_bytes(4, "little", signed=True))
    value = number | st.binary(min_size=4, max_size=4) | st.binary(max_size=24) | st.none() | st.floats()
    seconds = iter(range(10**6))

    @settings(max_examples=200, **QUICK)
    @given(st.dictionaries(st.sampled_from([*names, "complete", "other"]), value, max_size=2))
    def send(changes):
        body = msgpack.packb(sound | {"network": network["fingerprint"], "time": next(seconds)} | changes)
        statuses.add(web.post(f"{url}/v1/observations", data=body, headers=COMPACT).status_code)

    send()
    assert statuses == {200, 422}
    assert all("silent" in fault for fault in web.get(f"{url}/health").json()["faults"])


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_description(url, web):
    description = web.get(f"{url}/openapi.json").json()
    # The compact form has a test of its own, since OpenAPI cannot describe its inside.
    del description["paths"]["/v1/observations"]["post"]["requestBody"]["content"]["application/msgpack"]
    schema = schemathesis.openapi.from_dict(description)
    operations = [found.ok() for found in schema.get_all_operations()]
    assert len(operations) == 8
    for operation in operations:
        modes = st.one_of([operation.as_strategy(mode) for mode in schemathesis.GenerationMode])

        @settings(max_examples=30 if operation.method == "post" else 5, **QUICK)
        @given(modes)
        def call(case):
            case.call_and_validate(url, web, checks=[not_a_server_error, response_schema_conformance])

        call()


def test_metrics_count_reports_for_prometheus(url, web, message):
    def repeated():
        samples = (
            s for family in text_string_to_metric_families(web.get(f"{url}/metrics").text) for s in family.samples
        )
        return sum(
            s.value for s in samples if s.name == "greenspin_reports_total" and s.labels["outcome"] == "repeated"
        )

    before = repeated()
    for _ in range(3):
        web.post(f"{url}/v1/observations", json=message)
    assert repeated() == before + 2


def test_spat_and_map_are_served_and_a_bad_query_is_named(url, web, message):
    name = message["signals"][0]["id"]
    assert web.get(f"{url}/v1/spat?signal={name}").status_code == 409
    web.post(f"{url}/v1/observations", json=message).raise_for_status()
    for route, standard, begins in (
        ("spat", "j2735", "0013"),
        ("map", "j2735", "0012"),
        ("spat", "etsi", "020400000001"),
    ):
        assert web.get(f"{url}/v1/{route}?signal={name}&standard={standard}").content.hex().startswith(begins)
    assert web.get(f"{url}/v1/map?signal={name}&intersection=70000").json()["field"] == "intersection"


@pytest.mark.parametrize("sent", [b"", b"POST /v1/obs", b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{"])
def test_a_half_sent_request_is_dropped(sent):
    async def app(scope, receive, send):
        while (await receive())["type"] == "http.request":
            pass

    class Hasty(ImpatientProtocol):
        seconds = 0.05

    async def wait_for_the_end():
        config = uvicorn.Config(app, log_config=None)
        serving = await asyncio.get_running_loop().create_server(lambda: Hasty(config, ServerState(), {}), "127.0.0.1")
        async with serving:
            reader, writer = await asyncio.open_connection(*serving.sockets[0].getsockname())
            writer.write(sent)
            with closing(writer), suppress(ConnectionError):
                assert await asyncio.wait_for(reader.read(), 60) == b""

    asyncio.run(wait_for_the_end())


def test_without_a_token_only_loopback_names_are_served(url, web):
    assert web.get(f"{url}/v1/decisions", headers={"Host": "signals.example"}).status_code == 403


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "signals.example", ""])
def test_any_other_address_needs_a_token(host):
    with pytest.raises(InputError, match="GREENSPIN_TOKEN"):
        check_exposure(host, None)
    check_exposure(host, "sixteen letters!")


def test_a_live_service_keeps_its_token_its_rate_and_its_own_clock(serving, web, message):
    token = "a secret for this test"
    with serving("--rate", 5, token=token) as started:
        url, allowed = started.url, {"Authorization": f"Bearer {token}"}
        assert web.get(f"{url}/health").json()["clock"] == "idle"
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": token}):
            assert web.post(f"{url}/v1/observations", json=message, headers=headers).status_code == 401
        first = web.post(f"{url}/v1/observations", json=message | {"time": None}, headers=allowed).json()["decided"]
        assert abs(first - time.time()) < 60
        give_up = time.monotonic() + 60
        while web.get(f"{url}/health").json()["decided"] == first:
            assert time.monotonic() < give_up
            time.sleep(0.1)
        assert web.post(f"{url}/v1/simulation", json={}, headers=allowed).status_code == 409
        assert {web.get(f"{url}/metrics", headers=allowed).status_code for _ in range(80)} == {200, 429}


@pytest.mark.parametrize(
    ("missing", "extra", "arguments"),
    [("fastapi", "serve", ["serve"]), ("msgpack", "serve", ["replay", "journal"])],
)
def test_a_missing_extra_is_named(missing, extra, arguments):
    code = f"import sys; sys.modules[{missing!r}] = None; from greenspin.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert f".[{extra}]" in done.stderr
