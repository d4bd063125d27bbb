"""An SNMP agent of versions 1 and 2c: a datagram in, its answer out."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from snmp import smi
from snmp.exception import SNMPException
from snmp.message import Message, ProtocolVersion
from snmp.pdu import ErrorStatus, GetBulkRequestPDU, GetNextRequestPDU, GetRequestPDU, ResponsePDU, SetRequestPDU

from greenspin.field.ntcip.bindings import binding
from greenspin.field.ntcip.objects import GLOBAL_TIME, Oid, Value, Values

COMMUNITY = b"public"
DESCRIPTION, UP_TIME, NAME = ((1, 3, 6, 1, 2, 1, 1, number, 0) for number in (1, 3, 5))
LARGEST = 1472  # bytes; what one Ethernet frame carries
_MOST_IN_BULK = 50
_REQUESTS = {kind.TAG: kind for kind in (GetRequestPDU, GetNextRequestPDU, GetBulkRequestPDU, SetRequestPDU)}
_TYPES = {GLOBAL_TIME: smi.Counter32, UP_TIME: smi.TimeTicks}
# RFC 3584, section 4.4.
_IN_VERSION_1 = {
    ErrorStatus.wrongType: ErrorStatus.badValue,
    ErrorStatus.wrongValue: ErrorStatus.badValue,
    ErrorStatus.notWritable: ErrorStatus.noSuchName,
    ErrorStatus.noCreation: ErrorStatus.noSuchName,
}


class RequestError(Exception):
    """`index` counts the request's objects from 1. It is 0 where none of them is to blame."""

    def __init__(self, status: ErrorStatus, index: int = 0) -> None:
        self.status, self.index = status, index


class Device(Protocol):
    values: Values
    """All that can be read. Its keys never change."""

    def write(self, changes: Sequence[tuple[Oid, Value | None]]) -> None:
        """Make every change or none. None stands for a value of a type that no object has."""


class Agent:
    def __init__(self, device: Device) -> None:
        self._device, self._order = device, sorted(device.values)

    def answer(self, datagram: bytes) -> bytes | None:
        """None for what is not a request in its community."""
        try:
            message = Message.decodeExact(datagram, types=_REQUESTS)
        except (SNMPException, ValueError):
            return None
        request, old = message.pdu, message.version == ProtocolVersion.SNMPv1
        if message.community != COMMUNITY or (old and isinstance(request, GetBulkRequestPDU)):
            return None

        def reply(bindings: Sequence[Any], status: ErrorStatus = ErrorStatus.noError, index: int = 0) -> bytes:
            status = _IN_VERSION_1.get(status, status) if old else status
            pdu = ResponsePDU(*bindings, requestID=request.requestID, errorStatus=status, errorIndex=index)
            return Message(message.version, COMMUNITY, pdu).encode()

        try:
            found = self._bindings(request)
            for index, (_, value) in enumerate(found, 1):
                if old and isinstance(value, smi.NoSuchObject | smi.NoSuchInstance | smi.EndOfMibView):
                    raise RequestError(ErrorStatus.noSuchName, index)
        except RequestError as error:
            return reply(request.variableBindings, error.status, error.index)
        while len(answer := reply(found)) > LARGEST:
            if not isinstance(request, GetBulkRequestPDU):
                return reply(request.variableBindings if old else [], ErrorStatus.tooBig)
            found = found[: len(found) // 2]
        return answer

    def _bindings(self, request: Any) -> Sequence[Any]:
        names = [tuple(name) for name, _ in request.variableBindings]
        if isinstance(request, SetRequestPDU):
            self._device.write([(tuple(name), _plain(value)) for name, value in request.variableBindings])
            return request.variableBindings
        if isinstance(request, GetBulkRequestPDU):
            return list(self._bulk(names, request.nonRepeaters, request.maxRepetitions))
        return list(map(self._next if isinstance(request, GetNextRequestPDU) else self._get, names))

    def _get(self, oid: Oid) -> Any:
        if (value := self._device.values.get(oid)) is not None:
            return binding(oid, smi.OctetString if isinstance(value, bytes) else _TYPES.get(oid, smi.Integer), value)
        place = bisect_right(self._order, oid)
        known = any(near[:-1] in (oid, oid[:-1]) for near in self._order[max(place - 1, 0) : place + 1])
        return smi.VarBind(smi.OID(*oid), smi.NoSuchInstance() if known else smi.NoSuchObject())

    def _next(self, oid: Oid) -> Any:
        if (place := bisect_right(self._order, oid)) == len(self._order):
            return smi.VarBind(smi.OID(*oid), smi.EndOfMibView())
        return self._get(self._order[place])

    def _bulk(self, names: list[Oid], once: int, repetitions: int) -> Iterator[Any]:
        yield from map(self._next, names[:once])
        names = names[once:]
        for _ in range(min(repetitions, max(_MOST_IN_BULK // max(len(names), 1), 1))):
            yield from (row := list(map(self._next, names)))
            if all(isinstance(value, smi.EndOfMibView) for _, value in row):
                return
            names = [tuple(name) for name, _ in row]


def _plain(value: Any) -> Value | None:
    return value.value if type(value) is smi.Integer else bytes(value.data) if type(value) is smi.OctetString else None
