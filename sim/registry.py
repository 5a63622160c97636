"""Open registries: sensors, peripherals, boards, detectors and file formats, each by its name.

A name is looked up among the built-in classes, then those that this process has defined, and
then the entry points of installed packages. So a data file can name only code that the user has
imported or installed, and never a module or a file.
"""

import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar, cast

from apnealab.sim.errors import InputError, match_name, quote, suggest, warn

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

Base = TypeVar("Base")


class BuiltIn(NamedTuple):
    """A class that comes with apnealab. It is imported when it is first used."""

    target: str
    """Where it is, as `module:Class`."""
    description: str


class Registry(Generic[Base]):
    """The classes of one family by name. Names match in any letter case.

    Args:
        what: What one of them is called in messages, such as "sensor".
        group: The entry-point group in which installed packages list theirs.
        built_ins: Those that come with apnealab. Nothing else can take their names.
    """

    def __init__(self, what: str, group: str, built_ins: Mapping[str, BuiltIn]) -> None:
        self.what, self.group, self.built_ins = what, group, built_ins
        self._classes: dict[str, type[Base]] = {}

    def register(self, name: str, new: type[Base]) -> None:
        """Add a class. A base class calls this for each subclass that declares a kind.

        A module may define a name again, as a notebook does when a cell runs twice.

        Raises:
            InputError: The name is not lower-case words, or another class has it.
        """
        if not (isinstance(name, str) and re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name)):
            raise InputError(
                f"{quote(name)} cannot name a {self.what}. Use up to 40 lower-case letters, "
                "digits, '-' and '_'."
            )
        if name in self.built_ins:
            owner = self.built_ins[name].target.partition(":")[0]
        else:
            owner = self._classes.get(name, new).__module__
        if owner != new.__module__:
            raise InputError(
                f"{new.__name__} cannot be the {self.what} {name!r}: {owner} has one of that "
                "name. Choose another."
            )
        self._classes[name] = new

    def names(self) -> list[str]:
        """Return every name, the built-in ones first. Nothing is imported."""
        others = {*self._classes, *_entry_points(self.group)} - self.built_ins.keys()
        return [*self.built_ins, *sorted(others)]

    def match(self, name: str) -> str:
        """Return the name as it is registered, or raise an `InputError` with a suggestion."""
        if name in self.built_ins or name in self._classes:  # spares a scan of installed packages
            return name
        return match_name(self.what, name, self.names())

    def load(self, name: str) -> type[Base]:
        """Return the class of that name, and import it if need be.

        Raises:
            InputError: There is none, or the package that lists it fails to load.
        """
        name = self.match(name)
        if name in self._classes:
            return self._classes[name]
        if name in self.built_ins:
            module, _, attribute = self.built_ins[name].target.partition(":")
            return cast("type[Base]", getattr(import_module(module), attribute))
        return self._load_installed(name)

    def create(self, table: object) -> Base:
        """Return an instance from a table that has its `kind` beside its settings.

        Raises:
            InputError: The kind is missing or unknown, or its class refuses the settings.
        """
        if not isinstance(table, Mapping):
            raise InputError(f"A {self.what} is a table with a kind, not {quote(table)}.")
        settings = {key: value for key, value in table.items() if str(key).lower() != "kind"}
        if len(settings) == len(table):
            raise InputError("'kind' is missing.")
        kind = str(next(table[key] for key in table if key not in settings))
        try:
            name = self.match(kind)
        except InputError:
            raise InputError(
                f"Unknown kind {quote(kind)}. {suggest(kind, self.names())} "
                "One from another package needs that package installed."
            ) from None
        found = self.load(name)
        if missing := getattr(found, "__abstractmethods__", ()):
            raise InputError(f"{found.__name__} lacks the method {min(missing)!r}.")
        return found(**settings)

    def load_added(self) -> dict[str, type[Base]]:
        """Return every class that is not built in. One that fails to load gives a warning."""
        added = {}
        for name in self.names()[len(self.built_ins) :]:
            try:
                added[name] = self.load(name)
            except InputError as error:
                warn(str(error))
        return added

    def descriptions(self) -> dict[str, str]:
        """Return a line on each name. That of an added class is the first of its docstring."""
        lines = {name: built_in.description for name, built_in in self.built_ins.items()}
        for name, added in self.load_added().items():
            lines[name] = (added.__doc__ or "").strip().partition("\n")[0]
        return lines

    def is_installed(self, name: str) -> bool:
        """Tell whether any process with the same packages can find this name by itself."""
        if name in self.built_ins:
            return True
        module = self.load(name).__module__.partition(".")[0]
        points = _entry_points(self.group).get(name, ())
        return any(point.module.partition(".")[0] == module for point in points)

    def _load_installed(self, name: str) -> type[Base]:
        point, *rivals = _entry_points(self.group)[name]
        if rivals:
            raise InputError(
                f"Two installed packages have a {self.what} named {name!r}: {point.value} and "
                f"{rivals[0].value}. Uninstall one."
            )
        try:
            point.load()
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The {self.what} {name!r} failed to load from {point.value}: "
                f"{type(error).__name__}: {error}"
            ) from error
        if name not in self._classes:
            raise InputError(
                f"An installed package lists {point.value} as the {self.what} {name!r}, "
                f"but that defines no {self.what} of this kind."
            )
        return self._classes[name]


@cache
def _entry_points(group: str) -> "dict[str, list[EntryPoint]]":
    from importlib.metadata import entry_points

    found: dict[str, list[EntryPoint]] = {}
    for point in entry_points(group=group):
        found.setdefault(point.name.lower(), []).append(point)
    return found
