"""Open any file as far as its format goes. What a table is a table of is left to the caller."""

from pathlib import Path

from apnealab.recordings.annotations.epochs import are_minute_letters, minute_letters
from apnealab.recordings.formats.edf.reading import read_edf
from apnealab.recordings.formats.identify import (
    CAPTURE_SUFFIXES,
    HEAD_LETTERS,
    Format,
    identify,
    read_table_text,
)
from apnealab.recordings.formats.labview import LABVIEW_MARK, read_labview
from apnealab.recordings.formats.ltspice import ltspice_responses
from apnealab.recordings.formats.matlab.reading import read_matlab
from apnealab.recordings.formats.scope_exports import scope_table
from apnealab.recordings.formats.serial.logs import is_serial_log, log_table
from apnealab.recordings.formats.wfdb.annotations import (
    LISTING,
    Annotation,
    read_binary_annotations,
    read_listed_annotations,
)
from apnealab.recordings.formats.wfdb.signals import read_wfdb
from apnealab.recordings.formats.workbooks import workbook_text
from apnealab.recordings.recording import Recording
from apnealab.recordings.responses import Responses
from apnealab.recordings.tables.layout import parse_table
from apnealab.recordings.tables.table import Table
from apnealab.sim.errors import InputError
from apnealab.sim.signals import check_rate

Content = Recording | Table | Responses | list[Annotation] | str
"""A `str` is a letter for each minute."""

_CLEAN_SHARE_OF_A_LOG = 0.9


def open_file(path: Path, rate_hz: float | None = None) -> Content:
    if rate_hz is not None:
        check_rate(rate_hz)
    found, path = identify(path)
    match found:
        case Format.EDF:
            return read_edf(path)
        case Format.WFDB:
            return read_wfdb(path)
        case Format.WFDB_ANNOTATIONS:
            return read_binary_annotations(path, rate_hz)
        case Format.MATLAB:
            return read_matlab(path, rate_hz)
        case Format.WORKBOOK:
            return _open_text(path, workbook_text(path))
        case Format.TEXT:
            return _open_text(path, read_table_text(path))


def _open_text(path: Path, text: str) -> Content:
    head = text[:HEAD_LETTERS]
    if mark := LABVIEW_MARK.search(head):
        return read_labview(path, text, mark[1])
    if LISTING.search(head):
        return read_listed_annotations(path, text)
    if are_minute_letters(text):
        return minute_letters(path, text)
    if responses := ltspice_responses(path, text):
        return responses
    table = scope_table(path, text)
    if table is None and is_serial_log(text):
        table = log_table(path, text)
    return _plain_table(path, text) if table is None else table


def _plain_table(path: Path, text: str) -> Table:
    """A few broken rows are a fault in a table, but are to be expected in a terminal's capture."""
    try:
        return parse_table(path, text)
    except InputError as error:
        is_capture = path.suffix.lower() in CAPTURE_SUFFIXES and ", line " in str(error)
        table = log_table(path, text, least_share=_CLEAN_SHARE_OF_A_LOG) if is_capture else None
        if table is None:
            raise
        return table


def describe(content: Content) -> str:
    """What the file holds, for a message to someone who wanted something else from it."""
    if isinstance(content, Recording):
        return "signals" if content.channels else "annotations"
    if isinstance(content, Responses):
        return "a frequency response"
    if isinstance(content, Table):
        return "a table"
    return "a label for each minute" if isinstance(content, str) else "WFDB annotations"
