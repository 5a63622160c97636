"""Tell a file's format from its content, and refuse by name the ones that are not read."""

import re
from pathlib import Path

from apnealab.sim.errors import InputError
from apnealab.sim.files import check_file, read_text

LARGEST_EDF_BYTES = 16_000_000_000
LARGEST_TABLE_BYTES = 300_000_000

_WFDB = "part of a WFDB record"
_BINARY_MARKS = {
    b"PK\x03\x04": "a spreadsheet workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    b"\x1f\x8b": "a gzip archive",
    b"MATLAB ": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy file",
    b"RIFF": "a WAV file",
    b"%PDF": "a PDF document",
}
_TEXT_MARKS = {
    r"\ALabVIEW Measurement": "a LabVIEW measurement file",
    r"\AX,.*,Start,Increment": "a Rigol export that counts samples in place of time",
    r"\A *Elapsed time +Sample # +Type": "a listing of WFDB annotations",
    r"\A\s*<[?!a-zA-Z]": "an XML or HTML document",
    r'\A\s*(\[\s*)?\{\s*"': "a JSON document",
}
_FREQUENCY_RESPONSE = re.compile(r'^"?Freq(\.|uency ?[(\[]Hz[)\]])"?[\t,;] ?"?[A-Z]', re.MULTILINE)


def is_edf(path: Path) -> bool:
    """Whether the file is EDF or BDF. If not, it can only be a table."""
    check_file(path, largest_bytes=LARGEST_EDF_BYTES)
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise InputError(f"{path} is empty.")
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and not re.search(b"[\r\n]", head[:168]):
        return True
    for mark, what in _BINARY_MARKS.items():
        if head.startswith(mark):
            raise _not_read(path, what)
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        raise InputError(f"{path} does not start with an EDF header: it is damaged or misnamed.")
    if suffix == ".hea" or (suffix not in (".csv", ".txt") and path.with_suffix(".hea").exists()):
        raise _not_read(path, _WFDB)
    return False


def read_table_text(path: Path) -> str:
    """The text of a file that may be a plain table."""
    text = read_text(path, largest_bytes=LARGEST_TABLE_BYTES)
    head = text[:4000]
    for mark, what in _TEXT_MARKS.items():
        if re.search(mark, head):
            raise _not_read(path, what)
    if _FREQUENCY_RESPONSE.search(head):
        raise InputError(f"{path} holds a frequency response, not a recording over time.")
    return text


def _not_read(path: Path, what: str) -> InputError:
    return InputError(
        f"{path} is {what}, which apnealab does not read. "
        "Export it as EDF, or as CSV with a time column."
    )
