"""Finds and runs the C compiler, which is an optional install."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from apnealab.sim.errors import SimulationError

_MAX_BUILD_S = 120
_MAX_LINES_SHOWN = 30


def find_compiler() -> list[str]:
    """Return the command that $CC names, or else the first of cc, gcc and clang."""
    if os.name != "posix":
        raise SimulationError("Real firmware needs Linux or macOS. On Windows, use WSL.")
    named = shlex.split(os.environ.get("CC", ""))
    for name, *options in [named] if named else [["cc"], ["gcc"], ["clang"]]:
        if found := shutil.which(name):
            return [os.path.abspath(found), *options]  # noqa: PTH100
    sought = f"{named[0]!r}, which CC names, is not" if named else "none is"
    raise SimulationError(
        f"Real firmware needs a C compiler, and {sought} installed. Install one (Debian: "
        "apt-get install gcc libc6-dev), or name yours in the environment variable CC."
    )


def compile_program(options: Sequence[str], program: Path) -> tuple[bool, str]:
    """Run the compiler. Return whether it succeeded, and the first lines of its diagnostics."""
    try:
        done = subprocess.run(
            [*find_compiler(), "-pthread", *options, "-o", program],
            cwd=program.parent,
            env=os.environ | {"LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_MAX_BUILD_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return False, f"The compiler took over {_MAX_BUILD_S} s."
    except OSError as error:
        raise SimulationError(f"Cannot start the C compiler: {error.strerror}.") from None
    lines = done.stderr.decode(errors="replace").splitlines()
    more = ["..."] if len(lines) > _MAX_LINES_SHOWN else []
    return done.returncode == 0, "\n".join([*lines[:_MAX_LINES_SHOWN], *more])
