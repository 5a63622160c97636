"""MATLAB files up to version 7: each vector, and each column of a matrix, is a channel."""

import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from apnealab.recordings.cells import TEXT
from apnealab.recordings.recording import MOST_CHANNELS, Channel, Recording, warn
from apnealab.recordings.signal_tables import recording_in
from apnealab.recordings.table import Column, Table
from apnealab.sim.errors import InputError, quote
from apnealab.sim.signals import FloatArray

LARGEST_UNPACKED_BYTES = 1_000_000_000

_HEADER_BYTES = 128
_COMPRESSED = 15
_MOST_FIELDS = 100_000
_RATE = re.compile(r"(.*\.)?(fs|sr|sfreq|srate|(sampl(e|ing)_?)?(rate|freq(uency)?))(_?hz)?", re.I)
_TIME = re.compile(r"(.*\.)?(t|tm|times?)(_(s|ms|us))?", re.IGNORECASE)


def read_matlab(path: Path, rate_hz: float | None) -> Recording:
    arrays = dict(_arrays(_load(path), depth=0))
    rates = {float(a.item()) for name, a in arrays.items() if a.size == 1 and _RATE.fullmatch(name)}
    if len(rates) > 1 or not all(0 < rate < math.inf for rate in rates):
        raise InputError(f"{path} states its rate as {quote(sorted(rates))}. Keep one, in Hz.")
    rate_hz = rates.pop() if rates else rate_hz
    vectors = dict(_vectors(path, arrays))
    if not vectors:
        raise InputError(f"{path} is a MATLAB file with no vector or matrix of real numbers.")
    if time := next(filter(_TIME.fullmatch, vectors), None):
        return _timed(path, vectors, time, rate_hz)
    if rate_hz is None:
        raise InputError(
            f"{path} holds {', '.join(map(quote, list(vectors)[:8]))}, but neither a rate 'fs' "
            "nor times 't', so its sample rate is not known. Give the rate with --rate."
        )
    channels = (
        Channel(name, "", rate_hz, len(values), values.copy) for name, values in vectors.items()
    )
    return Recording(path, tuple(channels))


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    try:
        _check_unpacked_size(path)
        with warnings.catch_warnings(action="ignore"):
            wanted = []
            for name, shape, kind in whosmat(path, appendmat=False):
                most = _MOST_FIELDS if kind == "struct" else LARGEST_UNPACKED_BYTES // 8
                if math.prod(shape) > most:
                    raise InputError(f"{path}: {quote(name)} has over {most:,} elements.")
                if re.fullmatch(r"double|single|u?int\d+|logical|struct", kind):
                    wanted.append(name)
            return dict(loadmat(path, appendmat=False, variable_names=wanted, simplify_cells=True))
    except InputError:
        raise
    except Exception as error:  # SciPy has no one error for a damaged file.
        raise InputError(
            f"{path} is a truncated or damaged MATLAB file ({quote(str(error))}). Save it again."
        ) from None


def _check_unpacked_size(path: Path) -> None:
    """Each variable begins with its type and size; a packed one has them again inside."""
    unpacked = 0
    with path.open("rb") as file:
        layout = "<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(layout, tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                size = struct.unpack(layout, zlib.decompressobj().decompress(file.read(999), 8))[1]
            if not size:
                raise ValueError("a variable of no size")
            unpacked += size
            if unpacked > LARGEST_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to over {LARGEST_UNPACKED_BYTES / 1e6:,.0f} MB. "
                    "Save fewer variables, or a shorter part."
                )
            file.seek(end)


def _arrays(variables: Mapping[str, Any], depth: int) -> Iterator[tuple[str, FloatArray]]:
    """The real numbers by name. A field of a struct is named like `night.flow`."""
    for name, value in variables.items():
        if isinstance(value, dict) and depth < 4:
            yield from ((f"{name}.{field}", array) for field, array in _arrays(value, depth + 1))
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "biuf":
            yield name, np.asarray(value, np.float64)


def _vectors(path: Path, arrays: Mapping[str, FloatArray]) -> Iterator[tuple[str, FloatArray]]:
    """Time runs along the longer side of a matrix."""
    count = 0
    for name, array in arrays.items():
        if array.size < 2 or array.ndim > 2:
            continue
        finite = np.where(np.isinf(array), np.nan, array)
        columns = np.atleast_2d(finite if array.shape[0] < array.shape[-1] else finite.T)
        count += len(columns)
        if count > MOST_CHANNELS:
            raise InputError(f"{path} holds over {MOST_CHANNELS:,} channels.")
        for number, values in enumerate(columns, 1):
            yield (f"{name} {number}" if len(columns) > 1 else name), values


def _timed(
    path: Path, vectors: dict[str, FloatArray], time: str, rate_hz: float | None
) -> Recording:
    """With a vector of times, the vectors of that length are the columns of a table."""
    times = vectors.pop(time)
    if others := [quote(name) for name, values in vectors.items() if len(values) != len(times)]:
        warn(path, f"Left out, as not of the length of {quote(time)}: {', '.join(others[:8])}.")
    unit = time.rpartition(".")[2].partition("_")[2]
    columns = [Column("time", unit, times.astype(TEXT))] + [
        Column(name, "", values.astype(TEXT))
        for name, values in vectors.items()
        if len(values) == len(times)
    ]
    return recording_in(Table(path, tuple(columns), np.arange(len(times)) + 1, ",", ""), rate_hz)
