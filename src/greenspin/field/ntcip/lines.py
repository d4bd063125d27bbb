"""SNMP to many controllers at once, in one thread.

A `Talk` is a generator that yields whenever it must wait, as a function that says whether the wait is over.
"""

import selectors
import socket
import time
from collections.abc import Callable, Collection, Generator, Hashable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

import snmp
from snmp import smi
from snmp.engine import GenericEngine
from snmp.exception import SNMPException
from snmp.scheduler import Scheduler
from snmp.security.usm import auth, priv
from snmp.transport import TransportChannel
from snmp.transport.udp import UdpIPv4Socket, UdpIPv6Socket

from greenspin.field.ntcip.bindings import binding
from greenspin.field.ntcip.objects import Oid, Values, dotted, holds_bytes
from greenspin.io.settings.field_file import Credentials, Entry

Result = TypeVar("Result")
Talk = Generator[Callable[[], bool], None, Result]

PATIENCE, SOONEST_RETRY = 5.0, 0.2  # s
_GLANCE = 0.02  # s between two looks at what is due
_MOST_OBJECTS = 40  # in a request, until a controller says that those are too many
_VERSIONS = {"1": snmp.SNMPv1, "2c": snmp.SNMPv2c, "3": snmp.SNMPv3}
_AUTH = {"md5": auth.HmacMd5, "sha": auth.HmacSha} | {
    f"sha{n}": getattr(auth, f"HmacSha{n}") for n in (224, 256, 384, 512)
}
_PRIVACY = {"aes": priv.AesCfb128, "des": priv.DesCbc}


class LineError(Exception):
    """An exchange failed. Its words follow a signal's name, and hold no secret."""


class NoAnswerError(LineError):
    pass


class _Lossy:
    """A datagram that cannot be sent, as when the line is cut, is lost like any other."""

    socket: socket.socket

    def send(self, data: bytes, address: Any) -> None:
        with suppress(OSError):
            self.socket.sendto(data, address)


class _Engine(GenericEngine):
    TRANSPORTS = {kind.DOMAIN: type(kind.__name__, (_Lossy, kind), {}) for kind in (UdpIPv4Socket, UdpIPv6Socket)}  # noqa: RUF012


class _Sockets:
    """The library's multiplexor. It hears only the addresses that are `known`."""

    def __init__(self) -> None:
        self.selector, self.known = selectors.DefaultSelector(), set[tuple[str, int]]()

    def register(self, transport: Any, listener: Any) -> None:
        with suppress(OSError):  # A whole city answers at once.
            transport.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 21)
        self.selector.register(transport.socket, selectors.EVENT_READ, (transport, listener))

    def hear(self) -> bool:
        ready = self.selector.select(0)
        for transport, listener in (key.data for key, _ in ready):
            with suppress(OSError):  # Nothing more has come.
                for _ in range(len(self.known)):
                    address, data = transport.receive()
                    if address[:2] in self.known:
                        listener.hear(data, TransportChannel(transport, address))
        return bool(ready)

    def close(self) -> None:
        for key in list((self.selector.get_map() or {}).values()):
            key.data[0].close()
        self.selector.close()


