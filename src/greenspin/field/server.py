"""Starting the service, and stopping it cleanly."""

import gc
import logging
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import uvicorn

from greenspin.control.interface import DIVISIBLE
from greenspin.errors import InputError
from greenspin.field.app import build_app
from greenspin.field.districts.coordinator import Districts
from greenspin.field.districts.hosts import ProcessHost, RayHost
from greenspin.field.districts.partition import split
from greenspin.field.engine import Engine
from greenspin.field.guard import Access, check_exposure
from greenspin.field.memory import Memory
from greenspin.field.patience import ImpatientProtocol
from greenspin.field.setup import Setup
from greenspin.field.warm_up import warm_up
from greenspin.io.messages.journal import USUAL_LIMIT, Journal
from greenspin.simulation.executors import cluster

_log = logging.getLogger(__name__)


@contextmanager
def open_districts(setup: Setup, count: int, ray: str | None) -> Iterator[Districts]:
    if setup.controller not in DIVISIBLE:
        raise InputError(
            f"--districts splits the {' or '.join(DIVISIBLE)} controller, not {setup.controller}. Leave one out."
        )
    district_of, network = split(setup.layout, count), setup.layout.network
    with ExitStack() as stack:
        hosting = (
            partial(RayHost, stack.enter_context(cluster.connected(ray)).put(network))
            if ray
            else partial(ProcessHost, network)
        )
        districts = Districts(setup.layout, setup.controller, setup.settings, district_of, hosting)
        stack.callback(districts.close)
        districts.wait_until_ready()
        yield districts


def serve(
    setup: Setup,
    host: str,
    port: int,
    access: Access,
    announce: Callable[[Sequence[object]], None],
    journal: Path | None = None,
    districts: int | None = None,
    ray: str | None = None,
    driver: Callable[[Engine], AbstractContextManager[object]] | None = None,
    journal_limit: int = USUAL_LIMIT,
    memory: Path | None = None,
) -> None:
    """Serve until Ctrl-C or SIGTERM. `announce` gets the address, once decisions can be made without delay.

    A `driver` feeds the engine and has it decide each second, in place of the service's own clock.
    """
    check_exposure(host, access.token)
    with ExitStack() as stack:
        listener = stack.enter_context(_bound(host, port))
        log = stack.enter_context(closing(Journal(journal, journal_limit))) if journal else None
        kept = Memory(setup.layout, memory)
        split_up = stack.enter_context(open_districts(setup, districts, ray)) if districts is not None else None
        # With districts, this compiles the sequencer alone.
        warm_up(setup.layout, "greedy" if split_up else setup.controller, setup.settings)
        engine = stack.enter_context(closing(Engine(setup, log, split_up, memory=kept)))
        config = uvicorn.Config(
            build_app(engine, access, driver is not None),
            http=ImpatientProtocol,
            log_level="warning",
            timeout_graceful_shutdown=5,
        )
        stack.enter_context((driver or _keeping_time)(engine))
        gc.freeze()  # Or a large network's objects would be searched for garbage in the middle of a decision.
        listener.listen()
        announce(listener.getsockname())
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


@contextmanager
def _bound(host: str, port: int) -> Iterator[socket.socket]:
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP) as listener:
        if sys.platform != "win32":  # There it would let two services share the port.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind((host, port))
        except OSError as error:
            raise InputError(
                f"cannot listen on {host}, port {port} ({error.strerror}). Choose another --host or --port."
            ) from error
        yield listener


@contextmanager
def _keeping_time(engine: Engine) -> Iterator[None]:
    stopped = threading.Event()

    def keep_time() -> None:
        pause = 0.0
        while not stopped.wait(pause):
            try:
                pause = engine.keep_time()
            except Exception:  # The next second gets its chance, whatever went wrong with this one.
                _log.exception("A decision failed.")
                pause = 1.0

    thread = threading.Thread(target=keep_time, name="clock")
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
