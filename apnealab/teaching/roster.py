"""Who is in the class: a count, a list of names, or a file of them."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from apnealab.sim.errors import InputError, quote
from apnealab.sim.files import read_text

Students: TypeAlias = int | str | PathLike[str] | Iterable[str]

MOST_STUDENTS = 2000
_LONGEST_NAME = 60
_LONGEST_LINE = 10_000
_LARGEST_FILE_BYTES = 2_000_000
_NAME_HEADING = re.compile(
    r"((full|first|last|given|family|student|sur|fore)[ _-]?)?names?|students?", re.IGNORECASE
)


def roster(students: Students) -> dict[str, str]:
    """Each student's name by its short form, which names the file and draws the fault."""
    if isinstance(students, int):
        _check_size(students)
        names = [f"Student {number}" for number in range(1, students + 1)]
    elif isinstance(students, str | PathLike):
        names = _read_names(Path(students))
    else:
        names = list(students)
    _check_size(len(names))
    found: dict[str, str] = {}
    for name in (" ".join(unicodedata.normalize("NFC", str(name)).split()) for name in names):
        short = "-".join(re.findall(r"[^\W_]+", name.lower()))
        if not (short and name.isprintable() and len(name) <= _LONGEST_NAME):
            raise InputError(
                f"{quote(name)} is not a name of 1 to {_LONGEST_NAME} printable characters with "
                "a letter or digit. In a table, head the column of names with 'Name'."
            )
        if short in found:
            raise InputError(
                f"{quote(found[short])} and {quote(name)} would get the same file. "
                "Add an initial or a number to one of them."
            )
        found[short] = name
    return found


def _check_size(count: int) -> None:
    if not 1 <= count <= MOST_STUDENTS:
        raise InputError(f"A class has from 1 to {MOST_STUDENTS:,} students, not {count:,}.")


def _read_names(path: Path) -> list[str]:
    """The name columns under a heading, or, if there is no heading, every line whole."""
    lines = read_text(path, largest_bytes=_LARGEST_FILE_BYTES).splitlines()
    if any(len(line) > _LONGEST_LINE for line in lines):
        raise InputError(f"{path} has a line too long for a class list. Give one name a line.")
    lines = [line for line in lines if re.search(r"\w", line) and not line.startswith("#")]
    for at, line in enumerate(lines):
        separator = max(",;\t|", key=line.count)
        headings = _cells(line, separator)
        columns = [place for place, cell in enumerate(headings) if _NAME_HEADING.fullmatch(cell)]
        if columns:
            lines = lines[at + 1 :]
            if len(headings) > 1:
                rows = (_cells(row, separator) + [""] * len(headings) for row in lines)
                return [" ".join(row[place] for place in columns) for row in rows]
            break
    return [re.sub(r'["\t;]', " ", line).strip(" ,") for line in lines]


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]
