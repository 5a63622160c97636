"""A folder of built-in TOML files, in whose place a user's own file is always accepted."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from apnealab.sim.errors import InputError, in_file, match_name
from apnealab.sim.files import check_format, read_toml


@dataclass(frozen=True)
class Library:
    """Scenarios or devices by name. `format_version` is the newest that this release reads."""

    what: str
    folder: Path
    format_version: int

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("*.toml"))

    def descriptions(self) -> dict[str, str]:
        return {name: self.read(name)["description"] for name in self.names()}

    def find(self, source: str | PathLike[str]) -> Path:
        """The file for a built-in name, or `source` itself if it is a path."""
        name = built_in_name(self.what, source, self.names())
        return Path(source) if name is None else self.folder / f"{name}.toml"

    def read(self, source: str | PathLike[str]) -> dict[str, Any]:
        """The file's table without its `format` key, named after the file unless it has a name."""
        path = self.find(source)
        table = {key.lower(): value for key, value in read_toml(path).items()}
        with in_file(path):
            return {"name": path.stem} | self.upgrade(table)

    def upgrade(self, table: dict[str, Any]) -> dict[str, Any]:
        """A stored table in today's form. Migrations go here when the format changes."""
        check_format(table.get("format", 1), newest=self.format_version, what=f"{self.what} files")
        return {key: value for key, value in table.items() if key != "format"}


def built_in_name(what: str, source: str | PathLike[str], names: Iterable[str]) -> str | None:
    """The one of `names` that `source` spells; None if it is a path, or the name of a file."""
    if not (isinstance(source, str) and source == Path(source).stem):
        return None
    try:
        return match_name(what, source, names)
    except InputError:
        if Path(source).is_file():
            return None
        raise
