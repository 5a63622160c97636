"""Measure a workbook before openpyxl opens it, since a small archive can hold a huge one."""

import re
import zipfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import IO
from xml.parsers import expat

from apnealab.sim.errors import InputError

MAX_UNPACKED_BYTES = 300_000_000
MAX_SHARED_TEXT_BYTES = 100_000_000
MAX_WORKBOOK_CELLS = 10_000_000
MAX_SHEET_ROWS = 1_048_576  # as in Excel
MAX_SHEETS = 1000

_MAX_HELD_ELEMENTS = 300_000
_CHUNK_BYTES = 1_000_000
# The root elements of the parts that openpyxl loads. It holds all but rows and strings whole.
_LOADED_PARTS = {"worksheet", "sst", "styleSheet", "workbook", "Types", "Relationships"}
_UNSAVED_RESULT = re.compile(rb"</f>\s*(<v ?/>|<v></v>)?\s*</c>")


def max_elements(path: Path) -> int:
    """Return how many XML elements a workbook of this size may hold.

    Spreadsheets save about one for each byte at most, even if all their cells are the same.
    """
    return 500_000 + 2 * path.stat().st_size


def too_large(path: Path, problem: str) -> InputError:
    """Return the error for a workbook that is over a limit."""
    return InputError(f"{path} {problem}. Save the sheet as CSV.")


def check_workbook(path: Path) -> bool:
    """Refuse what is no workbook or is over a limit. Tell whether a formula lacks its result."""
    census = _Census(path)
    with zipfile.ZipFile(path) as archive:
        # zipfile unpacks no more of a part than the size that is declared here.
        unpacked = sum(part.file_size for part in archive.infolist())
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path} is a zip archive but no .xlsx workbook. Unpack it, or save it as CSV."
            )
        if unpacked > MAX_UNPACKED_BYTES:
            limit = f"the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB"
            raise too_large(path, f"unpacks to {unpacked / 1e6:,.0f} MB, over {limit}")
        for part in archive.infolist():
            # Pictures are no XML, and openpyxl reports the damage in a part that it needs.
            with archive.open(part) as file, suppress(expat.ExpatError):
                census.count(file)
    if census.totals["sheet"] > len(archive.infolist()):
        raise InputError(f"{path} is a damaged workbook: it names sheets that it does not hold.")
    return census.has_unsaved_results


class _Census:
    """Counts the XML elements of a workbook's parts, and stops at the first limit they pass."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.totals: Counter[str] = Counter()
        self.has_unsaved_results = False

    def count(self, part: IO[bytes]) -> None:
        """Add the elements of one part, reading it in chunks."""
        tags: list[str] = []
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, _: tags.append(tag)
        parser.EntityDeclHandler = self._refuse_entity
        root, tail, rows, held = "", b"", 0, 0
        while chunk := part.read(_CHUNK_BYTES):
            tags.clear()
            parser.Parse(chunk)
            root = root or next(map(_local_name, tags), "")
            if root and root not in _LOADED_PARTS:
                return
            if not tags and len(chunk) == _CHUNK_BYTES:
                raise too_large(self.path, f"holds a text of over {_CHUNK_BYTES / 1e6:g} MB")
            counts = Counter({_local_name(tag): count for tag, count in Counter(tags).items()})
            rows += counts["row"]
            held = 0 if counts["row"] or counts["si"] else held + len(tags)
            self.totals["all"] += len(tags)
            self.totals["sheet"] += counts["sheet"]
            self.totals["c"] += counts["c"]
            self._check(rows, held, shared_text_bytes=part.tell() if root == "sst" else 0)
            self.has_unsaved_results |= bool(_UNSAVED_RESULT.search(tail + chunk))
            tail = chunk[-100:]

    def _check(self, rows: int, held: int, *, shared_text_bytes: int) -> None:
        for count, limit, what in (
            (rows, MAX_SHEET_ROWS, "rows in a sheet"),
            (self.totals["c"], MAX_WORKBOOK_CELLS, "cells"),
            (self.totals["sheet"], MAX_SHEETS, "sheets"),
            (shared_text_bytes, MAX_SHARED_TEXT_BYTES, "bytes of shared text"),
            (held, _MAX_HELD_ELEMENTS, "styles, names or cells in one row"),
            (
                self.totals["all"],
                max_elements(self.path),
                "rows, cells and values, far more than a spreadsheet saves in a file of its size",
            ),
        ):
            if count > limit:
                raise too_large(self.path, f"holds over {limit:,} {what}")

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self.path} is a damaged workbook: it declares XML entities.")


def _local_name(tag: str) -> str:
    return tag.rpartition(":")[2]
