"""A table of text cells from any format, and the conversion of its columns to numbers."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from apnealab.recordings.headings import words
from apnealab.recordings.messages import quote_names
from apnealab.recordings.tables.cells import TextArray, classify, split_number
from apnealab.sim.errors import InputError, quote
from apnealab.sim.signals import FloatArray

_SAMPLE_CELLS = 300
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a thousands mark, or a decimal one


@dataclass(frozen=True, eq=False)
class Column:
    """A column of text cells.

    `name` is empty if it has no heading. If it holds times, they may be off by `jitter_s` either
    way.
    """

    name: str
    unit: str
    cells: TextArray
    jitter_s: float = 0.0

    @cached_property
    def words(self) -> frozenset[str]:
        """The lower-case words of the name."""
        return frozenset(words(self.name))

    @cached_property
    def sample(self) -> list[str]:
        """A few hundred cells from all along the column, without the missing ones."""
        filled = np.flatnonzero(self.cells != "")
        spread: list[str] = self.cells[filled[:: max(1, len(filled) // _SAMPLE_CELLS)]].tolist()
        return [cell for cell in spread if classify(cell) != "missing"]

    @cached_property
    def cell_type(self) -> str:
        """The type of most cells: "number", "datetime" or "text"; "missing" if all are empty."""
        counts = Counter(map(classify, self.sample))
        return max(sorted(counts), key=counts.__getitem__, default="missing")


@dataclass(frozen=True)
class Numbers:
    """A column's values. NaN stands for a missing cell and for each of the `unreadable` rows."""

    values: FloatArray
    unit: str
    unreadable: list[int]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text cells, with their place in the file.

    `lines` holds each row's line number, and `preamble` the text above the header.

    `rate_hz` is the rate that the file states. `has_every_row` promises that no sample is missing
    where lines were skipped.
    """

    path: Path
    columns: tuple[Column, ...]
    lines: NDArray[np.intp]
    separator: str
    preamble: str
    rate_hz: float | None = None
    has_every_row: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, is_kept: NDArray[np.bool]) -> Self:
        """Return the table with only the rows that the mask keeps."""
        columns = tuple(replace(column, cells=column.cells[is_kept]) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[is_kept])

    @property
    def headings(self) -> str:
        """A sentence that lists the columns, for a message about one that was not found."""
        names = [column.name for column in self.columns if column.name]
        return f"Its columns are {quote_names(names)}." if names else "It has no header row."

    def skipped_line(self) -> int | None:
        """Return the number of a line among the rows that gave no row, and may be a lost value."""
        steps = np.diff(self.lines)
        if self.has_every_row or not len(steps) or steps.max() == steps.min():
            return None
        return int(self.lines[steps.argmax()]) + 1

    def error(self, column: Column, row: int, problem: str) -> InputError:
        """Return an error that quotes a cell and its line, followed by `problem`."""
        return InputError(f"{self.path}, {self.place(column, row)} {problem}")

    def refuse(self, column: Column, is_wrong: NDArray[np.bool], problem: str) -> None:
        """Raise the error for the first wrong row, if there is one."""
        if is_wrong.any():
            raise self.error(column, int(is_wrong.argmax()), problem)

    def place(self, column: Column, row: int) -> str:
        """Describe a cell for a message: its line, its text and its heading."""
        heading = f" under {quote(column.name)}" if column.name else ""
        return f"line {self.lines[row]}: {quote(column.cells[row])}{heading}"

    def numbers(self, column: Column) -> Numbers:
        """Convert a column to numbers, with the decimal mark that the table uses."""
        mark = self._decimal_mark(column)
        is_empty = column.cells == ""
        cells = np.where(is_empty, "nan", column.cells) if is_empty.any() else column.cells
        if mark == "." or not (np.strings.find(cells, ".") >= 0).any():
            try:
                plain = cells if mark == "." else np.strings.replace(cells, ",", ".")
                values = plain.astype(np.float64)
                return Numbers(np.where(np.isinf(values), np.nan, values), column.unit, [])
            except ValueError:
                pass
        return self._numbers_one_by_one(column, mark)

    def readable_numbers(self, column: Column, what: str) -> Numbers:
        """Convert a column to numbers, and refuse an unreadable cell as not being `what`."""
        numbers = self.numbers(column)
        if numbers.unreadable:
            raise self.error(column, numbers.unreadable[0], f"is not {what}.")
        return numbers

    def _numbers_one_by_one(self, column: Column, mark: str) -> Numbers:
        """Convert cells that NumPy cannot, such as those with units or thousands separators."""
        cells: list[str] = column.cells.tolist()
        known: dict[str, float] = {}
        unreadable = set()
        unit = column.unit
        for cell in dict.fromkeys(cells):
            parts = split_number(cell)
            if parts is None:
                known[cell] = np.nan
                if classify(cell) != "missing":
                    unreadable.add(cell)
                continue
            digits, own_unit = parts
            if mark not in _possible_marks(digits):
                problem = f"does not fit the decimal mark {mark!r} of the other numbers."
                raise self.error(column, cells.index(cell), f"{problem} Use one mark throughout.")
            unit = unit or own_unit
            if own_unit not in ("", unit):
                raise self.error(column, cells.index(cell), f"is not in {unit}, as the rest are.")
            known[cell] = float(digits.replace("," if mark == "." else ".", "").replace(",", "."))
        values = np.array([known[cell] for cell in cells])
        rows = [row for row, cell in enumerate(cells) if cell in unreadable] if unreadable else []
        return Numbers(np.where(np.isinf(values), np.nan, values), unit, rows)

    def _decimal_mark(self, column: Column) -> str:
        """Infer the decimal mark from the column or else the table, never from `1,234` alone."""
        everything = (cell for other in self.columns for cell in other.sample)
        if mark := _proven_mark(column.sample) or _proven_mark(everything):
            return mark
        for cell in column.sample:
            digits = (split_number(cell) or ("", ""))[0]
            if _AMBIGUOUS_NUMBER.fullmatch(digits) and ("," in digits or self.separator == ";"):
                whole, decimal = re.sub("[.,]", "", digits), digits.replace(",", ".")
                raise self.error(
                    column,
                    column.cells.tolist().index(cell),
                    f"could be {whole} or {decimal}. Save the numbers without thousands marks, "
                    "or with other than three decimals.",
                )
        return "."


def _possible_marks(digits: str) -> str:
    """Return the decimal marks under which the digits are a well-formed number."""
    marks = re.sub("[^.,]", "", digits)
    if not marks or _AMBIGUOUS_NUMBER.fullmatch(digits):
        return ".,"
    if marks.count(marks[-1]) > 1:
        return "," if marks[-1] == "." else "."
    return marks[-1]


def _proven_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that most unambiguous cells use, or "" if there are none."""
    numbers = filter(None, map(split_number, cells))
    votes = Counter(_possible_marks(digits) for digits, _ in numbers)
    return max(".,", key=votes.__getitem__) if votes["."] or votes[","] else ""
