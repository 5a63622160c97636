"""Read the signal files of a WFDB record."""

import math
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from apnealab.recordings.formats.base import InternalFormat
from apnealab.recordings.formats.unsupported import is_binary
from apnealab.recordings.formats.wfdb.header import (
    TABLE_SUFFIXES,
    WfdbHeader,
    WfdbSignal,
    header_beside,
    read_wfdb_header,
)
from apnealab.recordings.messages import warn
from apnealab.recordings.recording import MAX_BINARY_BYTES, Channel, Recording, distinct_names
from apnealab.sim.errors import InputError, quote
from apnealab.sim.files import check_file
from apnealab.sim.signals import FloatArray

_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}
_WHOLE_BYTES = {8: "i1", 16: "<i2", 32: "<i4", 61: ">i2", 80: "u1", 160: "<u2"}
_DIFFERENCES = 8
_CHUNK_SAMPLES = 2_000_000


class WfdbRecord(InternalFormat, kind="wfdb"):
    """A record, given as its header or as any signal file that the header names."""

    def recognizes(self, path: Path, head: bytes) -> bool:
        suffix = path.suffix.lower()
        if suffix == ".hea":
            return True
        if suffix in TABLE_SUFFIXES:
            return False
        header = header_beside(path)
        if header and any(signal.file == path.name for signal in read_wfdb_header(header).signals):
            return True
        if suffix == ".dat" and is_binary(head):
            raise InputError(
                f"{path} is binary, like the samples of a WFDB record, but no header describes it. "
                f"Put {path.stem}.hea beside it."
            )
        return False

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        return _read_record(path)

    def main_file(self, path: Path) -> Path:
        return path if path.suffix.lower() == ".hea" else header_beside(path) or path

    def beats_file(self, path: Path) -> Path:
        beside = (path.with_suffix(suffix) for suffix in (".atr", ".qrs", ".ecg"))
        return next(filter(Path.is_file, beside), path)


def _read_record(path: Path) -> Recording:
    """Open the record whose header is at `path`. Samples are loaded when they are asked for."""
    header = read_wfdb_header(path)
    if header.has_segments:
        raise InputError(f"{path} is a WFDB record in segments. Give the header of one segment.")
    if not header.signals:
        raise InputError(f"{path} is a WFDB record without signals. Give its annotation file.")
    files = {signal.file: signal for signal in reversed(header.signals)}
    frames = {file: _frames_held(header, first) for file, first in files.items()}
    names = distinct_names(signal.name for signal in header.signals)
    channels = tuple(
        Channel(
            name,
            signal.unit,
            header.rate_hz * signal.per_frame,
            frames[signal.file] * signal.per_frame,
            partial(_load, header, signal, frames[signal.file]),
        )
        for name, signal in zip(names, header.signals, strict=True)
    )
    return Recording(path, channels, start=header.start)


def _in_same_file(header: WfdbHeader, signal: WfdbSignal) -> list[WfdbSignal]:
    return [other for other in header.signals if other.file == signal.file]


def _frames_held(header: WfdbHeader, first: WfdbSignal) -> int:
    """Check the file whose first signal is `first`, and count its whole frames."""
    signals = _in_same_file(header, first)
    if first.format not in _BITS or any(signal.format != first.format for signal in signals):
        raise InputError(
            f"{header.path} stores samples in WFDB format "
            f"{' and '.join(sorted({str(signal.format) for signal in signals}))}. apnealab reads "
            f"one of {', '.join(map(str, _BITS))} in each file. Convert the record to format 16."
        )
    if Path(first.file).name != first.file:
        raise InputError(
            f"{header.path} names {quote(first.file)}, which is not in its own folder. "
            "Keep the files of a record together."
        )
    path = header.path.parent / first.file
    check_file(path, max_bytes=MAX_BINARY_BYTES)
    frame_bits = _BITS[first.format] * sum(signal.per_frame for signal in signals)
    held = 8 * (path.stat().st_size - first.offset_bytes) // frame_bits
    if held <= 0:
        raise InputError(f"{path} holds no samples: nothing was recorded.")
    if held < header.frames:
        warn(path, f"The file is truncated. It holds {held:,} of its {header.frames:,} samples.")
    return min(held, header.frames or held)


def _load(header: WfdbHeader, signal: WfdbSignal, frames: int) -> FloatArray:
    """Read a signal in its physical unit. The lowest code marks an invalid sample: a gap."""
    signals = _in_same_file(header, signal)
    place = next(at for at, other in enumerate(signals) if other is signal)
    column = sum(other.per_frame for other in signals[:place])
    width, bits = sum(other.per_frame for other in signals), _BITS[signal.format]
    values = np.empty((frames, signal.per_frame))
    # An even number of frames ends on a whole byte in every format.
    step = 2 * max(1, _CHUNK_SAMPLES // (2 * width))
    with (header.path.parent / signal.file).open("rb") as file:
        file.seek(signals[0].offset_bytes)
        for first in range(0, frames, step):
            count = min(step, frames - first) * width
            data = file.read(size := math.ceil(count * bits / 8))
            if len(data) < size:
                raise InputError(f"{file.name} changed while it was being read.")
            codes = _codes(data, signal.format)[:count].reshape(-1, width)
            values[first : first + step] = codes[:, column : column + signal.per_frame]
    flat = values.ravel()
    if signal.format == _DIFFERENCES:
        flat = signal.initial + np.cumsum(flat)
    else:
        flat[flat == -(2 ** (bits - 1))] = np.nan
    if late := min(signal.skew, frames) * signal.per_frame:
        flat = np.concatenate((flat[late:], np.full(late, np.nan)))
    if not signal.is_calibrated:
        scale = f"{signal.gain:g} codes per {signal.unit}"
        warn(header.path, f"{signal.name!r} is not calibrated. WFDB's default of {scale} is used.")
    flat -= signal.baseline
    flat /= signal.gain
    return flat


def _codes(data: bytes, format_number: int) -> NDArray[np.int32]:
    """Decode the bytes of a WFDB sample format into signed integers."""
    if format_number in _WHOLE_BYTES:
        stored = np.frombuffer(data, _WHOLE_BYTES[format_number])
        middle = 2 ** (_BITS[format_number] - 1) if stored.dtype.kind == "u" else 0
        return stored.astype(np.int32) - np.int32(middle)
    padded = np.frombuffer(data + bytes(-len(data) % 3), np.uint8)
    first, second, third = padded.reshape(-1, 3).T.astype(np.int32)
    if format_number == 24:
        unsigned = first | second << 8 | third << 16
    else:
        # Two samples share the middle byte, which holds the upper four bits of each.
        unsigned = np.column_stack((first | (second & 15) << 8, third | (second >> 4) << 8)).ravel()
    sign = 2 ** (_BITS[format_number] - 1)
    codes: NDArray[np.int32] = (unsigned ^ sign) - sign
    return codes
