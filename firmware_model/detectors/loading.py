"""Loads a user's detector from a Python file, and checks that its class keeps the contract."""

import inspect
import sys
from pathlib import Path
from types import ModuleType

from apnealab.firmware_model.detectors.base import Detector
from apnealab.sim.blame import failure_location, file_of
from apnealab.sim.errors import InputError, quote, suggest
from apnealab.sim.files import read_text
from apnealab.sim.parameters import Parameters

_MAX_SOURCE_BYTES = 10_000_000
_MAX_COST = 10**12


def names_a_file(kind: str) -> bool:
    """Tell whether a detector's name is that of a Python or C file."""
    return ".py:" in kind.lower() or kind.lower().endswith(".py") or c_file_in(kind) is not None


def c_file_in(kind: str) -> Path | None:
    """Return the path in `file.c` or `file.c:file.c`, or None if `kind` names no C file.

    A C detector's class has the name of its file.
    """
    file, _, name = kind.rpartition(":")
    path = Path(file if name == Path(file).name else kind)
    return path if path.suffix.lower() == ".c" else None


def stored_name(detector: type[Detector] | str) -> str:
    """Return `file.py:Class` without the folder, which is how a stored run names the detector."""
    if isinstance(detector, str):
        return detector.replace("\\", "/").rpartition("/")[2]
    file = Path(file_of(detector))
    return f"{file.name if file.suffix == '.py' else '__main__.py'}:{detector.__name__}"


def load_python(source: str) -> type[Detector]:
    """Run `file.py`, and return the class after the colon, or else the file's only detector."""
    file, _, name = source.rpartition(":") if ".py:" in source.lower() else (source, "", "")
    path = Path(file).absolute()
    text = read_text(Path(file), max_bytes=_MAX_SOURCE_BYTES)
    module = ModuleType(f"apnealab_own_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))  # for the modules beside it
    try:
        exec(compile(text, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        problem = f"{type(error).__name__}: {error}"
        raise InputError(
            f"{file} failed to load{failure_location(error, str(path))}: {problem}"
        ) from error
    finally:
        sys.path.remove(str(path.parent))
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and (value.__module__ == module.__name__ or key == name)
    }
    detectors = [key for key, value in classes.items() if issubclass(value, Detector)]
    if not name and len(detectors) == 1:
        name = detectors[0]
    if name not in classes:
        raise InputError(f"{file} has no class {quote(name)}. {suggest(name, detectors)}")
    return checked_class(classes[name])


def checked_class(own_class: type) -> type[Detector]:
    """Return the class if it keeps the detector contract, or raise `InputError`."""
    name = own_class.__name__
    if not issubclass(own_class, Detector):
        raise InputError(f"{name} must derive from apnealab.SampleDetector or apnealab.Detector.")
    if inspect.isabstract(own_class):
        raise InputError(f"{name} lacks the method {min(own_class.__abstractmethods__)!r}.")
    for attribute in ("inputs", "optional_inputs", "outputs"):
        names = getattr(own_class, attribute, None)
        is_names = isinstance(names, tuple | list) and all(isinstance(n, str) for n in names)
        if not is_names or (attribute == "inputs" and not names):
            raise InputError(f'{name}.{attribute} must be a tuple of names, as in ("airflow",).')
    for attribute in ("cycles_per_sample", "ram_bytes"):
        cost = getattr(own_class, attribute)
        if not (isinstance(cost, int | float) and 0 <= cost <= _MAX_COST):
            raise InputError(
                f"{name}.{attribute} must be a number from 0 to {_MAX_COST:.0e}, not {quote(cost)}."
            )
    if not (isinstance(own_class.Options, type) and issubclass(own_class.Options, Parameters)):
        raise InputError(f"{name}.Options must derive from apnealab.Detector.Options.")
    return own_class
