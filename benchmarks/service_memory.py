"""The service's memory over many requests: python benchmarks/service_memory.py

A 3 by 3 city is sent a second of traffic, the same again, something malformed, and asked for its decisions in both
forms, its health and its metrics, over and over, with the journal on.
"""

import argparse
import multiprocessing
import tempfile
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
from service_city import Traffic, torus_layout

from greenspin.errors import InputError
from greenspin.field.guard import Access
from greenspin.field.server import serve
from greenspin.field.setup import Setup
from greenspin.io.messages import wire
from greenspin.simulation.client import Client

SIDE, IN_A_ROUND = 3, 10


def run_service(journal: Path, parent: Connection) -> None:
    serve(Setup(torus_layout(SIDE)), "127.0.0.1", 0, Access(rate=10**6), lambda at: parent.send(at[1]), journal)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=100_000)
    rounds = parser.parse_args().requests // IN_A_ROUND
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    with tempfile.TemporaryDirectory() as scratch:
        process = context.Process(target=run_service, args=(Path(scratch, "journal"), theirs), daemon=True)
        process.start()
        theirs.close()
        client, traffic = Client(f"http://127.0.0.1:{ours.recv()}"), Traffic(SIDE)
        fingerprint = client.call("/v1/simulation", {"from_red": True})["fingerprint"]
        print("| Requests | Resident memory (MB) |\n| ---: | ---: |")
        for second in range(rounds):
            body = wire.pack({"network": fingerprint, **traffic.batch(second).to_map()})
            for _ in range(2):
                client.call("/v1/observations", body)
            traffic.advance(wire.Decisions.from_map(client.call("/v1/decisions")).state)
            client.call("/v1/observations", {"time": second, "signals": [{"id": "s0", "stage": 0}]})
            for path in ("/v1/decisions?signal=s1", "/health", "/health"):
                client.call(path)
            for path, wrong in (("/v1/observations", {"signals": [{"id": f"x{second}"}]}), (f"/{second}", None)):
                with suppress(InputError):
                    client.call(path, wrong)
            with suppress(InputError):  # The client refuses text, but the service has done its work by then.
                client.call("/metrics")
            if (second + 1) % (rounds // 5) == 0 or second + 1 == rounds // 100:
                memory = psutil.Process(process.pid).memory_info().rss
                print(f"| {(second + 1) * IN_A_ROUND:,} | {memory / 1e6:.1f} |", flush=True)
        process.terminate()
        process.join()


if __name__ == "__main__":
    main()
