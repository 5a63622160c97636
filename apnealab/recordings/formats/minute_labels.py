"""Text files that label each minute of a night."""

from pathlib import Path

from apnealab.recordings.annotations.epochs import are_minute_letters, minute_letters
from apnealab.recordings.formats.text import TextFormat


class MinuteLabels(TextFormat, kind="minute-labels"):
    """The letters A (apnea) and N (none), in a row or a column."""

    def parse(self, path: Path, text: str) -> str | None:
        return minute_letters(path, text) if are_minute_letters(text) else None
