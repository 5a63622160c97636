"""Writes result files atomically, and never overwrites a file that apnealab did not write."""

import csv
import hashlib
import json
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from apnealab.sim.errors import InputError
from apnealab.sim.events import Event
from apnealab.sim.scratch import scratch_folder

EVENT_COLUMNS = ("start_s", "duration_s", "kind")

MANIFEST = ".apnealab-files.json"
"""Lists the digests of the files that apnealab wrote in a folder.

A file that was edited since then counts as the user's.
"""


def check_output(folder: Path, names: Iterable[str]) -> None:
    """Raise `InputError` if these files cannot be written to `folder`. Call it before long work."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"Cannot write into {folder}: {nearest} is a file, not a folder.")
        tempfile.TemporaryFile(dir=nearest).close()
        ours = _read_manifest(folder)
        for name in names:
            path = folder / name
            if path.is_symlink() or (path.exists() and not _is_ours(path, ours.get(name, []))):
                raise InputError(
                    f"{path} is in the way: apnealab did not write it, or it was changed since. "
                    "Move it, or choose another folder."
                )
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}.") from None


@contextmanager
def output_folder(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a scratch folder to write `names` in, and move them into `folder` on success."""
    check_output(folder, names)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            yield scratch
            check_output(folder, names)
            _commit_files(scratch, folder, names)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}.") from None


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """Yield a scratch file to write, and move it to `path` on success, like `output_folder`."""
    with output_folder(path.parent, [path.name]) as scratch:
        yield scratch / path.name


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file, whose bytes replace those of `path` once they are complete.

    A file that exists is written into, since its owner may hold it open or have set its mode.
    """
    exists = path.exists() or path.is_symlink()
    with scratch_folder(Path(tempfile.gettempdir()) if exists else path.parent) as folder:
        scratch = folder / path.name
        yield scratch
        if not exists:
            scratch.replace(path)
            return
        with scratch.open("rb") as whole, path.open("wb") as file:
            shutil.copyfileobj(whole, file)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a UTF-8 CSV file, escaping text that a spreadsheet would take for a formula."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_escape_formula(value) for value in row] for row in rows)


def event_row(event: Event) -> tuple[float, float, str]:
    """Return an event's cells for `EVENT_COLUMNS`, with times rounded to milliseconds."""
    return round(event.start_s, 3), round(event.duration_s, 3), event.kind


def finite_or_none(value: float | str | None) -> float | str | None:
    """Replace NaN and infinity, which JSON cannot hold, with None."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_toml(table: Mapping[str, Any]) -> str:
    """Serialize a table as TOML. Values of None are left out, since TOML has no null."""
    return tomli_w.dumps(_without_none(table), multiline_strings=True)


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value


def _escape_formula(value: object) -> object:
    """Prefix a quote to text that starts like a formula, which a spreadsheet would run."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value


def _commit_files(scratch: Path, folder: Path, names: Sequence[str]) -> None:
    """Record the new files in the manifest, and move them from `scratch` into `folder`."""
    manifest = _read_manifest(folder)
    for name in names:
        # The old digest stays valid, in case we are stopped between two moves.
        present = [file_digest(folder / name)] if (folder / name).exists() else []
        manifest[name] = [*present, file_digest(scratch / name)]
    (scratch / MANIFEST).write_text(json.dumps({"format": 1, "files": manifest}, indent=1))
    for name in (MANIFEST, *names):
        (scratch / name).replace(folder / name)


def _is_ours(path: Path, digests: Sequence[str]) -> bool:
    return path.is_file() and file_digest(path) in digests


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    """Return the recorded digests by file name; none if the manifest is missing or damaged."""
    try:
        files = json.loads((folder / MANIFEST).read_text())["files"]
        return {name: list(digests) for name, digests in files.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
