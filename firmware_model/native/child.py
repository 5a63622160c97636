"""A compiled program in a process of its own, whose failure is reported and not shared."""

import mmap
import os
import selectors
import signal
import struct
import subprocess
import tempfile
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from apnealab.sim.errors import SimulationError

PATIENCE_S = 5.0
"""A child that takes no step for this long is ended."""

_LOOK_S = 0.1
_STANDARD_ERROR = 2
_LENGTH = struct.Struct("Q")
_PROGRESS = struct.Struct("QQ240s")  # as in child.h
_SIGNAL_CAUSES = {
    "SIGSEGV": "a bad pointer, an index out of range or a stack overflow",
    "SIGBUS": "a bad pointer",
    "SIGFPE": "an integer division by zero",
    "SIGABRT": "abort() or a failed assert",
}


def numbers(*values: float) -> bytes:
    return np.array(values, dtype=np.float64).tobytes()


def counted(values: ArrayLike) -> bytes:
    """An array as `receive_numbers` reads it."""
    array = np.asarray(values, dtype=np.float64)
    return numbers(array.size) + array.tobytes()


class Child:
    """Answers one request at a time. What it prints goes to standard error.

    It ends, with any process that it started, on `close`, on a failure, when this object is
    collected, or when this process dies. `blame` opens a message, given the child's position.
    """

    def __init__(self, program: Path, blame: Callable[[int], str]) -> None:
        self._blame = blame
        with ExitStack() as kept, ExitStack() as handed_over:
            shared = handed_over.enter_context(tempfile.TemporaryFile())
            shared.truncate(_PROGRESS.size)
            self._progress = kept.enter_context(mmap.mmap(shared.fileno(), _PROGRESS.size))
            (its_requests, self._requests), (self._replies, its_replies) = os.pipe(), os.pipe()
            for ours, its in ((self._requests, its_requests), (self._replies, its_replies)):
                kept.callback(os.close, ours)
                handed_over.callback(os.close, its)
            descriptors = its_requests, its_replies, shared.fileno()
            try:
                self._process = subprocess.Popen(
                    [program, *map(str, descriptors)],
                    stdin=subprocess.PIPE,
                    stdout=_STANDARD_ERROR,
                    pass_fds=descriptors,
                    start_new_session=True,
                )
            except OSError as error:
                raise SimulationError(f"Cannot start {program}: {error.strerror}.") from None
            kept.callback(_end, self._process)
            os.set_blocking(self._requests, False)
            self.close = weakref.finalize(self, kept.pop_all().close)

    def ask(self, request: bytes) -> bytes:
        try:
            self._write(request)
            return self._read(*_LENGTH.unpack(self._read(_LENGTH.size)))
        except BaseException:
            self.close()
            raise

    def _write(self, request: bytes) -> None:
        rest = memoryview(request)
        while rest:
            self._wait_for(self._requests, selectors.EVENT_WRITE)
            try:
                rest = rest[os.write(self._requests, rest) :]
            except BrokenPipeError:
                raise self._failure() from None

    def _read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            self._wait_for(self._replies, selectors.EVENT_READ)
            if not (part := os.read(self._replies, min(size - len(data), 1 << 20))):
                raise self._failure()
            data += part
        return bytes(data)

    def _wait_for(self, descriptor: int, event: int) -> None:
        """Looks are counted and not timed, so that a suspended computer is no failure."""
        idle_looks, seen = 0, self._progress[:]
        with selectors.DefaultSelector() as selector:
            selector.register(descriptor, event)
            while not selector.select(_LOOK_S):
                latest = self._progress[:]
                idle_looks, seen = idle_looks + 1 if latest == seen else 0, latest
                if idle_looks * _LOOK_S >= PATIENCE_S:
                    raise self._failure(wait_s=0.0)

    def _failure(self, wait_s: float = PATIENCE_S) -> SimulationError:
        try:
            cause = _cause_of(self._process.wait(wait_s))
        except subprocess.TimeoutExpired:
            cause = f"it did not return within {PATIENCE_S:g} s, as in an endless loop"
        _, position, complaint = _PROGRESS.unpack(self._progress)
        cause = complaint.partition(b"\0")[0].decode(errors="replace") or cause
        return SimulationError(f"{self._blame(position)}: {cause}.")


def _cause_of(status: int) -> str:
    if status >= 0:
        return f"it called exit({status})"
    name = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
    return f"it crashed with {name}" + (
        f", which means {_SIGNAL_CAUSES[name]}" if name in _SIGNAL_CAUSES else ""
    )


def _end(process: subprocess.Popen[bytes]) -> None:
    with process, suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
