"""The errors a user can meet. Each message names the cause and, where there is one, the fix."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_MAX_CHOICES_LISTED = 16
_MAX_QUOTE_LENGTH = 80


class ApnealabError(Exception):
    """Base of every error that apnealab raises on purpose."""


class InputError(ApnealabError, ValueError):
    """A name, value or file from the user cannot be used."""


class SimulationError(ApnealabError, RuntimeError):
    """Valid input could not be simulated: a tool is missing, hung or did not converge."""


class ApnealabWarning(UserWarning):
    """The work went on, but the user should know what was assumed or left out."""


def warn(message: str, *, stacklevel: int = 2) -> None:
    """Issue an `ApnealabWarning`. `stacklevel` counts from the caller, as in `warnings.warn`."""
    warnings.warn(message, ApnealabWarning, stacklevel=stacklevel + 1)


@contextmanager
def in_file(path: Path) -> Iterator[None]:
    """Put the file's name before any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def quote(value: object) -> str:
    """The user's value as it goes into a message: on one line, and short."""
    text = repr(value)
    return text if len(text) <= _MAX_QUOTE_LENGTH else text[:_MAX_QUOTE_LENGTH] + "..."


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them if none is near."""
    known = {choice.casefold(): choice for choice in choices}
    wanted = name[:_MAX_QUOTE_LENGTH].casefold()
    # A setting's path may lack its channel, or have one that a board knows nothing of.
    near = [key for key in known if key.endswith(f".{wanted}") or wanted.endswith(f".{key}")]
    near = near or difflib.get_close_matches(wanted, known, n=1, cutoff=0.7)
    near = near or [key for key in known if len(wanted) > 2 and wanted in key][:1]
    if near:
        return f"Did you mean {known[near[0]]!r}?"
    if not known:
        return "There is none to choose from."
    listed = ", ".join(list(known.values())[:_MAX_CHOICES_LISTED])
    return f"Choose from: {listed}{', ...' if len(known) > _MAX_CHOICES_LISTED else '.'}"


def match_name(what: str, name: str, choices: Iterable[str]) -> str:
    """The choice that `name` spells, in any letter case; else an error with a suggestion."""
    known = list(choices)
    if name in known:
        return name
    matches = [choice for choice in known if choice.casefold() == name.strip().casefold()]
    if len(matches) == 1:
        return matches[0]
    raise InputError(f"Unknown {what} {quote(name)}. {suggest(name, known)}")
