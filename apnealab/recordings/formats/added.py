"""Formats that users or other packages add, wrapped so that a faulty one harms no other file."""

from dataclasses import replace
from pathlib import Path

from apnealab.recordings.formats.base import FileFormat, InternalFormat
from apnealab.recordings.formats.catalog import FORMATS
from apnealab.recordings.messages import warn
from apnealab.recordings.recording import Recording, validated
from apnealab.sim.errors import InputError


class AddedFormat(InternalFormat):
    """Calls an added format, checks its result, and turns its failures into clear messages."""

    def __init__(self, kind: str, format_class: type[FileFormat]) -> None:
        self._name = f"file format {kind!r} from {format_class.__module__}"
        self._format_class = format_class

    def recognizes(self, path: Path, head: bytes) -> bool:
        try:
            self._format = self._format_class()
            return bool(self._format.recognizes(path, head))
        except (Exception, SystemExit) as error:
            warn(path, f"The {self._name} failed and is skipped: {_describe(error)}")
            return False

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        try:
            recording = self._format.read(path, rate_hz)
            if not isinstance(recording, Recording):
                raise TypeError(f"read returned {type(recording).__name__}, not a Recording.")
            return validated(replace(recording, path=path))
        except InputError as error:
            if str(path) in str(error):
                raise
            raise InputError(f"{path}: {error}") from error
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{path}: The {self._name} failed to read it: {_describe(error)}"
            ) from error


def added_formats() -> list[AddedFormat]:
    """Return the added formats in alphabetical order. One that fails to load gives a warning."""
    return [AddedFormat(kind, added) for kind, added in FORMATS.load_added().items()]


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
