"""A radio's serial port as a source of lines. It outlives being unplugged."""

from __future__ import annotations

import contextlib
import errno
import time
from typing import Any

from ..formats.serial import LineSplitter
from ..model import InputError

READ_TIMEOUT_S = 0.2
"""The longest that a read waits, and so how soon the node can end."""

RETRY_S = 0.5
"""Between two tries to open a port that is not there."""

_ADVICE = {
    errno.ENOENT: "it does not exist; is the radio plugged in?",
    errno.EACCES: "permission denied; add your user to the group dialout, and log in again",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
}


class Port:
    def __init__(self, device: str, baud: int) -> None:
        try:
            import serial
        except ImportError:
            raise InputError(
                "a serial port needs `pip install pyserial` or `apt install python3-serial`"
            ) from None
        self._port: Any = serial.Serial(
            None, baud, timeout=READ_TIMEOUT_S, write_timeout=READ_TIMEOUT_S, exclusive=True
        )
        self._port.port = self.device = device
        self._splitter = LineSplitter()
        self.problem = ""
        """Why the port is not open."""
        self.bytes_read = self.openings = 0

    @property
    def unfinished_line(self) -> str:
        """Such as a shell's prompt."""
        return self._splitter.rest

    def lines(self) -> list[str]:
        """Those that have ended. It waits a moment for them, and opens the port if need be."""
        try:
            if not self._port.is_open:
                self._port.open()
                self.problem, self.openings = "", self.openings + 1
            data = self._port.read(self._port.in_waiting or 1)
        except Exception as error:  # pyserial lets through the errors of the system and of termios too.
            reason = (
                "it was unplugged" if self._port.is_open else _ADVICE.get(getattr(error, "errno", 0), error)
            )
            self.problem = f"cannot read {self.device}, and will keep trying: {reason}"
            self.close()
            time.sleep(RETRY_S)
            return []
        self.bytes_read += len(data)
        return self._splitter.split(data.decode("latin-1"))

    def type(self, text: str) -> None:
        """A failure shows at the next read."""
        with contextlib.suppress(OSError):
            self._port.write(text.encode())

    def close(self) -> None:
        """Half a line is dropped, so that it is not joined to the first after the port returns."""
        self._splitter = LineSplitter()
        with contextlib.suppress(OSError):
            self._port.close()
