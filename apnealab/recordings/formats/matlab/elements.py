"""Parse the real arrays in a MATLAB file of version 5 to 7.

SciPy's reader is not used: a damaged file can crash it, or make it take any amount of memory.
The tests compare with it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from apnealab.recordings.messages import warn
from apnealab.sim.errors import InputError
from apnealab.sim.files import check_file
from apnealab.sim.signals import FloatArray

MAX_UNPACKED_BYTES = 500_000_000
MAX_NUMBERS = 100_000_000

_HEADER_BYTES = 128
_MAX_ELEMENTS = 200_000
_MAX_STRUCT_LEVELS = 4
_STORED_AS = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"
}  # fmt: skip
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800


def read_arrays(path: Path) -> dict[str, FloatArray]:
    """Return the arrays by name, squeezed. A field of a struct is named like `night.flow`."""
    check_file(path, max_bytes=MAX_UNPACKED_BYTES)
    data = memoryview(path.read_bytes())
    reader = _Reader(path, "<" if bytes(data[126:_HEADER_BYTES]) == b"IM" else ">")
    try:
        for kind, content in reader.elements(data[_HEADER_BYTES:]):
            reader.read_element(kind, content)
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error):
        if not any(array.size > 1 for array in reader.arrays.values()):
            raise InputError(f"{path} is a truncated or damaged MATLAB file.") from None
        warn(path, "The file is truncated or damaged. The variables before that place are read.")
    return reader.arrays


class _Reader:
    """Collects the arrays in a file's data elements, and enforces the limits on size."""

    def __init__(self, path: Path, byte_order: str) -> None:
        self.path = path
        self.byte_order = byte_order
        self.arrays: dict[str, FloatArray] = {}
        self.unpacked_bytes = self.numbers = self.elements_seen = 0

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Yield each element's type and content.

        Elements are padded to 8 bytes unless compressed.
        """
        at = 0
        while at < len(data):
            self.elements_seen += 1
            self._check_limit(self.elements_seen, _MAX_ELEMENTS, "parts")
            kind, size = struct.unpack_from(f"{self.byte_order}II", data, at)
            if kind >> 16:  # Up to four bytes are kept inside the tag.
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(4, kind >> 16)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("cut off")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def read_element(self, kind: int, content: memoryview) -> None:
        """Read a top-level element: decompress it if need be, and keep its arrays."""
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            kind, size = struct.unpack(f"{self.byte_order}II", stream.decompress(content, 8))
            self.unpacked_bytes += size
            self._check_limit(self.unpacked_bytes, MAX_UNPACKED_BYTES, "bytes")
            content = memoryview(stream.decompress(stream.unconsumed_tail, size + 8))
            if not stream.eof:  # Only the end of the stream checks its sum.
                raise ValueError("damaged")
        if kind == _MATRIX:
            self._read_matrix(content, [])

    def _read_matrix(self, content: memoryview, names: list[str]) -> None:
        """Keep a real array, or those in a struct. `names` is the path of the enclosing fields."""
        if not content:
            return
        parts = list(self.elements(content))
        (flags,) = struct.unpack_from(f"{self.byte_order}I", parts[0][1])
        is_real = flags & 255 in _NUMERIC_CLASSES and not flags & _COMPLEX_FLAG
        if not (is_real or flags & 255 == _STRUCT_CLASS):
            return
        shape: list[int] = np.frombuffer(parts[1][1][:128], f"{self.byte_order}u4").tolist()
        names = names or [_name(parts[2][1])]
        if is_real and names[0]:  # MATLAB keeps its own objects in an array without a name.
            stored = np.frombuffer(parts[3][1], self.byte_order + _STORED_AS[parts[3][0]])
            self.numbers += len(stored)
            self._check_limit(self.numbers, MAX_NUMBERS, "numbers")
            with np.errstate(invalid="ignore"):
                array = stored.astype(np.float64).reshape(shape, order="F")
            self.arrays[".".join(names)] = array.squeeze()
        elif not is_real and math.prod(shape) == 1 and len(names) <= _MAX_STRUCT_LEVELS:
            (width,) = struct.unpack(f"{self.byte_order}I", parts[3][1])
            for place, (_, field) in enumerate(parts[5:]):
                name = _name(parts[4][1][place * width : (place + 1) * width])
                self._read_matrix(field, [*names, name])

    def _check_limit(self, count: int, max_count: int, what: str) -> None:
        if count > max_count:
            raise InputError(
                f"{self.path} unpacks to over {max_count:,} {what}. "
                "Save fewer variables, or a shorter part."
            )


def _name(field: memoryview) -> str:
    return bytes(field[:64]).partition(b"\0")[0].decode("latin-1")
