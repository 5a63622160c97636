"""The signals of a night, kept on disk so that memory does not grow with its length."""

import tempfile
import weakref
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from apnealab.sim.errors import SimulationError
from apnealab.sim.signals import FloatArray, Samples, Signal, index_range

MAX_ANALOG_RATE_HZ = 100.0
MAX_WHOLE_S = 1800.0
"""The analog traces of a longer night are thinned to about that rate. Codes are kept whole."""

_STORED = np.dtype(np.float32)  # exact for codes of up to 24 bits


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries the failed write once more
        file.close()


class SampleStore:
    """One temporary file that all the traces of a night share."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._size = 0
        weakref.finalize(self, _discard, self._file)

    def write(self, values: FloatArray) -> int:
        """Store the values, and return where they start."""
        offset = self._size
        try:
            self._file.seek(offset)
            self._file.write(values.astype(_STORED).data)
            self._file.flush()
        except OSError as error:
            raise SimulationError(
                f"Cannot keep the signals in {tempfile.gettempdir()}: {error}. "
                "Free some space, or point TMPDIR at a larger disk."
            ) from None
        self._size += len(values) * _STORED.itemsize
        return offset

    def read(self, offset: int, first: int, count: int) -> FloatArray:
        self._file.seek(offset + first * _STORED.itemsize)
        return np.frombuffer(self._file.read(count * _STORED.itemsize), _STORED).astype(np.float64)


@dataclass
class Trace:
    """One signal of the night, which reads like a `Signal` a window at a time."""

    spool: SampleStore
    label: str
    unit: str
    rate_hz: float
    start_s: float = 0.0
    _length: int = 0
    _firsts: list[int] = field(default_factory=list)  # of each stored piece
    _offsets: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return self._length

    def append(self, values: FloatArray) -> None:
        if len(values):
            self._firsts.append(self._length)
            self._offsets.append(self.spool.write(values))
            self._length += len(values)

    def between(self, start_s: float, end_s: float) -> Signal:
        first, stop = index_range(
            start_s - self.start_s, end_s - self.start_s, self.rate_hz, len(self)
        )
        parts = [np.empty(0)]
        at = first
        while at < stop:
            piece = bisect_right(self._firsts, at) - 1
            piece_stop = self._firsts[piece + 1] if piece + 1 < len(self._firsts) else len(self)
            count = min(stop, piece_stop) - at
            parts.append(self.spool.read(self._offsets[piece], at - self._firsts[piece], count))
            at += count
        first_s = self.start_s + first / self.rate_hz
        return Signal(np.concatenate(parts), self.rate_hz, self.unit, first_s)


class Recorder:
    """Collects blocks under names such as `airflow.out`, in the order that they first come."""

    def __init__(self, duration_s: float) -> None:
        self._thins = duration_s > MAX_WHOLE_S
        self._spool = SampleStore()
        self.traces: dict[str, Trace] = {}

    def add_signal(self, name: str, label: str, block: Signal) -> None:
        stride = max(1, round(block.rate_hz / MAX_ANALOG_RATE_HZ)) if self._thins else 1
        if name not in self.traces:
            self.traces[name] = Trace(self._spool, label, block.unit, block.rate_hz / stride)
        skipped = -round(block.start_s * block.rate_hz) % stride
        self.traces[name].append(block.values[skipped::stride])

    def add_codes(self, name: str, label: str, codes: Samples, rate_hz: float) -> None:
        """Put each code in its nearest slot at the nominal rate; a lost one leaves NaN."""
        if not len(codes):
            return
        if name not in self.traces:
            self.traces[name] = Trace(self._spool, label, "code", rate_hz, codes.times_s[0])
        trace = self.traces[name]
        slots = np.rint((codes.times_s - trace.start_s) * rate_hz).astype(np.int64) - len(trace)
        # Of two codes in one slot the first is kept, as it would be across two blocks.
        is_first = np.diff(slots, prepend=-1).astype(np.bool_) & (slots >= 0)
        if is_first.all() and slots[-1] == len(slots) - 1:
            trace.append(codes.values)
        else:
            values = np.full(max(0, slots[-1] + 1), np.nan)
            values[slots[is_first]] = codes.values[is_first]
            trace.append(values)
