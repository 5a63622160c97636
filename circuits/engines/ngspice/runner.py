"""Run ngspice in batch mode in a scratch folder, and read the vectors that it writes."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.errors import SimulationError

MIN_TIME_LIMIT_S = 30.0

_ERROR_LINE = re.compile(r"error|too small|singular|fatal|unknown|could not|can't|unable", re.I)
_MAX_ERROR_LINES = 3
_NO_CONVERGENCE = re.compile(r"too small|singular matrix|stepping failed", re.IGNORECASE)
_ADVICE = ". It did not converge: check supplies and feedback, and give each node a path to ground."
_PSPICE_MODE = ("-D", "ngbehavior=ltpsa")
_BINARY = re.compile(rb"\nBinary:\r?\n")
_VARIABLE = re.compile(r"^\s+\d+\s+(\S+)\s+\S", re.MULTILINE)


class NoConvergence(SimulationError):
    """ngspice ran, but found no solution."""


def ngspice_available() -> bool:
    """Tell whether the `ngspice` program is on the PATH."""
    return shutil.which("ngspice") is not None


def require_ngspice(reason: str | None = None) -> str:
    """Return the program's path, or raise a `SimulationError` that says how to install it.

    `reason` says why the fast engine cannot be used instead.
    """
    if program := shutil.which("ngspice"):
        return str(Path(program).absolute())
    install = {"darwin": "brew install ngspice", "win32": "choco install ngspice"}.get(
        sys.platform, "sudo apt-get install ngspice"
    )
    if reason:
        raise SimulationError(
            f"This circuit needs ngspice ({reason}), which is not installed. "
            f"Install it with '{install}'."
        )
    raise SimulationError(
        f"ngspice is not installed. Install it with '{install}', or use the fast engine."
    )


def run_ngspice(
    lines: Iterable[str],
    *,
    time_limit_s: float,
    files: Mapping[str, str] | None = None,
    pspice: bool = False,
) -> dict[str, NDArray[Any]]:
    """Simulate a deck, and return its vectors, named `time`, `out`, `l1#branch` and so on.

    Raises:
        SimulationError: ngspice is missing, fails, or exceeds the time limit.
    """
    program, mode = require_ngspice(), _PSPICE_MODE if pspice else ()
    command = [program, "-b", "-n", *mode, "-r", "result.raw", "deck.cir"]
    deck = "\n".join(["* apnealab", *lines, ".end", ""])
    with tempfile.TemporaryDirectory(prefix="apnealab-") as scratch:
        folder = Path(scratch)
        for name, text in {"deck.cir": deck, **(files or {})}.items():
            (folder / name).write_text(text, encoding="ascii")
        try:
            # `run` kills and reaps the process on a timeout and on Ctrl-C alike.
            finished = subprocess.run(
                command,
                cwd=folder,
                env=os.environ | {"SPICE_ASCIIRAWFILE": "0", "LC_ALL": "C"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=time_limit_s,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise SimulationError(
                f"ngspice was stopped after {time_limit_s:.0f} s without an answer. "
                "The circuit may oscillate or fail to converge: check its feedback."
            ) from None
        except OSError as error:
            raise SimulationError(f"Cannot start {program}: {error.strerror}.") from None
        result = folder / "result.raw"
        vectors = read_raw(result.read_bytes()) if result.exists() else {}
    log = finished.stdout.decode(errors="replace")
    if finished.returncode or not vectors or "simulation(s) aborted" in log:
        failure = f"ngspice failed: {_error_summary(log, finished.returncode)}"
        if _NO_CONVERGENCE.search(log):
            raise NoConvergence(failure + _ADVICE)
        raise SimulationError(failure)
    return vectors


def read_raw(data: bytes) -> dict[str, NDArray[Any]]:
    """Parse a binary raw file into vectors, its plots concatenated. A truncated one gives none."""
    names: list[str] = []
    tables = []
    start = 0
    while mark := _BINARY.search(data, start):
        header = data[start : mark.start()].decode(errors="replace").lower()
        points = re.search(r"^no\. points:\s*(\d+)", header, re.MULTILINE)
        names = _VARIABLE.findall(header.rpartition("variables:")[2])
        kind = np.dtype(complex if re.search(r"flags:.*complex", header) else float)
        count = int(points[1]) * len(names) if points else 0
        start = mark.end() + count * kind.itemsize
        if not count or start > len(data):
            return {}
        tables.append(np.frombuffer(data, kind, count, mark.end()).reshape(-1, len(names)))
    return dict(zip(map(_plain_name, names), np.vstack(tables).T, strict=True)) if tables else {}


def _plain_name(name: str) -> str:
    """Rewrite `v(out)` as `out`, and `i(l1)` as `l1#branch`."""
    if wrapped := re.fullmatch(r"([vi])\((.*)\)", name):
        return wrapped[2] if wrapped[1] == "v" else f"{wrapped[2].removesuffix('#branch')}#branch"
    return name


def _error_summary(log: str, status: int) -> str:
    """Pick the lines of ngspice's log that say what failed, or else describe its exit status."""
    lines = [" ".join(line.split())[:200] for line in log.splitlines() if line.strip()]
    found = [at for at, line in enumerate(lines) if _ERROR_LINE.search(line)]
    if found:
        return " / ".join(dict.fromkeys(lines[found[0] : found[0] + _MAX_ERROR_LINES]))
    if status < 0:
        return f"it crashed ({signal.strsignal(-status)}). Check the models in the netlist."
    return f"it ended with status {status} and gave no result. Check that 'ngspice -v' works."
