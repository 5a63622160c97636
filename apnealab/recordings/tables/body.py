"""Split the data rows of a text table into columns of cells."""

import re
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from apnealab.recordings.messages import warn, warn_of_cut_line
from apnealab.recordings.tables.cells import TEXT, TextArray, classify, is_value
from apnealab.recordings.tables.separators import NOTHING, SPACES, split
from apnealab.sim.errors import InputError, quote

COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//)')

_RULE = re.compile(r"[\s,;|:+]*(?:[-=]{3,}[\s,;|:+]*)+")
_PIECE_CELLS = 40_000
_BULK_CELL_LETTERS = 40

Row = list[str]


class BodyReader:
    """Splits the data rows. Regular ones go in bulk; each odd one is looked at on its own.

    `valued` lists the columns that hold values. Rows like those in `headers` are skipped.
    """

    def __init__(
        self, path: Path, separator: str, width: int, valued: list[int], headers: list[Row]
    ) -> None:
        self.path = path
        self.separator = separator
        self.width = width
        self.valued = [at for at in valued if at < width]
        self.headers = headers
        self.left_out: list[int] = []
        self.short: list[int] = []

    def read(self, lines: list[str], first: int) -> tuple[list[TextArray], NDArray[np.intp]]:
        """The columns of the rows from `lines[first]` on, and the number of each row's line."""
        stop = self._end_of_data(lines, first)
        pieces: list[TextArray] = [np.empty((0, self.width), TEXT)]
        numbers = [np.empty(0, np.intp)]
        step = _PIECE_CELLS // self.width
        for begin in range(first, stop, step):
            cells, kept = self._split_piece(lines[begin : min(begin + step, stop)], begin)
            pieces.append(cells)
            numbers.append(begin + 1 + np.flatnonzero(kept))
        self._report(lines, rows=sum(map(len, numbers)))
        columns = [np.concatenate([piece[:, at] for piece in pieces]) for at in range(self.width)]
        return columns, np.concatenate(numbers)

    def _report(self, lines: list[str], *, rows: int) -> None:
        if len(self.left_out) > max(5, rows):
            raise InputError(f"{self.path} is not a table: most of its lines hold only words.")
        if self.left_out:
            at = min(self.left_out)
            more = f", as are {len(self.left_out) - 1:,} more" if len(self.left_out) > 1 else ""
            warn(self.path, f"Line {at + 1}, {quote(lines[at])}, is not data: left out{more}.")
        if 0 < 50 * len(self.short) < rows:
            at = self.short[0]
            warn(
                self.path,
                f"Line {at + 1}, {quote(lines[at])}, has fewer cells than most. They are taken as "
                f"the first ones of their row. Such lines: {len(self.short):,}.",
            )

    def _end_of_data(self, lines: list[str], first: int) -> int:
        """Where a footer, such as a row of totals, or a line that was cut off begins."""
        stop = len(lines)
        if stop - first > 1 and lines[-1].strip() and _is_cut(lines, self.separator):
            stop -= 1
            warn_of_cut_line(self.path, lines[-1])
        while stop > first and self.valued:
            row = [] if COMMENT.match(lines[stop - 1]) else split(lines[stop - 1], self.separator)
            is_total = bool(row) and self.valued[0] == 0 and re.match(r"[^\W\d]{3}", row[0])
            if any(map(is_value, row)) and not (is_total and classify(row[0]) == "text"):
                break
            if self.separator == NOTHING and row and classify(row[0]) == "missing":
                break
            stop -= 1
            if row and row not in self.headers:
                self.left_out.append(stop)
        return stop

    def _split_piece(self, piece: list[str], begin: int) -> tuple[TextArray, NDArray[np.bool]]:
        """The rows of data, and which of the lines they come from."""
        is_data = np.ones(len(piece), bool)
        block = self._split_all(piece)
        if block is None:
            marks = None if self.separator == SPACES else self.separator
            counts = np.array([len(line.split(marks)) if line.strip() else 0 for line in piece])
            is_data = counts == max(int(np.bincount(counts).argmax()), self.width)
            block = self._split_all(list(compress(piece, is_data.tolist())))
        cells = np.zeros((len(piece), self.width), TEXT)
        if block is None:
            is_data[:] = False
        else:
            stripped = np.strings.strip(block)
            is_whole = (np.strings.str_len(block) < _BULK_CELL_LETTERS).all(axis=1)
            is_plain = is_whole & self._are_plain(stripped)
            if is_data.all() and is_plain.all():
                return stripped[:, : self.width].astype(TEXT), is_data
            cells[is_data] = stripped[:, : self.width].astype(TEXT)
            is_data[is_data.copy()] = is_plain
        for at in np.flatnonzero(~is_data).tolist():
            if row := self._odd_row(piece[at], begin + at):
                cells[at] = row + [""] * (self.width - len(row))
                is_data[at] = True
        return cells[is_data], is_data

    def _split_all(self, lines: list[str]) -> NDArray[Any] | None:
        """The cells as strings of a fixed size; None unless every line has as many, and enough."""
        text = "".join(lines)
        if not text.strip():
            return None
        letters = min(max(map(len, lines)), _BULK_CELL_LETTERS)
        try:
            block = np.loadtxt(
                lines,
                dtype=f"{'S' if text.isascii() else 'U'}{letters}",
                delimiter=None if self.separator == SPACES else self.separator,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except (ValueError, TypeError):
            return None
        # LabVIEW, for one, leaves out an empty last column of comments.
        needed = self.valued[-1] + 1 if self.valued else self.width
        if len(block) != len(lines) or block.shape[1] < needed:
            return None
        absent = np.zeros((len(block), max(self.width - block.shape[1], 0)), block.dtype)
        return np.hstack([block, absent])

    def _are_plain(self, cells: NDArray[Any]) -> NDArray[np.bool]:
        """Which rows begin like values, so are no comment or heading, and have no stray quote."""
        initials = cells.view(np.uint8 if cells.dtype.kind == "S" else np.uint32)
        initials = initials.reshape(*cells.shape, -1)[..., 0]
        plain: NDArray[np.bool] = (
            np.isin(initials[:, self.valued[0] if self.valued else 0], list(b"0123456789+.-"))
            & ~np.isin(initials[:, 0], list(b"#%/"))
            & ~np.strings.startswith(cells, np.array("---", cells.dtype.kind)).any(axis=1)
            & ~initials[:, self.width :].any(axis=1)
            & (initials != ord('"')).all(axis=1)
        )
        return plain

    def _odd_row(self, line: str, at: int) -> Row:
        """The cells of a line that the bulk could not take; none if it is not data."""
        row = [] if COMMENT.match(line) else split(line, self.separator)
        if not row or row in self.headers or _RULE.fullmatch(line):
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
        is_short = bool(self.valued) and len(row) <= self.valued[-1]
        ends_in_words = len(row) >= self.width and kinds[self.width - 1] == "text"
        is_long = not ends_in_words and any(map(is_value, row[self.width :]))
        # Between spaces an empty cell leaves no trace, so there is no telling which is missing.
        if is_long or (is_short and self.separator == SPACES):
            raise InputError(
                f"{self.path}, line {at + 1}: {quote(line)} has {len(row)} cells for "
                f"{self.width} columns. Give every column a heading, and put quotes around "
                "a cell that holds the separator."
            )
        if is_short and line.count(self.separator) < self.valued[-1]:
            self.short.append(at)
        if ends_in_words:
            return [*row[: self.width - 1], " ".join(row[self.width - 1 :])]
        return row[: self.width]


def _is_cut(lines: list[str], separator: str) -> bool:
    """Whether a last line with no line end has fewer cells or decimals than all just before it."""
    *earlier, last = (split(line, separator) for line in lines[-12:] if line.strip())
    earlier = [row for row in earlier if any(map(is_value, row))]
    if not earlier or not last or COMMENT.match(lines[-1]) or last[0][:1].isalpha():
        return False
    if len(last) < min(map(len, earlier)):
        return True
    decimals = {len(re.sub(r"^[^.,]*", "", row[-1])) for row in earlier}
    is_fixed = len(earlier) > 10 and len(decimals) == 1 and classify(earlier[-1][-1]) == "number"
    return is_fixed and len(re.sub(r"^[^.,]*", "", last[-1])) < decimals.pop()
