"""One message for a failure in a user's class, which says when and on which line."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from apnealab.sim.errors import SimulationError


@contextmanager
def blame(title: str, when: Callable[[], str], culprit: type | None = None) -> Iterator[None]:
    """Turn an exception into a `SimulationError` with the last line that ran in a class's file."""
    try:
        yield
    except SimulationError:
        raise
    except (Exception, SystemExit) as error:
        place = failure_location(error, file_of(culprit)) if culprit else ""
        raise SimulationError(
            f"{title} failed {when()} of simulated time{place}: {type(error).__name__}: {error}"
        ) from error


def failure_location(error: BaseException, file: str) -> str:
    """Return the last line of this file in the traceback, as a part of a sentence."""
    lines = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f", in {Path(file).name} line {lines[-1].lineno}" if lines else ""


def file_of(written: type) -> str:
    """Return where a class was written. Its methods know even when that is a notebook's cell."""
    methods = (member for member in vars(written).values() if inspect.isfunction(member))
    module_file = getattr(sys.modules.get(written.__module__), "__file__", None) or "__main__.py"
    return next((method.__code__.co_filename for method in methods), module_file)
