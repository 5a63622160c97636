"""The base classes of file formats."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

from apnealab.recordings.annotations.annotation import Annotation
from apnealab.recordings.formats.catalog import FORMATS
from apnealab.recordings.recording import Recording
from apnealab.recordings.responses import Responses
from apnealab.recordings.tables.table import Table

HEAD_BYTES = 4096
"""How much of a file a format is given to recognize it by."""

Content = Recording | Table | Responses | list[Annotation] | str
"""What a built-in format reads a file into. A `str` holds a letter for each minute."""


class FileFormat(ABC):
    """The base of every file format: it recognizes a file and reads it.

    `class Wav(FileFormat, kind="wav")` registers the format, so that every function and command
    that takes a recording or a list of events can open such files. An added format is asked after
    EDF and before every other built-in format. It is created without arguments.
    """

    def __init_subclass__(cls, *, kind: str | None = None, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if kind is not None:
            FORMATS.register(kind, cls)

    @abstractmethod
    def recognizes(self, path: Path, head: bytes) -> bool:
        """Tell whether a file is in this format.

        Files of other formats come here too, so the test should be quick and specific.

        Args:
            path: The file, which exists and is not empty.
            head: Its first 4,096 bytes, or all of a shorter file.

        Returns:
            True to have `read` called on the file. No other format is then asked.
        """

    @abstractmethod
    def read(self, path: Path, rate_hz: float | None) -> Content:
        """Read a file that this format has recognized.

        Args:
            path: The file.
            rate_hz: The sample rate that the user gave, if any, for a file that states none.

        Returns:
            A `Recording` of the file's signals and events; see `Recording.from_signals`. Only
            built-in formats may return other content, such as a table.

        Raises:
            InputError: The file cannot be used. The message is shown to the user.
        """


class InternalFormat(FileFormat):
    """A format with the further methods that the readers call, which are not public.

    The built-in formats derive from it, and each added format is wrapped in one.
    """

    precedes_added_formats: ClassVar[bool] = False
    """Whether this format is asked before the added ones, so that they cannot take its files."""

    def main_file(self, path: Path) -> Path:
        """Return the file to read, where a recording consists of several."""
        return path

    def beats_file(self, path: Path) -> Path:
        """Return the file that holds the beats of the recording whose main file is `path`."""
        return path

    def holds_events(self, recording: Recording) -> bool:
        """Tell whether a recording of this format can serve as a list of events."""
        return bool(recording.events) or not recording.channels

    def is_written_by_apnealab(self, path: Path) -> bool:
        """Tell whether apnealab wrote the file, so that it may hold a run's detections."""
        return False
