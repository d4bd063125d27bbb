"""SNMP's pairs of name and value, encoded and decoded once each.

The same few recur every second, and the library would spend most of a city's second on them.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

from snmp import smi
from snmp.utils import subbytes

from greenspin.field.ntcip.objects import Oid

_KEPT, _SHORT_FORM = 1 << 14, 0x80


class _Binding(smi.VarBind):
    @cached_property
    def _encoded(self) -> bytes:
        return super().encode()

    def encode(self) -> bytes:
        return self._encoded


@lru_cache(_KEPT)
def binding(oid: Oid, kind: type = smi.Null, *value: object) -> Any:
    return _Binding(smi.OID(*oid), kind(*value))


_decoded = lru_cache(_KEPT)(_Binding.decodeExact)


def _bindings_in(data: bytes) -> Iterator[Any]:
    while len(data) > 1 and data[1] < _SHORT_FORM:
        yield _decoded(data[: 2 + data[1]])
        data = data[2 + data[1] :]
    rest = subbytes(data)
    while rest:
        found, rest = smi.VarBind.decode(rest)
        yield found


# The library offers no other way in, so pyproject.toml keeps to the release that this was read against. What it
# decodes, and what it refuses, stay the same. Without this a controller costs 4 ms a second, not 1.
smi.VarBindList.deserialize = classmethod(lambda cls, data: cls(*_bindings_in(bytes(data[:]))))
