"""The field file: where each signal's controller is, how it is numbered, and what may be written to it."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import PydanticCustomError

from greenspin.errors import InputError, unknown_name
from greenspin.files import VERSIONS, check_writable, refuse_newer, write_file
from greenspin.io.settings import toml
from greenspin.network.names import movement_names
from greenspin.timing.plan import Plan, TimedNetwork

_SECRETS = ("community", "password", "auth_password", "privacy_password", "secret")
_OTHER_NAMES = {"2": "2c", "sha1": "sha", "aes128": "aes"}
_SEAL = "# greenspin may write this file again until it is edited: "
_DRAFT = """\
# Where each signal's controller is. Fill in the addresses; a signal without one is not contacted.
# Nothing is written to a controller unless its `allow` lists "commands", or "patterns" with a `spare_pattern`.
# Phases and channels are the scenario's on the left and the controller's on the right. The scenario's channels are
# only counted from 1, so take the right side from the cabinet's wiring sheet. Several loops are a list: [3, 4].
format = {format}

[defaults]
version = "1"
community_env = "GREENSPIN_COMMUNITY"  # the environment variable that holds it
"""
_BENCH = """\
# Bench controllers on loopback. Phases and channels are the scenario's on the left, the controller's on the right.
format = {format}

[defaults]
version = "2c"
"""


def _word(value: Any) -> Any:
    return str(value).strip().lower().replace("-", "") if isinstance(value, str | int) else value


def _protocol(value: Any) -> Any:
    return _OTHER_NAMES.get(word := str(_word(value)).removeprefix("v"), word)


def _means(value: Any) -> set[str]:
    words = set(map(str, map(_word, value if isinstance(value, list) else re.findall(r"[^,\s]+", str(value)))))
    if not words <= {"commands", "patterns"}:
        raise PydanticCustomError("means", "List 'commands' or 'patterns', or both")
    return words


_Number = Annotated[int, Field(ge=1, le=255, strict=True)]


class _Access(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: Annotated[Literal["1", "2c", "3"], BeforeValidator(_protocol)] = "1"
    community_env: str = ""
    user: str = ""
    auth: Annotated[Literal["md5", "sha", "sha224", "sha256", "sha384", "sha512"], BeforeValidator(_protocol)] = (
        "sha256"
    )
    auth_env: str = ""
    privacy: Annotated[Literal["aes", "des"], BeforeValidator(_protocol)] = "aes"
    privacy_env: str = ""


class _Signal(_Access):
    address: str = ""
    allow: Annotated[frozenset[str], BeforeValidator(_means)] = frozenset()
    spare_pattern: Annotated[int, Field(ge=1, le=253, strict=True)] | None = None
    phases: dict[int, _Number] = {}
    channels: dict[int, Annotated[list[_Number], BeforeValidator(lambda n: n if isinstance(n, list) else [n])]] = {}


class _FieldFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: int = 1
    defaults: _Access = _Access()
    signals: dict[str, _Signal] = {}


@dataclass(frozen=True)
class Credentials:
    version: str
    user: str = ""
    auth: str = ""
    privacy: str = ""
    community: bytes = field(default=b"", repr=False)
    auth_secret: bytes = field(default=b"", repr=False)
    privacy_secret: bytes = field(default=b"", repr=False)


@dataclass(frozen=True)
class Entry:
    """One controller. `phases` and `channels` give its numbers for all of the scenario's."""

    address: str
    host: IPv4Address | IPv6Address
    port: int
    credentials: Credentials
    allow: frozenset[str]
    spare_pattern: int | None
    phases: Mapping[int, int]
    channels: Mapping[int, list[int]]


def usual_phases(plan: Plan) -> dict[int, int]:
    """A plan's own numbers or, where no controller would have those, 1, 2, 3 and so on."""
    usable = all(1 <= number <= 40 for number in plan.place)
    return {number: number if usable else place + 1 for number, place in plan.place.items()}


def _channels(plan: Plan) -> list[int]:
    """SUMO's own detectors have none, and are counted from 1."""
    keyed = [detector.channel for detector in plan.detectors]
    return keyed if all(keyed) else list(range(1, len(keyed) + 1))


def read(path: Path, plans: Mapping[str, Plan]) -> dict[str, Entry]:
    """The signals that have an address, with their secrets from the environment."""
    content = toml.read_any_case(path)
    signals = content.get("signals")
    for table in (content, content.get("defaults"), *(signals.values() if isinstance(signals, dict) else ())):
        if isinstance(table, dict) and (secret := next((key for key in _SECRETS if key in table), None)):
            raise InputError(
                f"{path}: {secret} is a secret, and does not belong in a file. Put it in an environment variable, "
                "and give that variable's name as community_env, auth_env or privacy_env."
            )
    if isinstance(content.get("format"), int):
        refuse_newer(path, "field", content["format"])
    stated, entries, taken = toml.validated(_FieldFile, content, path, quoting=False), {}, dict[object, str]()
    for signal, own in stated.signals.items():
        if signal not in plans:
            raise unknown_name("signal", signal, plans, f"{path}, [signals]")
        if own.address.strip():
            whole = own.model_copy(update=stated.defaults.model_dump(exclude=own.model_fields_set, exclude_unset=True))
            place = f"{path}, [signals.{signal}]"
            # Or a forgotten line would mean a community in the clear, where a user was meant.
            if whole.version != "3" and (own if "version" in whole.model_fields_set else whole).auth_env:
                raise InputError(f'{place}: auth_env is only for version 3. Add version = "3", or remove it.')
            entry = _entry(whole, plans[signal], place)
            if (other := taken.setdefault((entry.host, entry.port), signal)) != signal:
                raise InputError(f"{path}: signals {other!r} and {signal!r} are both at {entry.address}. Correct one.")
            entries[signal] = entry
    if not entries:
        raise InputError(f'{path}: no signal has an address. Give one under [signals."ID"], as address = "10.0.0.5".')
    return entries


