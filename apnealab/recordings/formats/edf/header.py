"""Parse the header of an EDF, EDF+ or BDF file, and check it against the size of the file.

edfio is not used for reading: it neither tells when each record of a discontinuous file begins
nor reads BDF one channel at a time.
"""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from apnealab.recordings.messages import warn
from apnealab.recordings.recording import MAX_CHANNELS
from apnealab.sim.errors import InputError, quote

EQUIPMENT_CODE = "apnealab"
"""In files so marked, `transducer` holds a signal's whole name and `prefiltering` its length."""

RECORD_COUNT = slice(236, 244)

_BLOCK_BYTES = 256
_SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)


@dataclass(frozen=True)
class SignalHeader:
    """The header fields of one signal, and where its bytes lie in each data record."""

    label: str
    transducer: str
    unit: str
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]
    prefiltering: str
    samples_per_record: int
    bytes_in_record: slice

    @property
    def holds_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class EdfHeader:
    """The header of a file. `records` counts the whole data records that it really holds."""

    path: Path
    identification: str
    start: datetime | None
    is_discontinuous: bool
    records: int
    record_s: float
    sample_bytes: int
    signals: tuple[SignalHeader, ...]

    @property
    def data_offset(self) -> int:
        return _BLOCK_BYTES * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)

    @property
    def is_from_apnealab(self) -> bool:
        """Whether the equipment code says that apnealab wrote the file."""
        return self.identification.split()[4:5] == [EQUIPMENT_CODE]

    @property
    def is_resmed(self) -> bool:
        return bool(re.search(r"SRN=\w* +MID=\w+ +VID=", self.identification))


def read_header(path: Path) -> EdfHeader:
    """Read and check a file's header. A truncated or unclosed file gives a warning."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK_BYTES)
        if len(fixed) < _BLOCK_BYTES:
            raise InputError(f"{path} is cut off inside its EDF header.")
        count = _whole_number(path, "number of signals", fixed[252:256], 1, MAX_CHANNELS)
        fields = file.read(_BLOCK_BYTES * count)
    if len(fields) < _BLOCK_BYTES * count:
        raise InputError(f"{path} is cut off inside its EDF header.")
    header_bytes = len(fixed) + len(fields)
    _whole_number(path, "header size", fixed[184:192], header_bytes, header_bytes)
    sample_bytes = 3 if fixed.startswith(b"\xff") else 2
    signals = _signal_headers(path, fields, count, sample_bytes)
    record_s = _number(fixed[244:252])
    if not (record_s == 0 or 1e-9 <= record_s <= 1e8):
        raise _damaged(path, "record duration", fixed[244:252])
    identification = _text(fixed[88:168])
    return EdfHeader(
        path=path,
        identification=identification,
        start=_start(identification, _text(fixed[168:176]), _text(fixed[176:184])),
        is_discontinuous=fixed[193:197] == b"DF+D",
        records=_records_held(
            path,
            declared=_whole_number(path, "number of records", fixed[RECORD_COUNT], -1, 10**8),
            data_bytes=path.stat().st_size - header_bytes,
            record_bytes=signals[-1].bytes_in_record.stop,
        ),
        record_s=record_s,
        sample_bytes=sample_bytes,
        signals=signals,
    )


def _signal_headers(
    path: Path, fields: bytes, count: int, sample_bytes: int
) -> tuple[SignalHeader, ...]:
    """Parse the signals' fields, which are stored field by field and not signal by signal."""
    columns, at = [], 0
    for size in _SIGNAL_FIELD_BYTES:
        columns.append([fields[at + k * size : at + (k + 1) * size] for k in range(count)])
        at += size * count
    signals, first_byte = [], 0
    for label, transducer, unit, *limits, prefiltering, length in zip(*columns, strict=True):
        samples = _whole_number(path, "number of samples in a record", length, 0, 10**8)
        stop_byte = first_byte + samples * sample_bytes
        signals.append(
            SignalHeader(
                label=_text(label),
                transducer=_text(transducer),
                unit=_text(unit),
                physical_range=(_number(limits[0]), _number(limits[1])),
                digital_range=(_number(limits[2]), _number(limits[3])),
                prefiltering=_text(prefiltering),
                samples_per_record=samples,
                bytes_in_record=slice(first_byte, stop_byte),
            )
        )
        first_byte = stop_byte
    return tuple(signals)


def _records_held(path: Path, *, declared: int, data_bytes: int, record_bytes: int) -> int:
    """Return how many records to read, and warn if the header declares another number."""
    if data_bytes == 0 or record_bytes == 0:
        raise InputError(f"{path} has an EDF header but no data: nothing was recorded.")
    held, spare_bytes = divmod(data_bytes, record_bytes)
    if held == 0:
        raise InputError(
            f"{path} is cut off inside its first data record, which should hold "
            f"{record_bytes:,} bytes."
        )
    if declared <= 0:
        warn(path, f"The recorder did not close the file. Its {held:,} whole records are read.")
    elif held < declared:
        warn(path, f"The file is truncated. It holds {held:,} of its {declared:,} records.")
    elif held > declared or spare_bytes:
        extra_bytes = data_bytes - declared * record_bytes
        warn(path, f"{extra_bytes:,} bytes follow the records in the header, and are left out.")
        return declared
    return held


def _start(identification: str, date: str, time: str) -> datetime | None:
    """Return the start of the recording, or None if the date is withheld or invalid."""
    if identification.split()[:2] == ["Startdate", "X"]:
        return None
    try:
        day, month, year, hour, minute, second = map(int, re.findall(r"\d+", f"{date} {time}"))
        year += 1900 if year >= 85 else 2000
        if full_date := re.match(r"Startdate \d\d-\w{3}-(\d{4})", identification):
            year = int(full_date[1])
        return datetime(year, month, day, hour, minute, second)
    except (ValueError, OverflowError):
        return None


def decode(field: bytes) -> str:
    """Decode a field. EDF asks for ASCII or UTF-8, but recorders write µ and ° in Latin-1 too."""
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _text(field: bytes) -> str:
    return decode(field).replace("\0", " ").strip()


def _number(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan


def _whole_number(path: Path, what: str, field: bytes, lowest: int, highest: int) -> int:
    number = _number(field)
    if not (lowest <= number <= highest and number.is_integer()):
        raise _damaged(path, what, field)
    return int(number)


def _damaged(path: Path, what: str, field: bytes) -> InputError:
    return InputError(f"{path} has a damaged EDF header: its {what} is {quote(_text(field))}.")
