"""The C compiler and the simavr library, both of which are optional installs."""

import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from apnealab.sim.errors import InputError, SimulationError, warn
from apnealab.sim.files import read_text

SOURCES = Path(__file__).parent

_MAX_SOURCE_BYTES = 10_000_000
_MAX_BUILD_S = 120
_MAX_LINES_SHOWN = 30
_PREFIXES = (Path("/usr"), Path("/usr/local"), Path("/opt/homebrew"))


def find_compiler() -> list[str]:
    """The command that $CC names, or else the first usual one."""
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


def find_simavr() -> Path:
    """The folder under which simavr's `include` and `lib` lie."""
    named = os.environ.get("SIMAVR_PREFIX")
    for prefix in [Path(named).absolute()] if named else _PREFIXES:
        if (prefix / "include/simavr/sim_avr.h").is_file():
            return prefix
    raise SimulationError(
        f"An AVR binary runs in simavr, which is not installed{f' in {named}' if named else ''}. "
        "Install it (Debian: apt-get install libsimavr-dev), or set SIMAVR_PREFIX to the folder "
        "that holds include/simavr."
    )


def build_detector(source: Path) -> bytes:
    """The program made of the user's file. It is never cached, as its headers may change."""
    text = read_text(source, max_bytes=_MAX_SOURCE_BYTES)
    # The copy is UTF-8 whatever the editor saved, and its name cannot pass for an option.
    copy = f"./{source.name}"
    options = ["-O1", "-fwrapv", "-Werror=implicit-function-declaration", "-DAPNEALAB_HOST"]
    options += [f"-I{SOURCES}", "-iquote", str(source.absolute().parent)]
    files = ["-x", "c", copy, str(SOURCES / "detector_host.c")]
    with tempfile.TemporaryDirectory(prefix="apnealab-") as folder:
        Path(folder, copy).write_text(text + "\n", encoding="utf-8")
        has_built, said = _compile([*options, *files, "-lm"], built := Path(folder, "detector"))
        program = built.read_bytes() if has_built else b""
    said = said.replace(copy, source.name)
    if not has_built:
        hint = ""
        if "detector_sample" not in text or "multiple definition of `main'" in said:
            hint = "\nA detector defines detector_sample, as apnealab.h declares it, and no main."
        raise InputError(f"{source} does not compile:\n{said}{hint}")
    if said:
        warn(f"The compiler says of {source}:\n{said}")
    return program


def build_runner() -> Path:
    """Our program around simavr, compiled once for each version of it and of simavr."""
    prefix, source = find_simavr(), SOURCES / "avr_runner.c"
    headers, libraries = prefix / "include/simavr", prefix / "lib"
    options = ["-O2", f"-I{headers}", str(source), f"-L{libraries}", f"-Wl,-rpath,{libraries}"]
    options += ["-lsimavr", "-lm"]
    inputs = [source, SOURCES / "child.h", *sorted(headers.glob("*.h"))]
    key = hashlib.sha256(b"".join(map(Path.read_bytes, inputs)) + repr(os.uname()).encode())
    key.update(bytes(prefix))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "apnealab").absolute()
    runner = cache / f"avr-runner-{key.hexdigest()[:16]}"
    if runner.is_file():
        return runner
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            has_built, said = _compile(options, built := Path(scratch, "runner"))
            if not has_built:
                raise SimulationError(f"Cannot build against the simavr in {prefix}:\n{said}")
            return built.replace(runner)
    except OSError as error:
        raise SimulationError(
            f"Cannot keep the AVR runner in {cache}: {error.strerror}. "
            "Point XDG_CACHE_HOME at a folder that you can write to."
        ) from None


def _compile(options: Sequence[str], program: Path) -> tuple[bool, str]:
    """Whether the program was built, and the first of what the compiler said."""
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