def _entry(own: _Signal, plan: Plan, place: str) -> Entry:
    channels = {channel: [channel] for channel in _channels(plan)}
    for kind, given, known in (("phase", own.phases, plan.place), ("channel", own.channels, channels)):
        if unknown := given.keys() - known.keys():
            raise unknown_name(kind, str(min(unknown)), map(str, known), f"{place}, in the scenario")
    phases = usual_phases(plan) | own.phases
    if len(set(phases.values())) < len(phases):
        raise InputError(f"{place}: two phases have the same number in the controller. Give each its own.")
    if "patterns" in own.allow and not own.spare_pattern:
        raise InputError(f"{place}: it allows patterns. Name a slot that the controller does not use as spare_pattern.")
    address = own.address.strip()
    return Entry(
        address,
        *_endpoint(address, place),
        _credentials(own, place),
        own.allow,
        own.spare_pattern,
        phases,
        channels | own.channels,
    )


def _endpoint(address: str, place: str) -> tuple[IPv4Address | IPv6Address, int]:
    """A name is not taken, since looking it up would contact another host, and let that one choose the address."""
    parts = re.fullmatch(r"([0-9.]+|\[[0-9a-fA-F:.]+\])(?::([0-9]{1,5}))?", address)
    try:
        host, port = ip_address(parts[1].strip("[]") if parts else ""), int(parts[2] or 161) if parts else 0
    except ValueError:
        port = 0
    if not 0 < port < 65536 or host.is_multicast or host.is_unspecified or str(host) == "255.255.255.255":
        raise InputError(
            f"{place}: address is not that of one controller. Give its IP address, and its port unless that is 161: "
            '"10.0.0.5", "10.0.0.5:501" or "[fd00::5]:161".'
        )
    return host, port


def _credentials(own: _Access, place: str) -> Credentials:
    def secret(key: str, least: int = 1) -> bytes:
        # What is not a variable's name may be the secret itself, so it is not repeated.
        if (name := getattr(own, key)) and not re.fullmatch("[A-Z_][A-Z0-9_]*", name):
            raise InputError(f"{place}: {key} must be the name of an environment variable, in capitals.")
        if name and len(os.environ.get(name, "")) < least:
            fault = f"has fewer than {least} characters" if os.environ.get(name) else "is not set"
            raise InputError(f"{place}: the environment variable {name}, which {key} names, {fault}. Set it.")
        return os.fsencode(os.environ[name]) if name else b""

    if own.version != "3":
        return Credentials(own.version, community=secret("community_env") or b"public")
    if not (0 < len(own.user.encode()) <= 32 and own.auth_env):
        raise InputError(f"{place}: version 3 needs a user, of at most 32 characters, and an auth_env. Add them.")
    return Credentials("3", own.user, own.auth, own.privacy, b"", secret("auth_env", 8), secret("privacy_env", 8))


def text(network: TimedNetwork, bench: Mapping[str, tuple[str, int]] | None = None) -> str:
    """A draft that allows nothing or, given each signal's address and spare pattern, a file that commands a bench."""
    lines = (_BENCH if bench else _DRAFT).format(format=VERSIONS["field"]).splitlines()
    for signal in network.signals:
        plan, by_movement = network.plans[signal.id], movement_names(network, signal)
        names = {link: by_movement[movements[0]] for link, movements in enumerate(signal.links) if movements}
        table = f"signals.{json.dumps(signal.id, ensure_ascii=False)}"
        address, slot = bench[signal.id] if bench else ("", 0)
        streets = "".join(filter(str.isprintable, network.name_of(signal)))
        lines += ["", f"[{table}]" + f"  # {streets}" * bool(streets), f'address = "{address}"']
        lines += ['allow = ["commands", "patterns"]', f"spare_pattern = {slot}"] if bench else ["allow = []"]
        for number, theirs in sorted(usual_phases(plan).items()):
            served = plan.phase(number).protected or plan.phase(number).permitted
            lines.append(f"phases.{number} = {theirs}  # {_movements(names, served) or 'no vehicles'}")
        for channel, detector in zip(_channels(plan), plan.detectors, strict=True):
            where = f"{detector.setback:.0f} m back" if detector.setback else "at the stop line"
            lines.append(f"channels.{channel} = {channel}  # {_movements(names, detector.links)}, {where}")
    return "\n".join(lines) + "\n"


def _movements(names: Mapping[int, object], links: frozenset[int]) -> str:
    return " ".join(dict.fromkeys(str(names[link]) for link in sorted(links) if link in names))


def _sealed(body: bytes) -> bytes:
    return body + f"\n{_SEAL}{hashlib.sha256(body).hexdigest()[:16]}\n".encode()


def check_replaceable(path: Path) -> None:
    check_writable(path, ())
    held = path.read_bytes() if path.is_file() and path.stat().st_size <= toml.MAX_BYTES else b"?" * path.exists()
    if held and held != _sealed(held.rpartition(f"\n{_SEAL}".encode())[0]):
        raise InputError(f"{path}: it is your own file, or has been edited, so it is kept. Choose another name.")


def write(path: Path, content: str) -> None:
    check_replaceable(path)
    write_file(path, _sealed(content.encode()))
