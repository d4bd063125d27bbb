"""Where a district lives: in this process, in one of its own, or in a Ray actor."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from greenspin.field.districts.district import Answer, District, DistrictSpec, Question
from greenspin.timing.plan import TimedNetwork


class Host(Protocol):
    ready: Future[Any]
    """Done once the district can answer."""

    def ask(self, question: Question) -> Future[Answer]: ...

    def close(self) -> None: ...


Hosting = Callable[[DistrictSpec], Host]


def _done(result: Any) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(result)
    return future


class InlineHost:
    def __init__(self, network: TimedNetwork, spec: DistrictSpec) -> None:
        self.district, self.ready = District(network, spec), _done(None)

    def ask(self, question: Question) -> Future[Answer]:
        return _done(self.district.decide(question))

    def close(self) -> None:
        pass


class ProcessHost:
    def __init__(self, network: TimedNetwork, spec: DistrictSpec) -> None:
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)
        self.pid = self._pool.submit(os.getpid)
        self.ready: Future[Any] = self._pool.submit(_move_in, network, spec)

    def ask(self, question: Question) -> Future[Answer]:
        return self._pool.submit(_ask_resident, question)

    def close(self) -> None:
        with suppress(Exception):  # It may be gone already.
            pid = self.pid.result(timeout=10)
            for child in multiprocessing.active_children():
                if child.pid == pid:
                    child.kill()
        self._pool.shutdown(wait=False, cancel_futures=True)


class RayHost:
    """`network` is a reference to Ray's one copy of the network."""

    def __init__(self, network: Any, spec: DistrictSpec) -> None:
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        # An actor claims no core, so that a lost node's districts find room on the others. Ray would put all such
        # actors on one node, so they are dealt out here, and firmly: Ray moves an actor whose place is only a wish.
        alive = [node for node in ray.nodes() if node["Alive"]]
        nodes = sorted(node["NodeID"] for node in [node for node in alive if node["Resources"].get("CPU")] or alive)
        place: Any = NodeAffinitySchedulingStrategy(nodes[spec.number % len(nodes)], soft=False)
        actor_class: Any = ray.remote(num_cpus=0, scheduling_strategy=place)(District)
        self.actor = actor_class.remote(network, spec)
        self.ready: Future[Any] = self.actor.ready.remote().future()

    def ask(self, question: Question) -> Future[Answer]:
        return self.actor.decide.remote(question).future()

    def close(self) -> None:
        import ray

        ray.kill(self.actor)


_resident: list[District] = []


def _follow_parent() -> None:
    """Leave Ctrl-C to the service, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _move_in(network: TimedNetwork, spec: DistrictSpec) -> None:
    _resident.append(District(network, spec))


def _ask_resident(question: Question) -> Answer:
    return _resident[0].decide(question)
