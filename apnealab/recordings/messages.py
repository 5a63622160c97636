"""What the readers say in the same words, whatever the format."""

from collections.abc import Collection
from itertools import islice
from pathlib import Path

from apnealab.sim import errors
from apnealab.sim.errors import InputError, quote

_MAX_NAMES_LISTED = 16


def warn(path: Path, message: str) -> None:
    errors.warn(f"{path}: {message}")


def warn_of_cut_line(path: Path, line: str) -> None:
    warn(path, f"The file is truncated: its last line, {quote(line)}, is left out.")


def listed(names: Collection[str]) -> str:
    """The names in quotes, as far as a message has room for them."""
    more = ", ..." if len(names) > _MAX_NAMES_LISTED else ""
    return ", ".join(map(quote, islice(names, _MAX_NAMES_LISTED))) + more


def cause_of(error: InputError, path: Path) -> str:
    """The message without the file's name, for a warning that begins with it."""
    return str(error).removeprefix(str(path)).lstrip(": ")
