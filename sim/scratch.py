"""Scratch folders for files that are being written, and removal of those a killed process left.

A scratch folder holds a marker file that its process keeps locked. The system releases the lock
however the process ends, so a marker that can be locked belongs to a folder that nobody uses.
"""

import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_PREFIX = ".writing-"
_MARKER = ".apnealab-scratch"
_MIN_FOREIGN_AGE_S = 86_400  # a network drive may not show the locks of another machine


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a hidden folder in `parent` that is removed afterwards, as abandoned ones are first."""
    _remove_abandoned(parent)
    with tempfile.TemporaryDirectory(dir=parent, prefix=_PREFIX) as folder:
        draft = Path(folder, f"{_MARKER}.new")
        with draft.open("w", encoding="utf-8") as marker:
            # The marker gets its name only once it is locked, so that it never looks abandoned.
            if _lock(marker):
                print(socket.gethostname(), end="", file=marker, flush=True)
                draft.rename(draft.with_name(_MARKER))
            yield Path(folder)


def _remove_abandoned(parent: Path) -> None:
    for folder in parent.glob(f"{_PREFIX}*"):
        path = folder / _MARKER
        with suppress(OSError, UnicodeError):
            if folder.is_symlink() or path.is_symlink() or not path.is_file():
                continue
            is_old = time.time() - path.stat().st_mtime > _MIN_FOREIGN_AGE_S
            with path.open("r+", encoding="utf-8") as marker:
                is_abandoned = _lock(marker) and (is_old or marker.read() == socket.gethostname())
            if is_abandoned:
                shutil.rmtree(folder)


def _lock(file: IO[str]) -> bool:
    """Lock a file until it is closed. Return False if it is locked already, or cannot be."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
