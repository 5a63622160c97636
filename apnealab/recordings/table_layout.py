"""Find the table in a text: the title, the header, the units row, the data and the footer."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from apnealab.recordings.cells import TextArray, classify, is_value
from apnealab.recordings.headings import is_unit, split_unit
from apnealab.recordings.recording import MOST_CHANNELS, warn
from apnealab.recordings.separators import NOTHING, SPACES, find_separator, split
from apnealab.recordings.table import Column, Table
from apnealab.sim.errors import InputError, quote

LONGEST_LINE = 50_000
MOST_CELLS = 50_000_000

_HEAD_LINES = 500
_PIECE_LINES = 50_000
_COMMENT_MARKS = ("#", "%", "//")
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//)')
_QUOTED_CELL = re.compile(r'(?<![^\n,;\t])"[^"]{0,2000}(?:""[^"]{0,2000})*"(?![^\n,;\t])')

Row = list[str]


def parse_table(path: Path, text: str) -> Table:
    if text.count("\n") > MOST_CELLS // 2:
        raise InputError(f"{path} has over {MOST_CELLS // 2:,} lines. Save it as EDF.")
    lines = _lines(text)
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(
            f"{path} has a line of over {LONGEST_LINE:,} characters. A table has a row per sample."
        )
    head = {at: line for at, line in enumerate(lines[:_HEAD_LINES]) if line.strip(' \t,;|"')}
    comments = {at: line for at, line in head.items() if _COMMENT.match(line)}
    plain = {at: line for at, line in head.items() if at not in comments}
    if not plain:
        raise InputError(f"{path} holds no table: it is blank, or all comments.")
    declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE)
    separator = (
        declared[1]
        if declared
        else find_separator(path, list(plain.values()), list(comments.values()))
    )
    try:
        rows = {at: split(_uncommented(line), separator) for at, line in head.items()}
    except (csv.Error, ValueError):
        raise InputError(f"{path} declares {separator!r} as its separator.") from None
    for at, line in comments.items():
        # Under whitespace the mark is no cell, and elsewhere "#" may head a column.
        rows[at] = rows[at] if separator == SPACES else split(line.lstrip("%/ "), separator)
    top, header, units, first = _find_header(rows, set(comments), separator, lines)
    body = [row for at, row in rows.items() if at >= first and at not in comments]
    width = len(header) or max(len(row) for row in body if any(map(is_value, row)))
    if width > MOST_CHANNELS or width * (len(lines) - first) > MOST_CELLS:
        raise InputError(
            f"{path} is over the limit of {MOST_CHANNELS:,} columns or {MOST_CELLS:,} cells. "
            "A table has a column per channel; save a larger one as EDF."
        )
    reader = _BodyReader(path, separator, width, _value_columns(body), [header, units])
    cells, numbers = reader.read(lines, first)
    columns = []
    for at in range(width):
        name, unit = split_unit(header[at].lstrip("# ") or header[at]) if header else ("", "")
        stated = units[at].strip("()[] ") if at < len(units) else ""
        unit = unit if classify(stated) == "missing" and stated != "%" else stated
        columns.append(Column(name, unit, cells[at]))
    return Table(path, tuple(columns), numbers, separator, "\n".join(lines[:top]))


def _lines(text: str) -> list[str]:
    """The lines. A quoted cell that runs over several becomes one, and empty ones follow it."""
    lines = text.split("\n")
    if '"' not in text:
        return lines
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2]
    done = -1
    for first, last in zip(odd, odd[1:], strict=False):
        if first > done and last - first < 50:
            joined = "\n".join(lines[first : last + 1])
            if any("\n" in match[0] for match in _QUOTED_CELL.finditer(joined)):
                lines[first : last + 1] = [joined.replace("\n", " ")] + [""] * (last - first)
                done = last
    return lines


def _uncommented(line: str) -> str:
    return _COMMENT.sub("", line, count=1) if _COMMENT.match(line) else line


def _value_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that hold more values than words, judged by the later rows."""
    rows = [row for row in rows if any(map(is_value, row))]
    balance: Counter[int] = Counter()
    for row in rows[len(rows) // 2 if len(rows) > 20 else 0 :]:
        for at, cell in enumerate(row):
            balance[at] += 2 * is_value(cell) - (classify(cell) == "text")
    return sorted(at for at, count in balance.items() if count > 0)


def _find_header(
    rows: dict[int, Row], comments: set[int], separator: str, lines: Sequence[str]
) -> tuple[int, Row, Row, int]:
    """The header's line, the header and the units row (either may be empty), and the next line."""
    plain = {at: row for at, row in rows.items() if at not in comments}
    valued = _value_columns(list(plain.values()))

    def count(row: Row, *kinds: str) -> int:
        return sum(classify(row[at]) in kinds for at in valued if at < len(row))

    clean = {
        at: count(row, "number", "moment") for at, row in plain.items() if not count(row, "text")
    }
    wanted = min(2, max(clean.values(), default=0))
    if not wanted:
        top = max(plain, key=lambda at: (len(plain[at]), -at))
        return top, plain[top], [], top + 1
    data = next(at for at, values in clean.items() if values >= wanted)
    if separator == SPACES:
        # Headings of several words can be told apart where columns are lined up.
        for at in (at for at in rows if at < data):
            wide = re.split(r"\s{2,}", _uncommented(lines[at]).strip())
            rows[at] = wide if len(wide) == len(rows[data]) else rows[at]
    above = [
        at for at in rows if at < data and (at not in comments or len(rows[at]) == len(rows[data]))
    ]
    above.sort(key=lambda at: at not in comments)
    wordy = [at for at in above if 2 * count(rows[at], "text") > len(valued)]
    wordy = wordy or [at for at in above if count(rows[at], "text") and len(rows[at]) > valued[-1]]
    if not wordy:
        return data, [], [], data
    top = wordy[-1]
    if len(wordy) > 1 and _is_units_row(rows[top]) and len(rows[wordy[-2]]) >= len(rows[top]):
        top = wordy[-2]
    below = next((at for at in plain if top < at < data and _is_units_row(rows[at])), None)
    return (
        (top, rows[top], [], top + 1) if below is None else (top, rows[top], rows[below], below + 1)
    )


def _is_units_row(row: Row) -> bool:
    filled = [cell for cell in row if classify(cell) != "missing"]
    known = sum(is_unit(cell) or cell[0] in "([" for cell in filled)
    return 2 * known >= len(filled) > 0 and not any(map(is_value, filled))


class _BodyReader:
    """Splits the data rows. Regular ones go in bulk; each odd one is looked at on its own."""

    def __init__(
        self, path: Path, separator: str, width: int, valued: list[int], headers: list[Row]
    ) -> None:
        self.path = path
        self.separator = separator
        self.width = width
        self.valued = [at for at in valued if at < width]
        self.headers = headers
        self.left_out: list[int] = []

    def read(
        self, lines: list[str], first: int
    ) -> tuple[list[TextArray], np.ndarray[tuple[int, ...], np.dtype[np.intp]]]:
        """The columns of the rows from `lines[first]` on, and the number of each row's line."""
        stop = self._end_of_data(lines, first)
        pieces = [np.empty((0, self.width), np.dtypes.StringDType())]
        numbers = [np.empty(0, np.intp)]
        for begin in range(first, stop, _PIECE_LINES):
            piece = lines[begin : min(begin + _PIECE_LINES, stop)]
            cells, kept = self._split_piece(piece, begin)
            pieces.append(cells[kept])
            numbers.append(begin + 1 + np.flatnonzero(kept))
        if self.left_out:
            at = min(self.left_out)
            more = f", as are {len(self.left_out) - 1:,} more" if len(self.left_out) > 1 else ""
            warn(self.path, f"Line {at + 1}, {quote(lines[at])}, is not data: left out{more}.")
        columns = [np.concatenate([piece[:, at] for piece in pieces]) for at in range(self.width)]
        return columns, np.concatenate(numbers)

    def _end_of_data(self, lines: list[str], first: int) -> int:
        """Where a footer, such as a row of totals, or a line that was cut off begins."""
        stop = len(lines)
        if stop - first > 1 and lines[-1].strip() and _is_cut(lines, self.separator):
            stop -= 1
            warn(
                self.path, f"The file is truncated: its last line, {quote(lines[-1])}, is left out."
            )
        while stop > first and self.valued:
            row = [] if _COMMENT.match(lines[stop - 1]) else split(lines[stop - 1], self.separator)
            is_total = bool(row) and self.valued[0] == 0 and re.match(r"[^\W\d]{3}", row[0])
            if any(map(is_value, row)) and not (is_total and classify(row[0]) == "text"):
                break
            if self.separator == NOTHING and row and classify(row[0]) == "missing":
                break
            stop -= 1
            if row and row not in self.headers:
                self.left_out.append(stop)
        return stop

    def _split_piece(
        self, piece: list[str], begin: int
    ) -> tuple[TextArray, np.ndarray[tuple[int, ...], np.dtype[np.bool]]]:
        separator = self.separator
        simple = [" ".join(line.split()) for line in piece] if separator == SPACES else piece
        if any('"' in line for line in simple):
            simple = [_unquoted(line, separator) for line in simple]
        counts = np.array([line.count(separator) + 1 for line in simple])
        usual = max(int(np.bincount(counts).argmax()), self.width)
        regular = counts == usual
        cells = np.zeros((len(piece), usual), np.dtypes.StringDType())
        if regular.any():
            flat = separator.join(compress(simple, regular.tolist())).split(separator)
            cells[regular] = np.strings.strip(np.array(flat, cells.dtype).reshape(-1, usual))
        # A row that does not begin like a value may be a comment, a heading or empty.
        lead = cells[:, self.valued[0] if self.valued else 0].astype("U2")
        regular &= np.strings.isdigit(np.strings.lstrip(lead, "+-.,").astype("U1"))
        regular &= ~np.isin(cells[:, 0].astype("U1"), ["#", "%", "/"])
        regular &= (cells[:, self.width :] == "").all(axis=1)
        regular &= np.array(['"' not in line for line in simple])
        for at in np.flatnonzero(~regular).tolist():
            if row := self._odd_row(piece[at], begin + at):
                cells[at, : self.width] = row + [""] * (self.width - len(row))
                regular[at] = True
        return cells[:, : self.width], regular

    def _odd_row(self, line: str, at: int) -> Row:
        """The cells of a line that the bulk could not take; none if it is not data."""
        row = [] if _COMMENT.match(line) else split(line, self.separator)
        if (
            not row
            or row in self.headers
            or re.fullmatch(r"[\s,;|:+]*(?:[-=]{3,}[\s,;|:+]*)+", line)
        ):
            return []
        kinds = [classify(cell) for cell in row]
        if "text" in kinds and not any(map(is_value, row)) and self.width > 1:
            if self.separator != SPACES and kinds.count("text") == len(row) == self.width:
                raise InputError(
                    f"{self.path}, line {at + 1}: {quote(line)} has words where values belong. "
                    "If a second table starts here, save each in a file of its own."
                )
            self.left_out.append(at)
            return []
        is_short = self.separator == SPACES and self.valued and len(row) <= self.valued[-1]
        ends_in_words = len(row) >= self.width and kinds[self.width - 1] == "text"
        if is_short or (not ends_in_words and any(map(is_value, row[self.width :]))):
            raise InputError(
                f"{self.path}, line {at + 1}: {quote(line)} has {len(row)} cells for "
                f"{self.width} columns. Give every column a heading, and put quotes around "
                "a cell that holds the separator."
            )
        if ends_in_words:
            return [*row[: self.width - 1], " ".join(row[self.width - 1 :])]
        return row[: self.width]


def _unquoted(line: str, separator: str) -> str:
    """The line without its quotes, if they hide no separator."""
    parts = line.split('"')
    return line if len(parts) % 2 == 0 or separator in "".join(parts[1::2]) else "".join(parts)


def _is_cut(lines: list[str], separator: str) -> bool:
    """Whether a last line with no line end has fewer cells or decimals than all just before it."""
    *earlier, last = (split(line, separator) for line in lines[-12:] if line.strip())
    earlier = [row for row in earlier if any(map(is_value, row))]
    if not earlier or not last or _COMMENT.match(lines[-1]) or last[0][:1].isalpha():
        return False
    if len(last) < min(map(len, earlier)):
        return True
    decimals = {len(re.sub(r"^[^.,]*", "", row[-1])) for row in earlier}
    is_fixed = len(earlier) > 10 and len(decimals) == 1 and classify(earlier[-1][-1]) == "number"
    return is_fixed and len(re.sub(r"^[^.,]*", "", last[-1])) < decimals.pop()
