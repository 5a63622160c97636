"""A folder of built-in TOML files, in whose place a user's own file is always accepted."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.files import read_toml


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
        path = Path(source)
        if isinstance(source, str) and source == path.stem:
            try:
                return self.folder / f"{match_name(self.what, source, self.names())}.toml"
            except InputError:
                if not path.is_file():
                    raise
        return path

    def read(self, source: str | PathLike[str]) -> dict[str, Any]:
        """The file's table without its `format` key, named after the file unless it has a name."""
        path = self.find(source)
        table = {key.lower(): value for key, value in read_toml(path).items()}
        try:
            return {"name": path.stem} | self.upgrade(table)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def upgrade(self, table: dict[str, Any]) -> dict[str, Any]:
        """A stored table in today's form. Migrations go here when the format changes."""
        version = table.get("format", 1)
        if str(version) not in map(str, range(1, self.format_version + 1)):
            raise InputError(
                f"It has format {quote(version)}, and this apnealab reads {self.what} files "
                f"up to format {self.format_version}. Correct it, or upgrade apnealab."
            )
        return {key: value for key, value in table.items() if key != "format"}
