"""The base of the text formats. A file is decoded once, and its text is offered to each."""

import re
from abc import abstractmethod
from pathlib import Path

from apnealab.recordings.formats.base import Content, InternalFormat
from apnealab.recordings.formats.catalog import FORMATS
from apnealab.recordings.formats.unsupported import refuse_unsupported_text
from apnealab.sim.files import check_file, read_text

MAX_TABLE_BYTES = 300_000_000
CAPTURE_SUFFIXES = (".log", ".txt", ".cap")
"""The suffixes of files that a serial terminal may have saved."""
HEAD_CHARS = 4000
"""How far into a text the signature of its format is sought."""


class TextFormat(InternalFormat):
    """A format that is recognized by its decoded text, which may also be a workbook's sheet.

    The bytes do not tell these formats apart. So only the last one, the plain table, claims a
    file, and `read` then offers the text to each of them in turn.
    """

    def recognizes(self, path: Path, head: bytes) -> bool:
        return False

    def read(self, path: Path, rate_hz: float | None) -> Content:
        return parse_text(path, read_table_text(path))

    @abstractmethod
    def parse(self, path: Path, text: str) -> Content | None:
        """Return what the text holds, or None if it is not in this format."""


def parse_text(path: Path, text: str) -> Content:
    """Parse the text in the first format that accepts it. The plain table never declines."""
    classes = map(FORMATS.load, FORMATS.built_ins)
    results = (one().parse(path, text) for one in classes if issubclass(one, TextFormat))
    return next(content for content in results if content is not None)


def read_table_text(path: Path) -> str:
    """Decode a file that may be a table. Refuse one that is too large, or is XML or JSON."""
    check_file(path, max_bytes=MAX_TABLE_BYTES)
    text = _noisy_capture(path) or read_text(path, max_bytes=MAX_TABLE_BYTES)
    refuse_unsupported_text(path, text[:HEAD_CHARS])
    return text


def _noisy_capture(path: Path) -> str | None:
    """Decode a terminal's capture that has a few zero bytes, as a board sends when it resets."""
    data = path.read_bytes().rstrip(b"\0") if path.suffix.lower() in CAPTURE_SUFFIXES else b""
    if not 0 < 20 * data.count(0) < len(data) or data.count(b"\n") < len(data) / 200:
        return None
    return re.sub("\r+\n?", "\n", data.replace(b"\0", b"\xff").decode(errors="replace"))
