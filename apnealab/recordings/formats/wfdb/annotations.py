"""WFDB annotations: the binary files (`.atr`, `.q1c`, `.apn`, `.st`) and their text listings."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from apnealab.recordings.formats.wfdb.header import header_beside, read_wfdb_header
from apnealab.recordings.messages import warn, warn_of_cut_line
from apnealab.sim.errors import InputError, quote
from apnealab.sim.files import check_file

MAX_ANNOTATIONS_BYTES = 4_000_000
BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
NOTE = '"'
LISTING = re.compile(r'^[\s"]*(Elapsed\stime|Time)[\s",;]+Sample\s#[\s",;]+Type\b.*', re.I | re.M)

# The symbol of each annotation code; a space marks a code with none.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_SKIP, _TEXT = 59, 63  # the codes between them set fields that are not read
_RESOLUTION = re.compile(r"## time resolution: (\d{1,9}(?:\.\d*)?)")
_LISTED = re.compile(
    r'[\s"]*(?:(?P<hour>\d{1,3}):)?(?P<minute>\d{1,4}):(?P<second>\d\d(?:[.,]\d+)?)[\s",;]+\d+"?'
    r"[\s,;]+(?P<symbol>[^\s,;]+)(?:[\s\",;]+-?\d+){3}(?P<text>.*)"
)


@dataclass(frozen=True)
class Annotation:
    time_s: float
    symbol: str
    text: str = ""

    @property
    def label(self) -> str:
        return self.text if self.symbol == NOTE else f"{self.symbol} {self.text}".strip()


def read_binary_annotations(path: Path, rate_hz: float | None) -> list[Annotation]:
    """Their times are counted in samples, at the rate in the file or in the record's header."""
    check_file(path, max_bytes=MAX_ANNOTATIONS_BYTES)
    counted = _decode(path, path.read_bytes())
    stated = (match for one in counted if (match := _RESOLUTION.match(one.text)))
    if match := next(stated, None):
        rate_hz = float(match[1])
    elif header := header_beside(path):
        rate_hz = read_wfdb_header(header).rate_hz
    if not rate_hz:
        raise InputError(
            f"{path} holds WFDB annotations, which count samples at the rate in "
            f"{path.stem}.hea. Put that file beside it, or give the rate with --rate."
        )
    return [
        Annotation(one.time_s / rate_hz, one.symbol, one.text)
        for one in counted
        if one.symbol != " " and not (one.time_s == 0 and one.text.startswith("## "))
    ]


def _decode(path: Path, data: bytes) -> list[Annotation]:
    """The annotations, with `time_s` still in samples.

    Each 16-bit word holds a code and the samples since the annotation before it.
    """
    words: list[int] = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    annotations: list[Annotation] = []
    at = sample = 0
    while at < len(words) and words[at]:
        code, amount = divmod(words[at], 1024)
        at += 1
        if code == _SKIP:
            sample += int.from_bytes(
                data[2 * at + 2 : 2 * at + 4] + data[2 * at : 2 * at + 2], "little", signed=True
            )
            at += 2
        elif code == _TEXT and annotations:
            text = data[2 * at : 2 * at + amount].partition(b"\0")[0].decode("latin-1")
            annotations[-1] = replace(annotations[-1], text=text.strip())
            at += (amount + 1) // 2
        elif code < _SKIP:
            sample += amount
            symbol = _SYMBOLS[code] if code < len(_SYMBOLS) else f"[{code}]"
            annotations.append(Annotation(sample, symbol))
    if any(words[at:]):
        raise InputError(f"{path} is no WFDB annotation file, or is damaged at byte {2 * at:,}.")
    if at >= len(words):
        warn(path, f"The file is truncated. Its first {len(annotations):,} annotations are read.")
    return annotations


def read_listed_annotations(path: Path, text: str) -> list[Annotation]:
    """What `rdann` prints: elapsed time, sample, type, three numbers and a text."""
    heading = LISTING.search(text)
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
            warn_of_cut_line(path, line)
        elif line.strip(' \t",;'):
            raise InputError(
                f"{path}, line {number}: {quote(line)} is not an annotation with its elapsed "
                "time, like '0:30.000  7500  N  0 0 0'."
            )
    return annotations
