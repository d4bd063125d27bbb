"""Encoding a message in UPER, inside J2735's MessageFrame or behind ETSI's header."""

import threading
from typing import Any, Literal

from greenspin.extras import require

Standard = Literal["j2735", "etsi"]
Kind = Literal["SPAT", "MapData"]
Value = dict[str, Any]

_MESSAGE_IDS = {"j2735": {"SPAT": 19, "MapData": 18}, "etsi": {"SPAT": 4, "MapData": 5}}
_ETSI_VERSION = 2
LONGEST = 16383
"""Bytes. UPER would split a longer body, and no radio sends one."""

_in_use = threading.Lock()  # pycrate keeps each value in the one object of its type.


def encode(kind: Kind, value: Value, standard: Standard, station: int = 0) -> bytes:
    """`station` is the sender's id in ETSI's header."""
    with _in_use:
        body = getattr(require("pycrate_asn1dir.ITS_IS", "serve", "SPaT and MAP").DSRC, kind).to_uper(value)
    number = _MESSAGE_IDS[standard][kind]
    if standard == "etsi":
        return bytes([_ETSI_VERSION, number]) + station.to_bytes(4) + body
    if len(body) > LONGEST:
        raise ValueError(f"the message has {len(body):,} bytes, and a frame holds {LONGEST:,}")
    return number.to_bytes(2) + (bytes([len(body)]) if len(body) < 128 else (0x8000 | len(body)).to_bytes(2)) + body


def bits(size: int, *places: int) -> tuple[int, int]:
    """A BIT STRING, whose first bit is the highest."""
    return sum(1 << size - 1 - place for place in set(places)), size
