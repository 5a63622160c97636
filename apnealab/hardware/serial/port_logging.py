"""Logs what a real board prints. Each line is written as soon as it arrives."""

import os
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from apnealab.hardware.serial.ports import DEFAULT_BAUD, interruptions, open_port
from apnealab.sim.errors import InputError, SimulationError, quote
from apnealab.sim.quantities import parse_quantity

if TYPE_CHECKING:
    from serial import Serial

MAX_LINE_BYTES = 4096
"""Noise at a wrong baud rate may never hold a line end, so it is broken up."""

_SYNC_S = 5.0
_UNPRINTABLE = re.compile(rb"[^\t -\[\]-~]")


@dataclass(frozen=True)
class PortLog:
    """What `record` logged."""

    path: Path
    """The log file."""
    ended: str
    """`finished`, `interrupted` or `unplugged`."""
    lines: int
    """The number of lines in the log."""
    unprintable_lines: int
    """Lines with bytes that are not ASCII text. The log has those as `\\xNN`."""
    duration_s: float
    """How long the port was recorded."""


def record(
    port: str | PathLike[str],
    log: str | PathLike[str],
    *,
    baud: float = DEFAULT_BAUD,
    duration: float | str | None = None,
    on_ready: Callable[[], object] | None = None,
) -> PortLog:
    """Write every line from a port to a new file, each after its time of arrival.

    It ends after `duration`, on Ctrl-C or when the port goes away. None of those is an error.

    Args:
        port: A local device, such as `/dev/ttyUSB0` or `COM3`.
        log: The file to create.
        baud: The baud rate.
        duration: How long to record, in seconds or as text. The default is no limit.
        on_ready: A function that is called once the port is open.

    Returns:
        How the recording ended, and how much it logged.

    Raises:
        InputError: An argument is invalid, the port cannot be opened, or the log already exists or
            cannot be created.
        SimulationError: pyserial is missing, or a write to the log fails.
    """
    limit_s = float("inf") if duration is None else parse_quantity(duration, "s")
    if limit_s <= 0:
        raise InputError(f"A recording must last over 0 s, not {quote(duration)}.")
    path = Path(log)
    if os.path.lexists(path):
        raise InputError(
            f"{path} is in the way, and a log is never overwritten. Choose a new name."
        )
    with open_port(port, baud) as link, _new_file(path) as file, interruptions() as stop:
        if on_ready:
            on_ready()
        writer = _LogWriter(file)
        try:
            ended = _listen(link, writer, limit_s, stop)
            writer.finish()
        except OSError as error:
            raise SimulationError(
                f"Cannot write to {path}: {error.strerror}. It holds what came until then."
            ) from None
    return PortLog(path, ended, writer.lines, writer.unprintable_lines, writer.elapsed_s)


def _new_file(path: Path) -> BinaryIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("xb", buffering=0)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _listen(link: "Serial", writer: "_LogWriter", limit_s: float, stop: threading.Event) -> str:
    """Copy from the port to the writer until the recording ends, and return how it ended."""
    # pyserial drops what a read has gathered if the port then fails, so none asks for more
    # than is waiting.
    while not stop.is_set() and writer.elapsed_s < limit_s:
        try:
            data = link.read(link.in_waiting or 1)
        except OSError:
            return "unplugged"
        writer.take(data)
    last = b""
    with suppress(OSError):
        last = link.read(link.in_waiting)
    writer.take(last)
    return "interrupted" if stop.is_set() else "finished"


class _LogWriter:
    """Writes timestamped lines. It uses a monotonic clock, so clock changes leave no jumps."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._partial_line = file, b""
        self._began, self._began_s, self._synced_s = datetime.now(), time.monotonic(), 0.0
        self.lines = self.unprintable_lines = 0

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._began_s

    def take(self, data: bytes) -> None:
        """Write the lines that `data` completes, and buffer the rest."""
        *lines, self._partial_line = (self._partial_line + data).split(b"\n")
        if len(self._partial_line) > MAX_LINE_BYTES:
            lines, self._partial_line = [*lines, self._partial_line], b""
        self._write(b"".join(self._stamped(line.removesuffix(b"\r")) + b"\n" for line in lines))
        if self.elapsed_s > self._synced_s + _SYNC_S:
            os.fsync(self._file.fileno())
            self._synced_s = self.elapsed_s

    def finish(self) -> None:
        """Write any unfinished line without a line end, which tells readers that it was cut off."""
        if self._partial_line:
            self._write(self._stamped(self._partial_line))
        os.fsync(self._file.fileno())

    def _stamped(self, line: bytes) -> bytes:
        text, changes = _UNPRINTABLE.subn(lambda found: b"\\x%02x" % found[0][0], line)
        self.lines += 1
        self.unprintable_lines += bool(changes)
        now = self._began + timedelta(seconds=self.elapsed_s)
        return f"[{now.isoformat(' ', 'milliseconds')}] ".encode() + text

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]
