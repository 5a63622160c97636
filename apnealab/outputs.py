"""Writing a folder of results: whole files or none, and never over a file that is not ours."""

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

EVENT_COLUMNS = ("start_s", "duration_s", "kind")

MANIFEST = ".apnealab-files.json"
"""Lists the digests of what we wrote in a folder. A file that was edited since is the user's."""


def check_output(folder: Path, names: Iterable[str]) -> None:
    """Refuse now, before any long work, a folder that these files could not be written to."""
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
    """A scratch folder in which to write `names`; they move into `folder` once all are done."""
    check_output(folder, names)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
            yield Path(scratch)
            check_output(folder, names)
            _move_in(Path(scratch), folder, names)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}.") from None


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """`output_folder` for one file: the scratch file to write in its place."""
    with output_folder(path.parent, [path.name]) as scratch:
        yield scratch / path.name


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file whose bytes go to `path` once they are whole.

    A file that exists is written into, since its owner may hold it open or have set its mode.
    """
    exists = path.exists() or path.is_symlink()
    with tempfile.TemporaryDirectory(
        dir=None if exists else path.parent, prefix=".writing-"
    ) as folder:
        scratch = Path(folder, path.name)
        yield scratch
        if not exists:
            scratch.replace(path)
            return
        with scratch.open("rb") as whole, path.open("wb") as file:
            shutil.copyfileobj(whole, file)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_as_cell(value) for value in row] for row in rows)


def event_row(event: Event) -> tuple[float, float, str]:
    return round(event.start_s, 3), round(event.duration_s, 3), event.kind


def finite_or_none(value: float | str | None) -> float | str | None:
    """JSON has no NaN and no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_toml(table: Mapping[str, Any]) -> str:
    """TOML has no null, so a value that is not set is left out."""
    return tomli_w.dumps(_without_none(table), multiline_strings=True)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value


def _as_cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless a quote comes first."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value


def _move_in(scratch: Path, folder: Path, names: Sequence[str]) -> None:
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
    try:
        files = json.loads((folder / MANIFEST).read_text())["files"]
        return {name: list(digests) for name, digests in files.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
