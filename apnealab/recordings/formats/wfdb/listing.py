"""Read WFDB annotations from the text that `rdann` prints."""

import re
from pathlib import Path

from apnealab.recordings.annotations.annotation import NOTE, Annotation
from apnealab.recordings.formats.text import HEAD_CHARS, TextFormat
from apnealab.recordings.messages import warn_truncated_line
from apnealab.sim.errors import InputError, quote

_HEADING = re.compile(r'^[\s"]*(Elapsed\stime|Time)[\s",;]+Sample\s#[\s",;]+Type\b.*', re.I | re.M)
_LISTED = re.compile(
    r'[\s"]*(?:(?P<hour>\d{1,3}):)?(?P<minute>\d{1,4}):(?P<second>\d\d(?:[.,]\d+)?)[\s",;]+\d+"?'
    r"[\s,;]+(?P<symbol>[^\s,;]+)(?:[\s\",;]+-?\d+){3}(?P<text>.*)"
)


class WfdbListing(TextFormat, kind="wfdb-listing"):
    """A listing whose rows hold an elapsed time, a sample, a type, three numbers and a text."""

    def parse(self, path: Path, text: str) -> list[Annotation] | None:
        return _read_listing(path, text) if is_listing(text) else None


def is_listing(text: str) -> bool:
    """Tell whether the text begins with the heading that `rdann` prints."""
    return bool(_HEADING.search(text[:HEAD_CHARS]))


def _read_listing(path: Path, text: str) -> list[Annotation]:
    heading = _HEADING.search(text)
    assert heading is not None
    lines = text[heading.end() :].split("\n")
    annotations = []
    first = text.count("\n", 0, heading.end()) + 1
    for number, line in enumerate(lines, first):
        if match := _LISTED.fullmatch(line[:1000]):
            minutes = 60 * int(match["hour"] or 0) + int(match["minute"])
            time_s = 60 * minutes + float(match["second"].replace(",", "."))
            symbol = match["symbol"].strip('"') or NOTE
            annotations.append(Annotation(time_s, symbol, match["text"].strip(' \t",;')))
        elif number == first + len(lines) - 1 and line.strip():
            warn_truncated_line(path, line)
        elif line.strip(' \t",;'):
            raise InputError(
                f"{path}, line {number}: {quote(line)} is not an annotation with its elapsed "
                "time, like '0:30.000  7500  N  0 0 0'."
            )
    return annotations
