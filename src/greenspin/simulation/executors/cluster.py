"""Joining a Ray cluster, or starting one that keeps to this machine."""

import os
import re
import secrets
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType
from unittest.mock import patch

from greenspin.errors import GreenspinError, InputError
from greenspin.extras import require

LOCAL = "local"
_QUIET = {"logging_level": "error", "log_to_driver": False}
_LOCAL_NODE = {"include_dashboard": False, "num_gpus": 0, "resources": {"TPU": 0}, "object_store_memory": 1 << 30}


@contextmanager
def on_this_machine_only() -> Iterator[ModuleType]:
    """Ray, set so that the nodes started in this block listen on loopback and call nobody."""
    settings = {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, this makes a node's address 127.0.0.1.
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
    }
    os.environ.update(settings)  # Ray reads some once a process, so they are not put back.
    ray = require("ray", "cluster", "--ray")
    # Even with the dashboard and usage statistics off, Ray's API server asks cloud metadata addresses which cloud it
    # is on. No option stops that, and tasks and actors do not need the server, so it is not started.
    with (
        patch("ray._private.services.start_api_server", return_value=("", None)),
        patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),
    ):
        yield ray


@contextmanager
def connected(address: str) -> Iterator[ModuleType]:
    """Ray, connected to `address` or started for `local`. A connection that is already open is used and left open."""
    with ExitStack() as stack:
        if address == LOCAL:
            ray, options = stack.enter_context(on_this_machine_only()), _QUIET | _LOCAL_NODE
        else:
            _check_reachable(address)
            os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
            ray, options = require("ray", "cluster", "--ray"), _QUIET
        if not ray.is_initialized():
            try:
                ray.init(address, **options)
            except Exception as error:  # Ray raises plain Exception for a node that does not come up.
                cause = f"--ray {address}: {' '.join(str(error).split())}"
                raise GreenspinError(f"{cause} Without --ray, local processes do the same work.") from error
            stack.callback(ray.shutdown)
        yield ray


def _check_reachable(address: str) -> None:
    """Ray itself would keep trying for minutes."""
    found = re.fullmatch(r"\[?([\w.:-]+?)\]?:([0-9]{1,5})", address)
    if not found or int(found[2]) > 65535:
        raise InputError(f"--ray is {address!r}. Give local, or the head node's address as HOST:PORT.")
    try:
        socket.create_connection((found[1], int(found[2])), timeout=10).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"--ray {address}: no answer ({error}). Check the address that ray start printed.") from error
