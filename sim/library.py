"""Looks up built-in TOML files by name, and accepts the path of a user's file in their place."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from apnealab.sim.errors import InputError, in_file, match_name
from apnealab.sim.files import check_format, read_toml


@dataclass(frozen=True)
class Library:
    """A folder of built-in TOML files of one kind, such as scenarios or devices.

    Attributes:
        what: What error messages call one entry, such as "scenario".
        folder: The folder that holds the files.
        format_version: The newest file format that this release reads.
    """

    what: str
    folder: Path
    format_version: int

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("*.toml"))

    def descriptions(self) -> dict[str, str]:
        """Return the description of each built-in, by name."""
        return {name: self.read(name)["description"] for name in self.names()}

    def find(self, source: str | PathLike[str]) -> Path:
        """Return the file of a built-in name, or `source` itself if it is a path."""
        name = built_in_name(self.what, source, self.names())
        return Path(source) if name is None else self.folder / f"{name}.toml"

    def read(self, source: str | PathLike[str]) -> dict[str, Any]:
        """Return the file's table without its `format` key. `name` defaults to the file's stem."""
        path = self.find(source)
        table = {key.lower(): value for key, value in read_toml(path).items()}
        with in_file(path):
            return {"name": path.stem} | self.upgrade(table)

    def upgrade(self, table: dict[str, Any]) -> dict[str, Any]:
        """Convert a stored table to the current format. Migrations belong here."""
        check_format(table.get("format", 1), newest=self.format_version, what=f"{self.what} files")
        return {key: value for key, value in table.items() if key != "format"}


def built_in_name(what: str, source: str | PathLike[str], names: Iterable[str]) -> str | None:
    """Return the one of `names` that `source` matches, or None if `source` refers to a file."""
    if not (isinstance(source, str) and source == Path(source).stem):
        return None
    try:
        return match_name(what, source, names)
    except InputError:
        if Path(source).is_file():
            return None
        raise