class Lines:
    """`wait` lets time pass on `clock` while nothing has come."""

    def __init__(
        self, clock: Callable[[], float] = time.monotonic, wait: Callable[[float], object] | None = None
    ) -> None:
        self._sockets, self._scheduler = _Sockets(), Scheduler(time_function=clock)
        self.clock, self._wait = clock, wait or self._sockets.selector.select
        self._engine = _Engine(self._sockets, self._scheduler, autowait=False)
        self._users: dict[Credentials, str] = {}
        self._talks: dict[Hashable, tuple[Talk[None], Callable[[], bool]]] = {}

    def connect(self, entry: Entry) -> "Line":
        own, domain = entry.credentials, snmp.UDP_IPv4 if entry.host.version == 4 else snmp.UDP_IPv6
        access = {"namespace": self._user(own)} if own.version == "3" else {"community": own.community}
        local = domain.loopback_address if entry.host.is_loopback else None
        self._sockets.known.add(address := (str(entry.host), entry.port))
        return Line(self._engine.Manager(address, _VERSIONS[own.version], domain, local, **access), self.clock)

    def _user(self, own: Credentials) -> str:
        if own not in self._users:
            self._users[own] = str(len(self._users))
            keys = {"authProtocol": _AUTH[own.auth], "authSecret": own.auth_secret}
            if own.privacy_secret:
                keys |= {"privProtocol": _PRIVACY[own.privacy], "privSecret": own.privacy_secret}
            self._engine.addUser(own.user, self._users[own], **keys)
        return self._users[own]

    def busy(self, name: Hashable) -> bool:
        return name in self._talks

    def start(self, name: Hashable, talk: Talk[None]) -> None:
        """In place of any talk of that name, whose request is then sent no more."""
        self.drop(name)
        self._go_on(name, talk)

    def drop(self, name: Hashable) -> None:
        if name in self._talks:
            self._talks.pop(name)[0].close()

    def _go_on(self, name: Hashable, talk: Talk[None]) -> None:
        if over := next(talk, None):
            self._talks[name] = talk, over

    def run(self, until: float, done: Callable[[], bool] = bool) -> None:
        """Carry every talk on until a time on the clock, or until `done`."""
        while True:
            heard = self._sockets.hear()
            self._scheduler.runPendingTasks()
            for name in [name for name, (_, over) in self._talks.items() if over()]:
                if name in self._talks:
                    self._go_on(name, self._talks.pop(name)[0])
            if done() or (left := until - self.clock()) <= 0:
                return
            if not heard:
                self._wait(min(max(left, 1e-6), _GLANCE))

    def close(self) -> None:
        self._talks.clear()
        self._sockets.close()


class Line:
    """To one controller. A request is sent again until it is answered, or its `patience` has run out."""

    def __init__(self, manager: Any, clock: Callable[[], float]) -> None:
        self._manager, self._clock, self._most, self._retry = manager, clock, _MOST_OBJECTS, SOONEST_RETRY

    def pause(self, seconds: float) -> Talk[None]:
        end = self._clock() + seconds
        yield lambda: self._clock() >= end

    def read(self, oids: Iterable[Oid], optional: Collection[Oid] = (), patience: float = PATIENCE) -> Talk[Values]:
        """Those that are `optional` are read too, and left out if the controller has none."""
        needed, found = list(oids), Values()
        left = needed + list(optional)
        while asked := left[: self._most]:
            try:
                bindings = yield from self._exchange(self._manager.get, map(binding, asked), patience)
            except snmp.ErrorResponse as error:
                if error.status == snmp.ErrorStatus.noSuchName and error.index:
                    if left.pop(error.index - 1) in optional:
                        continue
                    raise _lacks(asked[error.index - 1]) from None
                if error.status != snmp.ErrorStatus.tooBig or len(asked) == 1:
                    raise _refusal("read", error) from None
                self._most = len(asked) // 2
                continue
            for oid, (_, value) in zip(asked, bindings, strict=True):
                if isinstance(value, smi.OctetString if holds_bytes(oid) else smi.Integer | smi.Unsigned):
                    found[oid] = bytes(value.data) if holds_bytes(oid) else value.value
            del left[: len(asked)]
        if missing := [oid for oid in needed if oid not in found]:
            raise _lacks(missing[0])
        return found

    def write(self, values: Values, patience: float = PATIENCE) -> Talk[None]:
        """In one request, so that the controller takes all or none."""
        bindings = (binding(oid, smi.Integer, value) for oid, value in values.items())
        try:
            yield from self._exchange(self._manager.set, bindings, patience)
        except snmp.ErrorResponse as error:
            raise _refusal("write", error) from None

    def _exchange(self, send: Any, bindings: Iterable[Any], patience: float) -> Talk[Any]:
        began, handle = self._clock(), send(*bindings, timeout=patience, refreshPeriod=self._retry)
        try:
            yield lambda: not handle.active()
            answer = handle.wait()
        except snmp.Timeout:
            self._retry = min(2 * self._retry, 1.0)
            raise NoAnswerError("it does not answer") from None
        except snmp.ErrorResponse:
            raise
        except snmp.ImproperResponse:
            raise LineError("it answers with other objects than those asked for") from None
        except SNMPException as error:
            raise LineError(f"it refuses the version 3 user or its secrets ({type(error).__name__})") from None
        finally:
            handle.expire()
        self._retry = min(max((self._clock() - began) / 2, SOONEST_RETRY), 1.0)
        return answer


def _lacks(oid: Oid) -> LineError:
    return LineError(f"it has no object {dotted(oid)} of NTCIP 1202")


def _refusal(verb: str, error: Any) -> LineError:
    return LineError(f"it refuses to let greenspin {verb} {error.oid or 'its objects'} ({error.status.name})")
