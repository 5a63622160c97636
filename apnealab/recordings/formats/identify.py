"""Tell a file's format from its content, and refuse by name the ones that are not read."""

import os
import re
from enum import Enum, auto
from pathlib import Path

from apnealab.recordings.formats.wfdb.header import header_beside, read_wfdb_header
from apnealab.recordings.recording import MAX_BINARY_BYTES
from apnealab.sim.errors import InputError
from apnealab.sim.files import check_file, read_text

MAX_TABLE_BYTES = 300_000_000
CAPTURE_SUFFIXES = (".log", ".txt", ".cap")
"""Of files that a serial terminal may have saved."""
HEAD_LETTERS = 4000
"""How far into a text the mark of its format is sought."""


class Format(Enum):
    EDF = auto()
    WFDB = auto()
    WFDB_ANNOTATIONS = auto()
    WORKBOOK = auto()
    MATLAB = auto()
    TEXT = auto()


_ANNOTATION_SUFFIXES = {".atr", ".qrs", ".apn", ".st", ".ecg", ".man", ".q1c", ".q2c", ".pu"}
_BINARY_MARKS = {
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook, or one with a password",
    b"\x1f\x8b": "a gzip archive",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy file",
    b"TDSm": "a LabVIEW TDMS file",
    b"RIFF": "a WAV file",
    b"%PDF": "a PDF document",
}
_TEXT_MARKS = {
    r"\A\s*<[?!a-zA-Z]": "an XML or HTML document",
    r'\A\s*(\[\s*)?\{\s*"': "a JSON document",
}


def identify(path: Path) -> tuple[Format, Path]:
    """The format, and the file to open: for any name of a WFDB record, that is its header."""
    if names_a_record(path) and (header := header_beside(path)):
        return Format.WFDB, header
    check_file(path, max_bytes=MAX_BINARY_BYTES)
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise InputError(f"{path} is empty.")
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and not re.search(b"[\r\n]", head[:168]):
        return Format.EDF, path
    if wfdb := _wfdb_part(path, head):
        return wfdb
    if head.startswith(b"PK\x03\x04"):
        return Format.WORKBOOK, path
    if head.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is in MATLAB's HDF5 format. Save it with save(..., '-v7').")
    if head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI"):
        return Format.MATLAB, path
    for mark, what in _BINARY_MARKS.items():
        if head.startswith(mark):
            raise _not_read(path, what)
    if path.suffix.lower() in (".edf", ".bdf"):
        raise InputError(f"{path} does not start with an EDF header: it is damaged or misnamed.")
    if path.suffix.lower() == ".mat" and _is_binary(head):
        raise InputError(f"{path} is a damaged MATLAB file, or one of version 4. Save it as -v7.")
    return Format.TEXT, path


def names_a_record(path: str | Path) -> bool:
    """Whether this is a WFDB record's name, which is that of its header without the suffix."""
    # Unlike Path.is_file, this is False for a name that the system cannot hold.
    is_file = os.path.isfile
    return not is_file(path) and (is_file(f"{path}.hea") or is_file(f"{path}.HEA"))


def _wfdb_part(path: Path, head: bytes) -> tuple[Format, Path] | None:
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return Format.WFDB, path
    if suffix in (".csv", ".txt", ".xlsx"):
        return None
    header = header_beside(path)
    if header and any(signal.file == path.name for signal in read_wfdb_header(header).signals):
        return Format.WFDB, header
    if suffix == ".mat" or not _is_binary(head):
        return None
    if suffix == ".dat":
        raise InputError(
            f"{path} is binary, like the samples of a WFDB record, but no header describes it. "
            f"Put {path.stem}.hea beside it."
        )
    return (Format.WFDB_ANNOTATIONS, path) if header or suffix in _ANNOTATION_SUFFIXES else None


def _is_binary(head: bytes) -> bool:
    is_wide_text = re.match(rb"\xff\xfe|\xfe\xff|(?:[\t-~]\0){8}", head)
    return bool(re.search(rb"[\0-\x08]", head)) and not is_wide_text


def read_table_text(path: Path) -> str:
    """The text of a file that may be a table."""
    check_file(path, max_bytes=MAX_TABLE_BYTES)
    text = _noisy_capture(path) or read_text(path, max_bytes=MAX_TABLE_BYTES)
    head = text[:HEAD_LETTERS]
    for mark, what in _TEXT_MARKS.items():
        if re.search(mark, head):
            raise _not_read(path, what)
    return text


def _noisy_capture(path: Path) -> str | None:
    """The text of a terminal's capture with a few zero bytes, as a board sends when it resets."""
    data = path.read_bytes().rstrip(b"\0") if path.suffix.lower() in CAPTURE_SUFFIXES else b""
    if not 0 < 20 * data.count(0) < len(data) or data.count(b"\n") < len(data) / 200:
        return None
    return re.sub("\r+\n?", "\n", data.replace(b"\0", b"\xff").decode(errors="replace"))


def _not_read(path: Path, what: str) -> InputError:
    return InputError(
        f"{path} is {what}, which apnealab does not read. "
        "Export it as EDF, or as CSV with a time column."
    )
