"""Storing values in a controller as one transaction of NTCIP 1201, and reading them back."""

from contextlib import suppress
from itertools import islice

from greenspin.field.ntcip import objects as mib
from greenspin.field.ntcip.lines import Line, LineError, NoAnswerError, Talk
from greenspin.field.ntcip.objects import Values, dotted

_AT_ONCE = 16  # values; they fit the 484 bytes that every agent must take
_CHECK_LOOKS, _BETWEEN_LOOKS = 60, 0.5


class Downloader:
    """`open` says that a transaction of ours may still be open in the controller."""

    def __init__(self, line: Line) -> None:
        self._line, self.open = line, False

    def store(self, values: Values) -> Talk[None]:
        yield from self.abandon()
        if (yield from self._state()) != mib.NORMAL:
            raise LineError("another transaction is open in it. If nobody is keying it, set dbCreateTransaction to 1")
        try:
            self.open = True
            yield from self._move(mib.OPEN, mib.OPEN)
            rest = iter(values.items())
            while part := dict(islice(rest, _AT_ONCE)):
                yield from self._line.write(part)
            yield from self._move(mib.VERIFY, mib.DONE)
            verdict = yield from self._line.read([mib.VERIFY_STATUS], [mib.VERIFY_ERROR])
            if verdict[mib.VERIFY_STATUS] != mib.CONSISTENT:
                words = bytes(verdict.get(mib.VERIFY_ERROR, b"")).decode("ascii", "replace")
                raise LineError(f"its check fails with {words!r}")
            yield from self._move(mib.NORMAL, mib.NORMAL)
            self.open = False
        except LineError:
            with suppress(LineError):
                yield from self.abandon()
            raise
        held = yield from self._line.read(values)
        if wrong := next((oid for oid in values if held[oid] != values[oid]), None):
            raise LineError(f"{dotted(wrong)} reads back as {held[wrong]!r}, not {values[wrong]!r}")

    def abandon(self) -> Talk[None]:
        """Close our transaction and keep nothing of it. One that has been checked is first opened again."""
        if self.open and (state := (yield from self._state())) != mib.NORMAL:
            if state == mib.DONE:
                yield from self._move(mib.OPEN, mib.OPEN)
            yield from self._move(mib.NORMAL, mib.NORMAL)
        self.open = False

    def _move(self, command: int, expected: int) -> Talk[None]:
        """A command that is sent twice is refused the second time, so only the state tells whether it was taken."""
        refusal = None
        try:
            yield from self._line.write({mib.TRANSACTION: command})
        except NoAnswerError:
            raise
        except LineError as error:
            refusal = error
        if (state := (yield from self._state())) != expected:
            raise refusal or LineError(f"its transaction is in state {state}, not {expected}")

    def _state(self) -> Talk[int]:
        for _ in range(_CHECK_LOOKS):
            if (state := (yield from self._line.read([mib.TRANSACTION]))[mib.TRANSACTION]) != mib.VERIFY:
                return int(state)
            yield from self._line.pause(_BETWEEN_LOOKS)
        raise LineError("its check of a transaction does not end")
