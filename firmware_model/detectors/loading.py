"""A detector of the user's own, from the name of its file to a class that keeps the contract."""

import inspect
import sys
from pathlib import Path
from types import ModuleType

from apnealab.firmware_model.detectors.base import Detector
from apnealab.firmware_model.detectors.guard import file_of, place_of
from apnealab.sim.errors import InputError, quote, suggest
from apnealab.sim.files import read_text
from apnealab.sim.parameters import Parameters

_MAX_SOURCE_BYTES = 10_000_000
_MAX_COST = 10**12


def names_a_file(kind: str) -> bool:
    return ".py:" in kind.lower() or kind.lower().endswith(".py") or c_file_in(kind) is not None


def c_file_in(kind: str) -> Path | None:
    """The file of `file.c`. Its one class has the file's name, which may follow a colon."""
    file, _, name = kind.rpartition(":")
    path = Path(file if name == Path(file).name else kind)
    return path if path.suffix.lower() == ".c" else None


def stored_name(detector: type[Detector] | str) -> str:
    """`file.py:Class` without the folder, which is how a stored run names the detector."""
    if isinstance(detector, str):
        return detector.replace("\\", "/").rpartition("/")[2]
    file = Path(file_of(detector))
    return f"{file.name if file.suffix == '.py' else '__main__.py'}:{detector.__name__}"


def load_own(source: str) -> type[Detector]:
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
        raise InputError(f"{file} failed to load{place_of(error, str(path))}: {problem}") from error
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
    """The class, if it keeps the contract."""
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
