"""The text that radios print on a serial port, live or saved to a file."""

from .lines import LineReader, LineSplitter
from .log import SerialLog, is_serial_log

__all__ = ["LineReader", "LineSplitter", "SerialLog", "is_serial_log"]
