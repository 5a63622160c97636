"""What a board printed to a serial monitor: samples among boot messages and garbled lines."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apnealab.recordings.cells import TEXT
from apnealab.recordings.headings import is_unit, split_unit
from apnealab.recordings.recording import MOST_CHANNELS, warn
from apnealab.recordings.table import Column, Table
from apnealab.recordings.table_layout import MOST_CELLS, split_lines
from apnealab.sim.errors import quote

MONITOR_JITTER_S = 0.06
"""A monitor stamps lines as they reach the computer, in bursts. Assumed."""

_HEAD_LINES = 300
_LONGEST_LINE = 1000
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf|ovf"
# The Arduino IDE and PlatformIO put an arrow after the stamp; other terminals put it in brackets.
_STAMP = re.compile(
    r"\s*(?:(\d\d:\d\d:\d\d[.:]\d{1,6}) -?>|\[((?:\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d(?:\.\d+)?)\]) ?"
)
_PAIR = re.compile(
    rf">?([a-z_][\w ()\[\]/%°]{{0,39}}?) ?[:=]\s*({_NUMBER})"
    r"(?: ?([a-zµ°%][\w/%°]{0,7})(?![\w/]| ?[:=(\[]))?(?:[\s,;|]+|$)",
    re.IGNORECASE,
)
_BETWEEN_VALUES = re.compile(r"\s*[,;|]\s*|\s+")
_VALUE = re.compile(_NUMBER, re.IGNORECASE)
_BOOT = re.compile(r"^(rst:0x|ets \w+ +\d|(initiali[sz]ing|booting|starting)\b.*\.\.)", re.I | re.M)
_MESSAGE = re.compile(r"(?=.*[A-Za-z]{3})[ -~]+")

Readings = dict[tuple[str, str], str]
"""The values of a line by name and unit. Values without a name go by their place."""


@dataclass(frozen=True)
class _Line:
    number: int
    stamp: str
    text: str
    readings: Readings


def is_serial_log(text: str) -> bool:
    """Whether the first lines show a monitor's stamps, named values or a board's boot."""
    head = [line[:_LONGEST_LINE] for line in text[:30_000].split("\n")[:_HEAD_LINES] if line]
    telling = sum(bool(_STAMP.match(line) or _pairs(line.strip())) for line in head)
    plain = sum(bool(_values(line.strip())) for line in head)
    is_booted = bool(_BOOT.search("\n".join(head)))
    return (2 * telling > len(head) and telling > 5 * plain) or is_booted


def log_table(path: Path, text: str, *, least_share: float = 0.0) -> Table | None:
    """The samples; None unless they are more than `least_share` of the lines."""
    lines = [
        _parse(at + 1, line) for at, line in enumerate(split_lines(path, text)) if line.strip()
    ]
    if lines and not text.endswith("\n") and lines[-1].readings:
        last = lines.pop()
        warn(path, f"The last line, {quote(last.text)}, has no end and may be cut: left out.")
    keys = _usual_keys(lines)
    is_named = bool(keys) and not keys[0][0].isdigit()

    def is_sample(line: _Line) -> bool:
        if is_named:
            return bool(line.readings) and line.readings.keys() <= set(keys)
        return list(line.readings) == keys

    good = [at for at, line in enumerate(lines) if is_sample(line)]
    is_too_large = len(keys) > MOST_CHANNELS or len(keys) * len(good) > MOST_CELLS
    if not keys or is_too_large or len(good) <= max(1, least_share * len(lines)):
        return None
    rows: list[_Line] = []
    odd = []
    for line in lines[good[0] : good[-1] + 1]:
        if not is_sample(line):
            odd.append(line)
            # A garbled sample keeps its place in time; a message never had one.
            if not _is_message(line.text, keys):
                rows.append(_Line(line.number, line.stamp, line.text, dict.fromkeys(keys, "")))
        elif rows and rows[-1].readings.keys().isdisjoint(line.readings):
            rows[-1].readings.update(line.readings)
        else:
            rows.append(line)
    if odd:
        first = f"line {odd[0].number}, {quote(odd[0].text)}"
        warn(path, f"{len(odd):,} garbled lines or messages are left out, such as {first}.")
    headings = keys if is_named else _header(lines[: good[0]], len(keys))
    columns = [
        Column(*heading, np.array([row.readings.get(key, "") for row in rows], TEXT))
        for key, heading in zip(keys, headings, strict=True)
    ]
    if 2 * sum(bool(row.stamp) for row in rows) > len(rows):
        stamps = np.array([row.stamp for row in rows], TEXT)
        columns.append(Column("monitor time", "", stamps, jitter_s=MONITOR_JITTER_S))
    preamble = "\n".join(line.text for line in lines[: good[0]])
    numbers = np.array([row.number for row in rows], np.intp)
    return Table(path, tuple(columns), numbers, ",", preamble, has_every_row=True)


def _parse(number: int, line: str) -> _Line:
    stamp = _STAMP.match(line)
    text = line[stamp.end() if stamp else 0 :].strip()
    time = re.sub(r"(:\d\d:\d\d):", r"\1.", stamp[1] or stamp[2]) if stamp else ""
    readings = {} if len(text) > _LONGEST_LINE else _values(text) or _pairs(text)
    return _Line(number, time, text, readings)


def _values(text: str) -> Readings:
    cells = _BETWEEN_VALUES.split(text.rstrip(",;|"))
    if not all(map(_VALUE.fullmatch, cells)):
        return {}
    return {(str(at), ""): cell.replace("ovf", "nan") for at, cell in enumerate(cells)}


def _pairs(text: str) -> Readings:
    """The values in `flow:1.5, SpO2 = 97 %`; none unless the whole line is such pairs."""
    readings, at = {}, 0
    while at < len(text):
        match = _PAIR.match(text, at)
        if match is None or (match[3] and not is_unit(match[3])):
            return {}
        name, unit = split_unit(match[1])
        if (name, match[3] or unit) in readings:
            return {}
        readings[name, match[3] or unit] = match[2].replace("ovf", "nan")
        at = match.end()
    return readings


def _usual_keys(lines: list[_Line]) -> list[tuple[str, str]]:
    """The names that keep coming or, if most values have none, the usual number of places."""
    shapes = Counter(tuple(line.readings) for line in lines if line.readings)
    if not shapes:
        return []
    ((usual, most),) = shapes.most_common(1)
    if usual[0][0].isdigit():
        return list(usual)
    counts = Counter(key for line in lines for key in line.readings if not key[0].isdigit())
    # A rare name that is the start or the end of a usual one has lost its other letters.
    return [
        key
        for key, count in counts.items()
        if key in usual
        or (
            count >= max(2, most / 1000)
            and not (count < most / 10 and any(key[0] in name for name, _ in usual))
        )
    ]


def _is_message(text: str, keys: list[tuple[str, str]]) -> bool:
    names = "|".join(re.escape(name) for name, _ in keys)
    return bool(_MESSAGE.fullmatch(text)) and not re.search(f"({names}) ?[:=]", text)


def _header(above: list[_Line], width: int) -> list[tuple[str, str]]:
    """The names in the last line before the samples, if it has a short one for each column."""
    text = above[-1].text if above else ""
    cells = re.split(r"\s*[,;|\t]\s*", text.rstrip(",;|"))
    cells = cells if len(cells) > 1 else text.split()
    is_name = re.compile(r"[A-Za-z]\w*( \w+)?( ?[(\[].*[)\]])?")
    if len(cells) == width and all(map(is_name.fullmatch, cells)):
        return [split_unit(cell) for cell in cells]
    return [("", "")] * width
