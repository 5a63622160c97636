"""Reads a class roster from a count, a list of names, or a file."""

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

_MAX_STUDENTS = 2000
_MAX_NAME_LENGTH = 60
_MAX_FILE_BYTES = 2_000_000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_NAME_HEADING = re.compile(
    r"((full|first|last|given|family|student|sur|fore)[ _-]?)?names?|students?", re.IGNORECASE
)


def roster(students: Students) -> dict[str, str]:
    """Return each student's name by its slug, which names the file and seeds the fault."""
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
        slug = _slugify(name)
        if not slug or len(name) > _MAX_NAME_LENGTH or _CONTROL.search(name):
            raise InputError(
                f"{quote(name)} is not a name of 1 to {_MAX_NAME_LENGTH} printable characters with "
                "a letter or digit. In a table, head the names with 'Name' and leave none empty."
            )
        if slug in found:
            raise InputError(
                f"{quote(found[slug])} and {quote(name)} would get the same file. "
                "Add an initial or a number to one of them."
            )
        found[slug] = name
    return found


def _check_size(count: int) -> None:
    if not 1 <= count <= _MAX_STUDENTS:
        raise InputError(f"A class has from 1 to {_MAX_STUDENTS:,} students, not {count:,}.")


def _slugify(name: str) -> str:
    """Return the letters, accents and digits of each word, in lower case and joined by hyphens."""
    kept = (each if unicodedata.category(each)[0] in "LMN" else " " for each in name.lower())
    return "-".join("".join(kept).split())


def _read_names(path: Path) -> list[str]:
    """Read the name columns of a table, or each whole line if the file has no name heading."""
    lines = read_text(path, max_bytes=_MAX_FILE_BYTES).splitlines(keepends=True)
    lines = [line for line in lines if re.search(r'[\w"]', line) and not line.startswith("#")]
    for at, line in enumerate(lines):
        separator = max(",;\t|", key=line.count)
        (headings,) = _rows([line], separator)
        columns = [place for place, cell in enumerate(headings) if _NAME_HEADING.fullmatch(cell)]
        if columns:
            lines = lines[at + 1 :]
            if len(headings) > 1:
                rows = (row + [""] * len(headings) for row in _rows(lines, separator) if any(row))
                return [" ".join(row[place] for place in columns) for row in rows]
            break
    return [name for line in lines if (name := re.sub(r'["\t\n;]', " ", line).strip(" ,"))]


def _rows(lines: list[str], separator: str) -> list[list[str]]:
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error as error:
        raise InputError(f"The class list is not a table: {error}. Give one name a line.") from None
