"""Keeping what was learnt from one start of the service to the next."""

import hashlib
import json
import logging
import zlib
from pathlib import Path

import numpy as np

from greenspin.control.interface import Controller
from greenspin.control.memory import learnt_by, teach
from greenspin.errors import InputError
from greenspin.files import VERSIONS, refuse_newer, write_file
from greenspin.io.messages import wire
from greenspin.sensing.layout import Layout

_TITLE = b"greenspin memory, format "

_log = logging.getLogger(__name__)


def recall(controller: Controller, learnt: bytes | None) -> None:
    if learnt:
        teach(controller, {name: np.frombuffer(raw, "<f8") for name, raw in wire.unpack(learnt).items()})


class Memory:
    """`learnt` is in the form that a journal stores. Without a path it lasts as long as the process."""

    def __init__(self, layout: Layout, path: Path | None = None) -> None:
        names = [[signal.id for signal in layout.signals], [lane.id for lane in layout.network.lanes]]
        self._path, self._roads = path, hashlib.sha256(json.dumps(names).encode()).digest()
        self.learnt = self._read(path) if path and path.exists() else None
        self.fault: str | None = None

    def _read(self, path: Path) -> bytes | None:
        try:
            title, _, rest = path.read_bytes().partition(b"\n")
        except OSError as error:
            raise InputError(f"{path}: cannot read it ({error.strerror}). Choose another --memory.") from error
        if not (title.startswith(_TITLE) and (version := title.removeprefix(_TITLE)).isdigit()):
            raise InputError(f"{path}: greenspin serve did not write it, so it is left alone. Choose another --memory.")
        refuse_newer(path, "memory", int(version))
        if rest[:36] == self._seal(learnt := rest[36:]):
            return learnt
        _log.warning("%s is damaged, or is of other roads or signals. Learning starts afresh.", path)
        return None

    def _seal(self, learnt: bytes) -> bytes:
        return self._roads + zlib.crc32(learnt).to_bytes(4, "little")

    def keep(self, controller: Controller) -> None:
        """A file that cannot be written is a `fault`, and stops nothing."""
        if not (arrays := learnt_by(controller)):
            return
        self.learnt = wire.pack({name: own.astype("<f8").tobytes() for name, own in arrays.items()})
        if self._path:
            try:
                write_file(self._path, b"%s%d\n" % (_TITLE, VERSIONS["memory"]) + self._seal(self.learnt) + self.learnt)
                self.fault = None
            except InputError as error:
                self.fault = getattr(error.__cause__, "strerror", None) or "it is a folder"
